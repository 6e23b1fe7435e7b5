// The two kinds of vertex in the WaitGraph: threads, and the loads they wait
// for.

#ifndef SHARDCACHE_INTERNAL_SYNC_WAIT_NODES_H_
#define SHARDCACHE_INTERNAL_SYNC_WAIT_NODES_H_

#include <cstddef>

#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

struct LoadingThread;

// A load's vertex in the WaitGraph.
struct AwaitedLoad {
  PlainMutex mutex;
  // The thread that last started the loader, or null if waiters depend on no
  // thread. Guarded by `mutex`.
  LoadingThread* runner = nullptr;
};

// A thread's vertex in the WaitGraph. Other threads reach it only through a
// load that it runs, under that load's mutex and before the load completes,
// so the thread cannot have exited.
struct LoadingThread {
  void begin_load() noexcept { ++loads; }
  // Follows its completion. After the last load, no other thread can reach
  // this.
  void end_load() noexcept {
    if (--loads == 0) is_awaited = false;
  }

  // How many loads the thread is running. No other thread uses the count.
  size_t loads = 0;
  // The load that it sleeps on. Guarded by the WaitGraph's mutex.
  AwaitedLoad* awaited = nullptr;
  // Whether an edge may lead to this thread. Guarded by the WaitGraph's mutex.
  bool is_awaited = false;
};

// Each static copy of the library has its own. A cache remembers the function
// of the copy that made it, so that all of its callers agree.
LoadingThread& this_loading_thread() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_WAIT_NODES_H_
