// Clocks, in nanoseconds.
#pragma once

#include <time.h>

#include <cstdint>
#include <cstdlib>

namespace rtcast {

constexpr int64_t kNsPerSecond = 1'000'000'000;

inline int64_t toNs(const timespec& time) { return time.tv_sec * kNsPerSecond + time.tv_nsec; }

inline timespec toTimespec(int64_t ns) {
  timespec time{};
  time.tv_sec = ns / kNsPerSecond;
  time.tv_nsec = ns % kNsPerSecond;
  return time;
}

inline int64_t readClockNs(clockid_t clock) {
  timespec time;
  clock_gettime(clock, &time);
  return toNs(time);
}

inline int64_t monotonicNs() { return readClockNs(CLOCK_MONOTONIC); }

inline double toUs(int64_t ns) { return static_cast<double>(ns) / 1e3; }

// Turns one socket's kernel timestamps, which are wall time, into monotonic time. Where it cannot
// vouch for a stamp it gives the time of reading: too late an arrival is safe, too early is not.
class ArrivalClock {
 public:
  ArrivalClock() {
    measureOffset();
    emptyAtNs_ = readAtNs_;
  }

  // Call after reading a batch. Slewing moves both clocks alike, so only a step moves the offset.
  void beginBatch() {
    const int64_t previousOffsetNs = offsetNs_;
    measureOffset();
    if (std::llabs(offsetNs_ - previousOffsetNs) > 2 * kReadingNs) stepped_ = true;
  }

  int64_t arrivalNs(int64_t stampNs) const {
    const int64_t convertedNs = stampNs - offsetNs_;
    const bool possible = convertedNs <= readAtNs_ && convertedNs >= emptyAtNs_ - kQueueingNs;
    return possible && !stepped_ ? convertedNs : readAtNs_;
  }

  // Call when the socket was read to its end: no stamp from before a step can be left in it.
  void markEmpty(int64_t atNs) {
    emptyAtNs_ = atNs;
    stepped_ = false;
  }

 private:
  // The longest that reading both clocks may take, and so the error of the offset.
  static constexpr int64_t kReadingNs = 10'000;
  static constexpr int kReadingAttempts = 3;
  // How long the kernel may hold a stamped frame before it reaches the socket.
  static constexpr int64_t kQueueingNs = 1'000'000;

  void measureOffset() {
    for (int attempt = 0; attempt < kReadingAttempts; attempt++) {
      const int64_t beforeNs = monotonicNs();
      const int64_t wallNs = readClockNs(CLOCK_REALTIME);
      readAtNs_ = monotonicNs();
      offsetNs_ = wallNs - readAtNs_;
      if (readAtNs_ - beforeNs <= kReadingNs) return;
    }
  }

  int64_t offsetNs_ = 0;
  int64_t readAtNs_ = 0;
  int64_t emptyAtNs_ = 0;
  bool stepped_ = false;
};

}  // namespace rtcast
