// Notices to systemd. They are Unix datagrams, which Node.js cannot send.
#pragma once

#include <string>

namespace rtcast {

// Never blocks, and throws if the notice was not taken. A leading '@' names an abstract socket.
void sendNotice(const std::string& address, const std::string& notice);

}  // namespace rtcast
