// Preloaded, it treats one process as a stock kernel treats one without CAP_NET_ADMIN: a receive
// buffer is capped in silence. The real cap belongs to the whole machine, so no test may lower it.
#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static const int STOCK_RMEM_MAX = 212992;

int setsockopt(int socket, int level, int name, const void* value, socklen_t length) {
  if (level == SOL_SOCKET && name == SO_RCVBUFFORCE) {
    errno = EPERM;
    return -1;
  }
  if (level == SOL_SOCKET && name == SO_RCVBUF && *(const int*)value > STOCK_RMEM_MAX) {
    value = &STOCK_RMEM_MAX;
  }
  return syscall(SYS_setsockopt, socket, level, name, value, length);
}
