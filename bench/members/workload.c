#include "workload.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { kSequenceAt = 8, kMaxSamples = 1 << 20, kRetryMs = 1 };

static uint32_t own_id;
static struct Transport transport;

static uint64_t sent, own_delivered, delivered, gaps;
static uint32_t order, next_sequence[kMaxNodes + 1];
static float samples[kMaxSamples];
static size_t sample_count;

static unsigned owed, flood_bytes, flood_window;

static double now_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

void require(bool holds, const char* what) {
  if (holds) return;
  fprintf(stderr, "%s failed (errno: %s)\n", what, strerror(errno));
  exit(1);
}

static void begin_event(const char* name) {
  printf("{\"event\":\"%s\",\"at\":%.1f", name, now_us());
}

static void end_event(void) {
  puts("}");
  fflush(stdout);
}

void emit_view(const uint32_t* members, size_t count) {
  begin_event("view");
  printf(",\"members\":[");
  for (size_t index = 0; index < count; index++) printf("%s%u", index ? "," : "", members[index]);
  printf("]");
  end_event();
}

void emit_ring(void) {
  begin_event("ring");
  end_event();
}

static void emit_report(void) {
  begin_event("report");
  printf(",\"sent\":%" PRIu64 ",\"delivered\":%" PRIu64 ",\"gaps\":%" PRIu64, sent, delivered,
         gaps);
  printf(",\"owed\":%u,\"order\":%u,\"samples\":[", owed, order);
  for (size_t index = 0; index < sample_count; index++) {
    printf("%s%.1f", index ? "," : "", samples[index]);
  }
  printf("]");
  end_event();
  sample_count = 0;
}

void deliver(uint32_t from, const void* message) {
  double sent_us;
  memcpy(&sent_us, message, sizeof sent_us);
  if (from == own_id) {
    own_delivered++;
  } else if (sent_us != 0) {
    require(sample_count < kMaxSamples, "keeping a sample");
    samples[sample_count++] = now_us() - sent_us;
  }
  uint32_t sequence;
  memcpy(&sequence, (const char*)message + kSequenceAt, sizeof sequence);
  require(from <= kMaxNodes, "knowing the sender");
  if (le32toh(sequence) != next_sequence[from]) gaps++;
  next_sequence[from] = le32toh(sequence) + 1;
  order = order * 31 + from;
  delivered++;
}

static bool send_next(size_t length, double sent_us) {
  static char message[kMaxBytes];
  const uint32_t sequence = htole32(sent);
  memcpy(message, &sent_us, sizeof sent_us);
  memcpy(message + kSequenceAt, &sequence, sizeof sequence);
  if (!transport.send(message, length)) return false;
  sent++;
  return true;
}

// False if the transport refused a message.
static bool send_due(void) {
  for (; owed > 0; owed--) {
    if (!send_next(kPacedBytes, now_us())) return false;
  }
  while (sent - own_delivered < flood_window) {
    if (!send_next(flood_bytes, 0)) return false;
  }
  return true;
}

static void obey(const char* line) {
  if (strcmp(line, "send") == 0) {
    owed++;
  } else if (strcmp(line, "stop") == 0) {
    flood_window = 0;
  } else if (strcmp(line, "report") == 0) {
    emit_report();
  } else {
    const int fields = sscanf(line, "flood %u %u", &flood_bytes, &flood_window);
    require(fields == 2 && flood_bytes <= kMaxBytes, line);
  }
}

// False at the end of the input.
bool read_lines(int fd, struct Lines* lines) {
  char* const text = lines->text;
  const ssize_t length = read(fd, text + lines->kept, sizeof lines->text - lines->kept);
  if (length <= 0) return false;
  char* const end = text + lines->kept + length;
  char* line = text;
  for (char* newline; (newline = memchr(line, '\n', end - line)); line = newline + 1) {
    *newline = '\0';
    lines->take(line);
  }
  lines->kept = end - line;
  memmove(text, line, lines->kept);
  return true;
}

void run_workload(uint32_t id, struct Transport given) {
  own_id = id;
  transport = given;
  static struct Lines commands = {.take = obey};
  struct pollfd watched[] = {{transport.fd, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
  for (;;) {
    if (poll(watched, 2, send_due() ? -1 : kRetryMs) < 0) {
      require(errno == EINTR, "poll");
      continue;
    }
    if (watched[0].revents) transport.receive();
    if (watched[1].revents && !read_lines(STDIN_FILENO, &commands)) return;
  }
}
