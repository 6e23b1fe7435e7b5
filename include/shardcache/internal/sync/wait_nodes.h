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
  PlainMutex mutex;  // Guards the other fields.
  // The thread that last entered the loader. Null if waiters depend on no
  // thread: the load is complete, or it waits for a Promise.
  LoadingThread* runner = nullptr;
  bool is_complete = false;
};

// A thread's vertex in the WaitGraph. Other threads reach it only as a load's
// runner and under that load's mutex, so the thread cannot have exited.
struct LoadingThread {
  void begin_load() noexcept { ++loads; }
  // Requires that the thread is no longer that load's runner. After its last
  // load no other thread can reach this, so the flag needs no lock here.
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
