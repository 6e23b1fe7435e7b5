#include "shardcache/internal/flight.h"

#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "src/runtime.h"
#include "src/wait_graph.h"

namespace shardcache::internal {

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
  Failure failure;
  failure.exception = capture([&] {
    failure.status = absl::AbortedError(
        "shardcache: the get_all that was to load this key failed on another");
  });
  return failure;
}

std::optional<Failure> FlightBase::wait(Runtime& runtime, Duration timeout) {
  const WaitGraph::Result result =
      runtime.waits.wait(landed_, loader_, timeout);
  if (result == WaitGraph::Result::kDone) return std::nullopt;
  return Failure{
      nullptr,
      result == WaitGraph::Result::kCycle
          ? absl::FailedPreconditionError(
                "shardcache: load cycle: a loader needs, directly or through "
                "other loads, the key that it is loading")
          : absl::DeadlineExceededError(
                "shardcache: timed out waiting for another thread's load"),
      Failure::Source::kWaiting};
}

}  // namespace shardcache::internal
