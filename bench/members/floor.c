// The least that rtcast's path can cost. An application thread hands each message to a real-time
// thread, which sends it as one raw frame of rtcast's size; at each receiver a real-time thread
// hands it to an application thread. There is no membership, order or repair.
// Usage: floor-member ID NODES
#include <arpa/inet.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "workload.h"

enum {
  kEtherType = 0x88b5,
  kPriority = 50,
  kSlots = 1 << 14,
  kBatch = 16,
  kSocketBufferBytes = 4 << 20,
  // rtcast's header, data fields, entry head and seal: see docs/wire-format.md.
  kOverheadBytes = 24 + 38 + 11 + 4,
};
static const unsigned char kGroup[] = {0x03, 0x52, 0x54, 0x43, 0x53, 0x54};

struct Frame {
  unsigned char from;
  unsigned char rest_of_overhead[kOverheadBytes - 1];
  unsigned char message[kPacedBytes];
};

// One thread writes and one reads.
struct Queue {
  struct Frame slots[kSlots];
  atomic_uint written, taken;
  int bell;
};

static struct Queue outbox, inbox;
static struct sockaddr_ll destination;
static int wire;
static uint32_t own_id;

static bool push(struct Queue* queue, const struct Frame* frame) {
  if (queue->written - queue->taken == kSlots) return false;
  queue->slots[queue->written % kSlots] = *frame;
  queue->written++;
  return true;
}

static bool pop(struct Queue* queue, struct Frame* frame) {
  if (queue->taken == queue->written) return false;
  *frame = queue->slots[queue->taken % kSlots];
  queue->taken++;
  return true;
}

static void transmit(void) {
  for (struct Frame frame; pop(&outbox, &frame); push(&inbox, &frame)) {
    const struct sockaddr* const address = (const struct sockaddr*)&destination;
    require(sendto(wire, &frame, sizeof frame, 0, address, sizeof destination) > 0, "sendto");
  }
}

static void read_wire(void) {
  struct Frame frames[kBatch];
  struct iovec pieces[kBatch];
  struct mmsghdr headers[kBatch];
  for (int index = 0; index < kBatch; index++) {
    pieces[index] = (struct iovec){&frames[index], sizeof frames[index]};
    headers[index] = (struct mmsghdr){.msg_hdr = {.msg_iov = &pieces[index], .msg_iovlen = 1}};
  }
  const int count = recvmmsg(wire, headers, kBatch, MSG_DONTWAIT, NULL);
  for (int index = 0; index < count; index++) push(&inbox, &frames[index]);
}

static void watch(int poller, int fd, uint32_t events) {
  struct epoll_event event = {.events = events, .data.fd = fd};
  require(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) == 0, "epoll_ctl");
}

static void* run_protocol(void* unused) {
  // Where this is refused, it is refused to the other contenders too.
  pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){kPriority});
  const int poller = epoll_create1(0);
  watch(poller, wire, EPOLLIN);
  // By edge, which saves reading the bell.
  watch(poller, outbox.bell, EPOLLIN | EPOLLET);
  for (;;) {
    struct epoll_event events[2];
    const int count = epoll_wait(poller, events, 2, -1);
    const unsigned before = inbox.written;
    for (int index = 0; index < count; index++) {
      if (events[index].data.fd == wire) read_wire();
    }
    transmit();
    if (inbox.written != before) eventfd_write(inbox.bell, 1);
  }
  return unused;
}

static bool send_message(const void* message, size_t length) {
  require(length == kPacedBytes, "fitting the message in a frame");
  struct Frame frame = {.from = own_id};
  memcpy(frame.message, message, kPacedBytes);
  return push(&outbox, &frame) && eventfd_write(outbox.bell, 1) == 0;
}

static void receive_messages(void) {
  eventfd_t rings;
  eventfd_read(inbox.bell, &rings);
  for (struct Frame frame; pop(&inbox, &frame);) deliver(frame.from, frame.message);
}

static void open_wire(void) {
  destination = (struct sockaddr_ll){.sll_family = AF_PACKET,
                                     .sll_protocol = htons(kEtherType),
                                     .sll_ifindex = if_nametoindex("eth0"),
                                     .sll_halen = sizeof kGroup};
  memcpy(destination.sll_addr, kGroup, sizeof kGroup);
  wire = socket(AF_PACKET, SOCK_DGRAM, 0);
  require(bind(wire, (const struct sockaddr*)&destination, sizeof destination) == 0, "bind");

  struct packet_mreq group = {destination.sll_ifindex, PACKET_MR_MULTICAST, sizeof kGroup, {0}};
  memcpy(group.mr_address, kGroup, sizeof kGroup);
  require(setsockopt(wire, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &group, sizeof group) == 0, "join");

  const int bytes = kSocketBufferBytes;
  if (setsockopt(wire, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes) < 0) {
    setsockopt(wire, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
  }
}

int main(int count, char** arguments) {
  require(count == 3, "reading the arguments");
  own_id = atoi(arguments[1]);
  const uint32_t nodes = atoi(arguments[2]);
  require(nodes < kMaxNodes, "counting the nodes");
  open_wire();
  // Touched now, or each new page of a queue would be a fault in the middle of a measurement.
  memset(inbox.slots, 0, sizeof inbox.slots);
  memset(outbox.slots, 0, sizeof outbox.slots);
  inbox.bell = eventfd(0, EFD_NONBLOCK);
  outbox.bell = eventfd(0, EFD_NONBLOCK);
  pthread_t protocol;
  require(pthread_create(&protocol, NULL, run_protocol, NULL) == 0, "pthread_create");

  uint32_t members[kMaxNodes];
  for (uint32_t index = 0; index < nodes; index++) members[index] = index + 1;
  emit_view(members, nodes);
  run_workload(own_id, (struct Transport){inbox.bell, send_message, receive_messages});
}
