#include "shardcache/internal/flight.h"

#include <optional>

#include "absl/status/status.h"
#include "src/runtime.h"
#include "src/wait_graph.h"

namespace shardcache::internal {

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
