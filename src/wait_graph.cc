#include "src/wait_graph.h"

#include <mutex>
#include <thread>

namespace shardcache::internal {

WaitGraph::Result WaitGraph::wait(Event& done, std::thread::id loader,
                                  Duration timeout) noexcept {
  Edge edge{std::this_thread::get_id(), loader, &done, nullptr};
  {
    const std::lock_guard lock(mutex_);
    if (closes_cycle(edge)) return Result::kCycle;
    edge.next = edges_;
    edges_ = &edge;
  }
  const bool happened = done.wait(timeout);

  const std::lock_guard lock(mutex_);
  Edge** link = &edges_;
  while (*link != &edge) link = &(*link)->next;
  *link = edge.next;
  return happened ? Result::kDone : Result::kTimedOut;
}

bool WaitGraph::closes_cycle(const Edge& edge) const noexcept {
  // A waiter whose load has ended is about to wake, and so blocks nobody.
  for (const Edge* step = &edge; step != nullptr && !step->done->is_set();) {
    const std::thread::id loader = step->loader;
    if (loader == edge.waiter) return true;
    step = edges_;
    while (step != nullptr && step->waiter != loader) step = step->next;
  }
  return false;
}

}  // namespace shardcache::internal
