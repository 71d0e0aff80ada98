// The workload on a Corosync process group. Usage: corosync-member ID
#include <corosync/cpg.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

#include "workload.h"

enum { kRetryUs = 2000, kMaxTries = 15000 };

static cpg_handle_t handle;

static void on_message(cpg_handle_t from_handle, const struct cpg_name* group, uint32_t node,
                       uint32_t pid, void* message, size_t length) {
  (void)from_handle, (void)group, (void)pid, (void)length;
  deliver(node, message);
}

static void on_view(cpg_handle_t from_handle, const struct cpg_name* group,
                    const struct cpg_address* members, size_t count, const struct cpg_address* left,
                    size_t left_count, const struct cpg_address* joined, size_t joined_count) {
  (void)from_handle, (void)group, (void)left, (void)left_count, (void)joined, (void)joined_count;
  uint32_t ids[CPG_MEMBERS_MAX];
  for (size_t index = 0; index < count; index++) ids[index] = members[index].nodeid;
  emit_view(ids, count);
}

static void on_ring(cpg_handle_t from_handle, struct cpg_ring_id ring, uint32_t count,
                    const uint32_t* members) {
  (void)from_handle, (void)ring, (void)count, (void)members;
  emit_ring();
}

static bool send_message(const void* message, size_t length) {
  const struct iovec piece = {(void*)message, length};
  const cs_error_t status = cpg_mcast_joined(handle, CPG_TYPE_AGREED, &piece, 1);
  require(status == CS_OK || status == CS_ERR_TRY_AGAIN, "cpg_mcast_joined");
  return status == CS_OK;
}

static void receive_messages(void) {
  const cs_error_t status = cpg_dispatch(handle, CS_DISPATCH_ALL);
  require(status == CS_OK || status == CS_ERR_TRY_AGAIN, "cpg_dispatch");
}

// The daemon starts at the same time as this client, and refuses it until it is ready.
static void wait_for_daemon(const char* what) {
  static int tries;
  require(++tries < kMaxTries, what);
  usleep(kRetryUs);
}

int main(int count, char** arguments) {
  require(count == 2, "reading the arguments");
  cpg_model_v1_data_t model = {
      .cpg_deliver_fn = on_message, .cpg_confchg_fn = on_view, .cpg_totem_confchg_fn = on_ring};
  while (cpg_model_initialize(&handle, CPG_MODEL_V1, (cpg_model_data_t*)&model, NULL) != CS_OK) {
    wait_for_daemon("cpg_model_initialize");
  }
  const struct cpg_name group = {5, "bench"};
  while (cpg_join(handle, &group) != CS_OK) wait_for_daemon("cpg_join");

  struct Transport transport = {.send = send_message, .receive = receive_messages};
  require(cpg_fd_get(handle, &transport.fd) == CS_OK, "cpg_fd_get");
  run_workload(atoi(arguments[1]), transport);
}
