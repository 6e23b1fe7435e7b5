#ifndef SHARDCACHE_SRC_WAIT_GRAPH_H_
#define SHARDCACHE_SRC_WAIT_GRAPH_H_

#include <thread>

#include "shardcache/duration.h"
#include "shardcache/internal/event.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// Records which thread waits for which thread's load, over all caches, and
// refuses the wait that would close a cycle.
class WaitGraph {
 public:
  enum class Result { kDone, kTimedOut, kCycle };

  // Waits for `done`, which the thread `loader` is to set.
  Result wait(Event& done, std::thread::id loader, Duration timeout) noexcept;

 private:
  // Lives on the waiting thread's stack.
  struct Edge {
    std::thread::id waiter;
    std::thread::id loader;
    Event* done;
    Edge* next;
  };

  bool closes_cycle(const Edge& edge) const noexcept;

  PlainMutex mutex_;
  // Guarded by mutex_. At most one edge a waiter, and those whose events are
  // not set form no cycle.
  Edge* edges_ = nullptr;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_WAIT_GRAPH_H_
