#include "shardcache/internal/loading/failure.h"

#include <exception>
#include <new>
#include <utility>

#include "absl/base/config.h"
#include "absl/status/status.h"

namespace shardcache::internal {
namespace {

using absl::StatusCode;

absl::Status make_status(StatusCode code, const char* message) noexcept {
  absl::Status status(code, "");  // With no message, it does not allocate.
  capture([&] { status = absl::Status(code, message); });
  return status;
}

// See Failure::unshared().
absl::Status unshared_status(const absl::Status& status) noexcept {
  absl::Status copy;
  const std::exception_ptr no_memory = capture([&] {
    copy = absl::Status(static_cast<StatusCode>(status.raw_code()),
                        status.message());
    status.ForEachPayload([&copy](auto url, const auto& payload) {
      copy.SetPayload(url, payload);
    });
  });
  if (no_memory != nullptr) return status;
  return copy;
}

Failure make_failure(
    StatusCode code, const char* message,
    Failure::Source source = Failure::Source::kOwnLoad) noexcept {
  return {nullptr, make_status(code, message), source};
}

}  // namespace

Failure Failure::unshared() const noexcept {
  return {exception, unshared_status(status), source};
}

absl::Status Failure::as_status() const noexcept {
  return exception != nullptr ? status_of(exception) : unshared_status(status);
}

absl::Status status_of(
    [[maybe_unused]] const std::exception_ptr& exception) noexcept {
  const char* const unknown = "shardcache: the load threw an exception";
#ifdef ABSL_HAVE_EXCEPTIONS
  try {
    std::rethrow_exception(exception);
  } catch (const LoadError& error) {
    if (!error.status().ok()) return unshared_status(error.status());
  } catch (const std::bad_alloc&) {
    return make_status(StatusCode::kResourceExhausted,
                       "shardcache: the load ran out of memory");
  } catch (const std::exception& error) {
    return make_status(StatusCode::kUnknown, error.what());
  } catch (...) {
    return make_status(StatusCode::kUnknown, unknown);
  }
#endif
  return make_status(StatusCode::kUnknown, unknown);
}

Failure abandoned_load() noexcept {
  return make_failure(StatusCode::kAborted,
                      "shardcache: the thread that was to load this key was "
                      "cancelled, or its get_all failed on another key");
}

Failure dropped_promise() noexcept {
  return make_failure(StatusCode::kAborted,
                      "shardcache: the load's Promise was destroyed without "
                      "being set");
}

Failure hung_load() noexcept {
  return make_failure(StatusCode::kDeadlineExceeded,
                      "shardcache: a load outlasted hung_after or a caller's "
                      "timeout, so the old value is served");
}

Failure cancelled_wait() noexcept {
  return make_failure(StatusCode::kCancelled,
                      "shardcache: the wait was cancelled by its Ticket");
}

Failure timed_out_wait() noexcept {
  return make_failure(StatusCode::kDeadlineExceeded,
                      "shardcache: timed out waiting for another thread's load",
                      Failure::Source::kTimeout);
}

Failure load_cycle() noexcept {
  return make_failure(StatusCode::kFailedPrecondition,
                      "shardcache: load cycle: a loader needs, directly or "
                      "through other loads, the key that it is loading",
                      Failure::Source::kCycle);
}

}  // namespace shardcache::internal
