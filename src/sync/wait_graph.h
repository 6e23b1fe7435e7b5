#ifndef SHARDCACHE_SRC_SYNC_WAIT_GRAPH_H_
#define SHARDCACHE_SRC_SYNC_WAIT_GRAPH_H_

#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/wait_nodes.h"

namespace shardcache::internal {

// Records which thread waits for which load, over all caches, and refuses the
// wait that would close a cycle.
//
// Only a wait from inside a loader can be part of a cycle, so no other wait
// takes the mutex. An edge is added and removed in constant time, except that a
// thread that is itself awaited follows the one chain of waits ahead of it.
class WaitGraph {
 public:
  // One wait, which is in the graph for as long as this lives.
  class Edge {
   public:
    Edge(WaitGraph& graph, LoadingThread& waiter, AwaitedLoad& load) noexcept;
    Edge(const Edge&) = delete;
    Edge& operator=(const Edge&) = delete;
    ~Edge();

    // If so, it was not added and the thread must not wait.
    bool closes_cycle() const noexcept { return closes_cycle_; }

   private:
    WaitGraph& graph_;
    LoadingThread& waiter_;
    bool closes_cycle_ = false;
  };

  // Makes the calling `thread` the load's runner, unless the load is complete.
  void hand_over(AwaitedLoad& load, LoadingThread& thread) noexcept;

 private:
  // Notes that an edge may lead to the load's runner. Requires mutex_.
  static void mark_runner(AwaitedLoad& load) noexcept;
  // Whether `start` depends on `thread`, by a chain of waits. Requires mutex_.
  static bool leads_to(AwaitedLoad& start,
                       const LoadingThread& thread) noexcept;

  // Taken before a load's mutex. The edges to loads that have not completed
  // form no cycle.
  PlainMutex mutex_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_SYNC_WAIT_GRAPH_H_
