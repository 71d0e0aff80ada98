// The application that every contender runs. rtcast.mjs is the same in JavaScript.
//
// Commands, one to a line of standard input:
//   send                 Multicast 64 bytes that carry the time.
//   flood BYTES WINDOW   Keep WINDOW own messages under way.
//   stop                 End the flood.
//   report               Answer with a report.
//
// Events, as lines of JSON. `at` is the monotonic clock in microseconds.
//   view     members
//   ring     The protocol has formed its ring anew, perhaps with the same members.
//   report   sent, owed (commanded but not yet accepted), delivered, gaps (in a sender's
//            sequence), order (a hash of the senders in delivery order), and samples: the
//            latencies of other nodes' timed messages since the last report.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { kPacedBytes = 64, kMaxBytes = 1024, kMaxNodes = 256 };

struct Transport {
  // Becomes readable when `receive` has work.
  int fd;
  // False if the message cannot be taken now.
  bool (*send)(const void* message, size_t length);
  // Calls `deliver` for all that has arrived.
  void (*receive)(void);
};

struct Lines {
  void (*take)(const char* line);
  size_t kept;
  char text[1 << 18];
};

// Reads once, and passes on each line that is whole. False when the input has ended or failed.
bool read_lines(int fd, struct Lines* lines);

// Returns when standard input ends.
void run_workload(uint32_t id, struct Transport transport);

void deliver(uint32_t from, const void* message);
void emit_view(const uint32_t* members, size_t count);
void emit_ring(void);

// Ends the process unless `holds`.
void require(bool holds, const char* what);
