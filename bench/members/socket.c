// The workload in a group, over a node's socket. Usage: socket-member ID SOCKET
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "workload.h"

enum { kRetryUs = 2000, kMaxTries = 15000 };

static const char kDigits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
static const char kJoin[] = "{\"join\":\"bench\"}\n";
static const char kSend[] = "{\"group\":\"bench\",\"base64\":\"";
static unsigned char value_of[256];
static int fd;

static char* encode(char* out, const unsigned char* bytes, size_t length) {
  for (size_t at = 0; at < length; at += 3) {
    const size_t left = length - at;
    const unsigned bits =
        bytes[at] << 16 | (left > 1 ? bytes[at + 1] << 8 : 0) | (left > 2 ? bytes[at + 2] : 0);
    *out++ = kDigits[bits >> 18];
    *out++ = kDigits[bits >> 12 & 63];
    if (left > 1) *out++ = kDigits[bits >> 6 & 63];
    if (left > 2) *out++ = kDigits[bits & 63];
  }
  return out;
}

static void decode(unsigned char* out, const char* text) {
  unsigned bits = 0, count = 0;
  for (; *text != '"' && *text != '='; text++) {
    bits = bits << 6 | value_of[(unsigned char)*text];
    if ((count += 6) >= 8) *out++ = bits >> (count -= 8);
  }
}

// The workload's messages are mostly zeros, which would come back as text, six characters to each.
// The last byte makes them binary, as a control system's are.
static bool send_message(const void* message, size_t length) {
  static unsigned char bytes[kMaxBytes];
  static char line[2 * kMaxBytes];
  memcpy(bytes, message, length);
  bytes[length - 1] = 0xff;
  const char* end = stpcpy(encode(stpcpy(line, kSend), bytes, length), "\"}\n");
  const ssize_t written = send(fd, line, end - line, MSG_DONTWAIT);
  require(written == end - line || (written < 0 && errno == EAGAIN), "send");
  return written > 0;
}

static void take(const char* line) {
  const char* data = strstr(line, "\"base64\":\"");
  if (data) {
    static unsigned char message[kMaxBytes];
    decode(message, data + strlen("\"base64\":\""));
    deliver(atoi(strstr(line, "\"from\":") + strlen("\"from\":")), message);
  } else if (strstr(line, "\"event\":\"group\"")) {
    uint32_t ids[kMaxNodes];
    size_t count = 0;
    for (const char* at = strstr(line, "\"members\":"); *at != ']'; at++) {
      if (*at == '@') ids[count++] = atoi(at + 1);
    }
    emit_view(ids, count);
  } else {
    require(!strstr(line, "\"event\":\"error\""), line);
  }
}

static void receive_messages(void) {
  static struct Lines events = {.take = take};
  require(read_lines(fd, &events), "read");
}

int main(int count, char** arguments) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  require(count == 3 && strlen(arguments[2]) < sizeof address.sun_path, "reading the arguments");
  strcpy(address.sun_path, arguments[2]);
  for (int value = 0; value < 64; value++) value_of[(unsigned char)kDigits[value]] = value;

  fd = socket(AF_UNIX, SOCK_STREAM, 0);
  // The node starts at the same time as this client.
  for (int tries = 0; connect(fd, (struct sockaddr*)&address, sizeof address) != 0; tries++) {
    require(tries < kMaxTries, "connect");
    usleep(kRetryUs);
  }
  require(write(fd, kJoin, strlen(kJoin)) > 0, "join");
  run_workload(atoi(arguments[1]), (struct Transport){fd, send_message, receive_messages});
}
