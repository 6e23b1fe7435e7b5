#include "shardcache/internal/loading/pending_load.h"

#include <mutex>
#include <optional>
#include <utility>

#include "absl/status/status.h"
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

// Without memory for the message, the failure is that exception.
Failure make_failure(absl::StatusCode code, const char* message) noexcept {
  Failure failure;
  failure.exception =
      capture([&] { failure.status = absl::Status(code, message); });
  return failure;
}

}  // namespace

Failure Failure::unshared() const noexcept {
  Failure copy = *this;
  capture([&] {
    absl::Status own(static_cast<absl::StatusCode>(status.raw_code()),
                     status.message());
    status.ForEachPayload([&own](auto url, const auto& payload) {
      own.SetPayload(url, payload);
    });
    copy.status = std::move(own);
  });
  return copy;
}

Failure abandoned_load() noexcept {
  return make_failure(absl::StatusCode::kAborted,
                      "shardcache: the thread that was to load this key was "
                      "cancelled, or its get_all failed on another key");
}

Failure hung_load() noexcept {
  return make_failure(absl::StatusCode::kDeadlineExceeded,
                      "shardcache: a load outlasted hung_after or a caller's "
                      "timeout, so the old value is served");
}

void PendingLoadBase::complete(absl::FunctionRef<void()> publish) noexcept {
  {
    const std::lock_guard lock(vertex_.mutex);
    if (std::exchange(is_complete_, true)) return;
    vertex_.runner = nullptr;
    publish();
  }
  // The caller's reference keeps the load alive after the waiters have left.
  completed_.notify_all();
}

std::optional<Failure> PendingLoadBase::wait(Runtime& runtime,
                                             LoadingThread& caller,
                                             Duration timeout) {
  const WaitGraph::Edge edge(runtime.waits, caller, vertex_);
  if (edge.closes_cycle()) {
    return Failure{nullptr,
                   absl::FailedPreconditionError(
                       "shardcache: load cycle: a loader needs, directly or "
                       "through other loads, the key that it is loading"),
                   Failure::Source::kCycle};
  }
  if (sleep_until_complete(timeout)) return std::nullopt;
  return Failure{nullptr,
                 absl::DeadlineExceededError(
                     "shardcache: timed out waiting for another thread's load"),
                 Failure::Source::kTimeout};
}

bool PendingLoadBase::sleep_until_complete(Duration timeout) {
  const DeferCancellation defer(!kWaitsCanUnwind || !cancellation_can_unwind());
  const auto is_complete = [this] { return is_complete_; };
  std::unique_lock lock(vertex_.mutex);
  if (timeout >= kLongestWait) {
    completed_.wait(lock, is_complete);
  } else if (timeout > Duration()) {
    completed_.wait_for(lock, timeout.to_chrono(), is_complete);
  }
  return is_complete_;
}

void PendingLoadBase::take_over(Runtime& runtime,
                                LoadingThread& caller) noexcept {
  runtime.waits.hand_over(vertex_, caller);
}

bool PendingLoadBase::is_run_by(const LoadingThread& thread) noexcept {
  const std::lock_guard lock(vertex_.mutex);
  return vertex_.runner == &thread;
}

}  // namespace shardcache::internal
