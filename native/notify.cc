#include "notify.h"

#include <sys/un.h>

#include <cstddef>

#include "system.h"

namespace rtcast {

void sendNotice(const std::string& address, const std::string& notice) {
  sockaddr_un target{};
  if (address.size() >= sizeof target.sun_path) {
    throw std::system_error(ENAMETOOLONG, std::generic_category(), "sendto");
  }
  target.sun_family = AF_UNIX;
  address.copy(target.sun_path, address.size());
  if (target.sun_path[0] == '@') target.sun_path[0] = '\0';

  const Descriptor socket = openSocket(AF_UNIX, SOCK_DGRAM, 0);
  const socklen_t length = offsetof(sockaddr_un, sun_path) + address.size();
  check(sendto(socket.get(), notice.data(), notice.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&target), length),
        "sendto");
}

}  // namespace rtcast
