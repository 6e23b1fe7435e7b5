#include "shardcache/internal/flight.h"

#include <mutex>
#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "shardcache/internal/cancellation.h"
#include "shardcache/internal/event.h"
#include "src/runtime.h"
#include "src/wait_graph.h"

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

void FlightBase::land(absl::FunctionRef<void()> publish) noexcept {
  {
    const std::lock_guard lock(mutex_);
    if (std::exchange(has_landed_, true)) return;
    runner_ = nullptr;
    publish();
  }
  // The caller's reference keeps the flight alive after the waiters have left.
  landed_.notify_all();
}

std::optional<Failure> FlightBase::wait(Runtime& runtime, LoadingThread& caller,
                                        Duration timeout) {
  const WaitGraph::Edge edge(runtime.waits, caller, *this);
  if (edge.closes_cycle()) {
    return Failure{nullptr,
                   absl::FailedPreconditionError(
                       "shardcache: load cycle: a loader needs, directly or "
                       "through other loads, the key that it is loading"),
                   Failure::Source::kCycle};
  }
  if (sleep_until_landed(timeout)) return std::nullopt;
  return Failure{nullptr,
                 absl::DeadlineExceededError(
                     "shardcache: timed out waiting for another thread's load"),
                 Failure::Source::kTimeout};
}

bool FlightBase::sleep_until_landed(Duration timeout) {
  const DeferCancellation defer(!kWaitsCanUnwind || !cancellation_can_unwind());
  const auto has_landed = [this] { return has_landed_; };
  std::unique_lock lock(mutex_);
  if (timeout >= kLongestWait) {
    landed_.wait(lock, has_landed);
  } else if (timeout > Duration()) {
    landed_.wait_for(lock, timeout.to_chrono(), has_landed);
  }
  return has_landed_;
}

void FlightBase::take_over(Runtime& runtime, LoadingThread& caller) noexcept {
  runtime.waits.hand_over(*this, caller);
}

bool FlightBase::is_run_by(const LoadingThread& thread) noexcept {
  const std::lock_guard lock(mutex_);
  return runner_ == &thread;
}

}  // namespace shardcache::internal
