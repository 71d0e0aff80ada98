// Preloaded into one process, steps its wall clock without touching the machine's. The file that
// WALL_SHIM_FILE names holds the offset in seconds, as 64 bits, and may change at any time.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static const volatile int64_t* offset;
static int (*real_clock_gettime)(clockid_t, struct timespec*);
static int (*real_recvmmsg)(int, struct mmsghdr*, unsigned, int, struct timespec*);

// Another library's constructor may ask for the time before this one has run.
__attribute__((constructor)) static void prepare(void) {
  if (offset) return;
  real_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
  real_recvmmsg = dlsym(RTLD_NEXT, "recvmmsg");
  int file = open(getenv("WALL_SHIM_FILE"), O_RDONLY);
  offset = mmap(NULL, sizeof *offset, PROT_READ, MAP_SHARED, file, 0);
  if (offset == MAP_FAILED) abort();
  close(file);
}

int clock_gettime(clockid_t clock, struct timespec* now) {
  prepare();
  int result = real_clock_gettime(clock, now);
  if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) now->tv_sec += *offset;
  return result;
}

int gettimeofday(struct timeval* restrict now, void* restrict zone) {
  struct timespec exact;
  int result = clock_gettime(CLOCK_REALTIME, &exact);
  TIMESPEC_TO_TIMEVAL(now, &exact);
  return result;
}

// The kernel stamps frames with wall time, so a real step moves those stamps too.
int recvmmsg(int socket, struct mmsghdr* frames, unsigned most, int flags, struct timespec* wait) {
  prepare();
  int count = real_recvmmsg(socket, frames, most, flags, wait);
  for (int i = 0; i < count; i++) {
    struct msghdr* frame = &frames[i].msg_hdr;
    for (struct cmsghdr* note = CMSG_FIRSTHDR(frame); note; note = CMSG_NXTHDR(frame, note)) {
      if (note->cmsg_level == SOL_SOCKET && note->cmsg_type == SCM_TIMESTAMPNS) {
        ((struct timespec*)CMSG_DATA(note))->tv_sec += *offset;
      }
    }
  }
  return count;
}
