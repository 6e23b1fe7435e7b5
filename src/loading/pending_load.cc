#include "shardcache/internal/loading/pending_load.h"

#include <mutex>
#include <optional>
#include <utility>

#include "shardcache/internal/base/cancellation.h"
#include "shardcache/internal/sync/event.h"
#include "src/sync/runtime.h"
#include "src/sync/wait_graph.h"

namespace shardcache::internal {
namespace {

// Before release 12, libstdc++ declares a condition's untimed wait noexcept.
#if defined(_GLIBCXX_RELEASE) && _GLIBCXX_RELEASE >= 12
constexpr bool kWaitsCanUnwind = true;
#else
constexpr bool kWaitsCanUnwind = false;
#endif

}  // namespace

void ReleaseLoad::operator()(PendingLoadBase* load) const noexcept {
  load->drop_reference();
}

void PendingLoadBase::drop_reference() noexcept {
  if (references_.fetch_sub(1, kAcqRel) != 1) return;
  release_result();
  drop_weak_reference();
}

void PendingLoadBase::drop_weak_reference() noexcept {
  if (weak_references_.fetch_sub(1, kAcqRel) == 1) delete this;
}

void PendingLoadBase::complete(absl::FunctionRef<void()> publish,
                               DeliveryScope& deliveries) noexcept {
  {
    const std::lock_guard lock(vertex_.mutex);
    if (std::exchange(vertex_.is_complete, true)) return;
    vertex_.runner = nullptr;
    publish();
    waiters_.remove_if([](AsyncWaiter&) { return true; }, deliveries);
  }
  // The caller's reference keeps the load alive after the waiters have left.
  completed_.notify_all();
}

std::optional<Failure> PendingLoadBase::wait(Runtime& runtime,
                                             LoadingThread& caller,
                                             Duration timeout) {
  // A callback that this thread has yet to run may be what ends the load.
  while (timeout > Duration() && delivery_queue.can_run_before_sleep() &&
         !is_complete()) {
    delivery_queue.run_next();
  }
  const WaitGraph::Edge edge(runtime.waits, caller, vertex_);
  if (edge.closes_cycle()) return load_cycle();
  if (sleep_until_complete(timeout)) return std::nullopt;
  return timed_out_wait();
}

bool PendingLoadBase::is_complete() noexcept {
  const std::lock_guard lock(vertex_.mutex);
  return vertex_.is_complete;
}

bool PendingLoadBase::sleep_until_complete(Duration timeout) {
  const DeferCancellation defer(!kWaitsCanUnwind || !cancellation_can_unwind());
  const auto has_ended = [this] { return vertex_.is_complete; };
  std::unique_lock lock(vertex_.mutex);
  if (timeout >= kLongestWait) {
    completed_.wait(lock, has_ended);
  } else if (timeout > Duration()) {
    completed_.wait_for(lock, timeout.to_chrono(), has_ended);
  }
  return vertex_.is_complete;
}

void PendingLoadBase::add_waiter(AsyncWaiter& waiter,
                                 DeliveryScope& deliveries) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  if (vertex_.is_complete) {
    deliveries.add(waiter);
  } else {
    waiters_.add(waiter);
  }
}

bool PendingLoadBase::remove_waiter(AsyncWaiter& waiter,
                                    DeliveryScope& deliveries) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  return waiters_.remove(waiter, deliveries);
}

void PendingLoadBase::remove_waiters_if(
    absl::FunctionRef<bool(AsyncWaiter&)> chooses,
    DeliveryScope& deliveries) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  waiters_.remove_if(chooses, deliveries);
}

void PendingLoadBase::set_runner(Runtime& runtime,
                                 LoadingThread& caller) noexcept {
  runtime.waits.hand_over(vertex_, caller);
}

void PendingLoadBase::unset_runner(const LoadingThread& caller) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  if (vertex_.runner == &caller) vertex_.runner = nullptr;
}

bool PendingLoadBase::is_run_by(const LoadingThread& thread) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  return vertex_.runner == &thread;
}

}  // namespace shardcache::internal
