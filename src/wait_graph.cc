#include "src/wait_graph.h"

#include <mutex>

#include "shardcache/internal/flight.h"
#include "shardcache/internal/loading_thread.h"

namespace shardcache::internal {

LoadingThread& this_loading_thread() noexcept {
  // It has no constructor or destructor to run, so it is usable at any point of
  // the thread's life.
  thread_local LoadingThread thread;
  return thread;
}

WaitGraph::Edge::Edge(WaitGraph& graph, LoadingThread& waiter,
                      FlightBase& flight) noexcept
    : graph_(graph), waiter_(waiter) {
  if (waiter.loads == 0) return;
  const std::lock_guard lock(graph.mutex_);
  mark_runner(flight);
  closes_cycle_ = waiter.is_awaited && leads_to(flight, waiter);
  if (!closes_cycle_) waiter.awaited = &flight;
}

WaitGraph::Edge::~Edge() {
  // Only this thread writes the field, so it needs no lock to read it.
  if (waiter_.awaited == nullptr) return;
  const std::lock_guard lock(graph_.mutex_);
  waiter_.awaited = nullptr;
}

void WaitGraph::hand_over(FlightBase& flight, LoadingThread& thread) noexcept {
  const std::lock_guard lock(mutex_);
  const std::lock_guard flight_lock(flight.mutex_);
  if (flight.runner_ == nullptr) return;
  flight.runner_ = &thread;
  thread.is_awaited = true;
}

void WaitGraph::mark_runner(FlightBase& flight) noexcept {
  const std::lock_guard lock(flight.mutex_);
  if (flight.runner_ != nullptr) flight.runner_->is_awaited = true;
}

bool WaitGraph::leads_to(FlightBase& start,
                         const LoadingThread& thread) noexcept {
  // Each flight is kept alive by its waiter, which cannot leave the graph now.
  for (FlightBase* flight = &start; flight != nullptr;) {
    const std::lock_guard lock(flight->mutex_);
    // The waiter of a flight that has landed is about to wake.
    if (flight->runner_ == nullptr) return false;
    if (flight->runner_ == &thread) return true;
    flight = flight->runner_->awaited;
  }
  return false;
}

}  // namespace shardcache::internal
