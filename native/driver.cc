#include "driver.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "system.h"

namespace rtcast {

DriverSettings inspectDriver(const std::string& interface) {
  if (interface.size() >= IFNAMSIZ) return {};
  const Descriptor socket(trySocket(AF_INET, SOCK_DGRAM, 0));
  const auto ask = [&](auto& answer, uint32_t question) {
    ifreq request{};
    interface.copy(request.ifr_name, interface.size());
    answer.cmd = question;
    request.ifr_data = reinterpret_cast<char*>(&answer);
    return ioctl(socket.get(), SIOCETHTOOL, &request) == 0;
  };

  DriverSettings settings;
  if (ethtool_eee eee{}; ask(eee, ETHTOOL_GEEE)) settings.energyEfficient = eee.eee_enabled != 0;
  if (ethtool_coalesce coalesce{}; ask(coalesce, ETHTOOL_GCOALESCE)) {
    settings.coalesceUs = coalesce.rx_coalesce_usecs;
    settings.adaptiveCoalescing = coalesce.use_adaptive_rx_coalesce != 0;
  }
  return settings;
}

}  // namespace rtcast
