// `raw-frames record` prints each of the protocol's Ethernet frames on eth0 as a line of hex, after
// one empty line. `raw-frames play` sends such lines.
#include <arpa/inet.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { ETHER_TYPE = 0x88B5, LARGEST_FRAME = 1514, GAP_US = 500 };

static int fail(const char* step) {
  perror(step);
  return 1;
}

static int record(int wire) {
  unsigned char frame[LARGEST_FRAME];
  ssize_t length = 0;
  do {
    for (ssize_t i = 0; i < length; i++) printf("%02x", frame[i]);
    putchar('\n');
    fflush(stdout);
  } while ((length = recv(wire, frame, sizeof frame, 0)) >= 0);
  return fail("recv");
}

static int play(int wire) {
  unsigned char frame[LARGEST_FRAME];
  char line[2 * LARGEST_FRAME + 2];
  while (fgets(line, sizeof line, stdin)) {
    size_t length = strlen(line) / 2;
    for (size_t i = 0; i < length; i++) sscanf(line + 2 * i, "%2hhx", &frame[i]);
    if (send(wire, frame, length, 0) < 0) return fail("send");
    // Without a gap the receivers' buffers would overflow, and most frames go unread.
    usleep(GAP_US);
  }
  return 0;
}

int main(int count, char** arguments) {
  struct sockaddr_ll address = {
      .sll_family = AF_PACKET,
      .sll_protocol = htons(ETHER_TYPE),
      .sll_ifindex = if_nametoindex("eth0"),
  };
  int wire = socket(AF_PACKET, SOCK_RAW, 0);
  if (bind(wire, (struct sockaddr*)&address, sizeof address) < 0) return fail("bind");
  return count > 1 && strcmp(arguments[1], "record") == 0 ? record(wire) : play(wire);
}
