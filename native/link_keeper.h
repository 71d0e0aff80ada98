// A thread of ordinary priority that keeps the sockets on their interfaces. That work waits for
// kernel locks, so it is not for the protocol thread, and the application's thread may be blocked.
#pragma once

#include <memory>
#include <thread>
#include <vector>

#include "network.h"
#include "signals.h"

namespace rtcast {

using Networks = std::vector<std::unique_ptr<Network>>;

class LinkKeeper {
 public:
  // Raises `changed` whenever the state of a link has changed.
  LinkKeeper(const Networks& networks, Signal& changed);
  ~LinkKeeper();

 private:
  void run();
  // False once the keeper is to stop.
  bool pause(int timeoutMs, bool untilNotice);
  void readNotices();

  const Networks& networks_;
  Signal& changed_;
  Signal stop_;
  const Descriptor notices_;
  std::thread thread_;
};

}  // namespace rtcast
