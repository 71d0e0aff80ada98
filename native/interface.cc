#include "interface.h"

#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <cstring>

namespace rtcast {

Interface inspectInterface(const Descriptor& socket, const std::string& name) {
  if (name.size() >= IFNAMSIZ || name.find('\0') != std::string::npos) return {};
  ifreq request{};
  name.copy(request.ifr_name, name.size());
  const auto ask = [&](auto question) { return ioctl(socket.get(), question, &request) == 0; };

  Interface interface;
  if (!ask(SIOCGIFINDEX)) return {};
  interface.index = request.ifr_ifindex;

  if (!ask(SIOCGIFFLAGS)) return {};
  interface.up = request.ifr_flags & IFF_UP;
  interface.carrier = request.ifr_flags & IFF_RUNNING;
  interface.loopback = request.ifr_flags & IFF_LOOPBACK;

  if (!ask(SIOCGIFMTU)) return {};
  interface.mtu = request.ifr_mtu;

  if (!ask(SIOCGIFHWADDR)) return {};
  interface.ethernet = request.ifr_hwaddr.sa_family == ARPHRD_ETHER || interface.loopback;
  std::memcpy(interface.mac.data(), request.ifr_hwaddr.sa_data, interface.mac.size());

  request.ifr_addr = {};
  if (ask(SIOCGIFADDR)) {
    sockaddr_in address;
    std::memcpy(&address, &request.ifr_addr, sizeof address);
    interface.ipv4 = address.sin_addr;
  }
  return interface;
}

std::vector<std::string> interfaceNames() {
  std::vector<std::string> names;
  struct if_nameindex* const list = if_nameindex();
  if (list == nullptr) return names;
  for (const auto* entry = list; entry->if_index != 0; entry++) names.emplace_back(entry->if_name);
  if_freenameindex(list);
  return names;
}

}  // namespace rtcast
