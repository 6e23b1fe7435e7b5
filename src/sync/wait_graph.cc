#include "src/sync/wait_graph.h"

#include <mutex>

#include "shardcache/internal/sync/wait_nodes.h"

namespace shardcache::internal {

LoadingThread& this_loading_thread() noexcept {
  // It has no constructor or destructor to run, so it is usable at any point of
  // the thread's life.
  thread_local LoadingThread thread;
  return thread;
}

WaitGraph::Edge::Edge(WaitGraph& graph, LoadingThread& waiter,
                      AwaitedLoad& load) noexcept
    : graph_(graph), waiter_(waiter) {
  if (waiter.loads == 0) return;
  const std::lock_guard lock(graph.mutex_);
  mark_runner(load);
  closes_cycle_ = waiter.is_awaited && leads_to(load, waiter);
  if (!closes_cycle_) waiter.awaited = &load;
}

WaitGraph::Edge::~Edge() {
  // Only this thread writes the field, so it needs no lock to read it.
  if (waiter_.awaited == nullptr) return;
  const std::lock_guard lock(graph_.mutex_);
  waiter_.awaited = nullptr;
}

void WaitGraph::hand_over(AwaitedLoad& load, LoadingThread& thread) noexcept {
  const std::lock_guard lock(mutex_);
  const std::lock_guard load_lock(load.mutex);
  if (load.is_complete) return;
  load.runner = &thread;
  thread.is_awaited = true;
}

void WaitGraph::mark_runner(AwaitedLoad& load) noexcept {
  const std::lock_guard lock(load.mutex);
  if (load.runner != nullptr) load.runner->is_awaited = true;
}

bool WaitGraph::leads_to(AwaitedLoad& start,
                         const LoadingThread& thread) noexcept {
  // Each load is kept alive by its waiter, which cannot leave the graph now.
  for (AwaitedLoad* load = &start; load != nullptr;) {
    const std::lock_guard lock(load->mutex);
    // The load has completed, or any thread may set its Promise.
    if (load->runner == nullptr) return false;
    if (load->runner == &thread) return true;
    load = load->runner->awaited;
  }
  return false;
}

}  // namespace shardcache::internal
