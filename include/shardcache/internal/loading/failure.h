#ifndef SHARDCACHE_INTERNAL_LOADING_FAILURE_H_
#define SHARDCACHE_INTERNAL_LOADING_FAILURE_H_

#include <exception>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/load_error.h"

namespace shardcache::internal {

// Why a caller got no value: an exception or a status.
struct Failure {
  enum class Source { kOwnLoad, kJoinedLoad, kTimeout, kCycle };

  std::exception_ptr exception;  // If null, `status` says what went wrong.
  absl::Status status;
  Source source = Source::kOwnLoad;

  // A copy for another thread, with a status of its own if memory allows.
  // ThreadSanitizer cannot see the reference count in a prebuilt Abseil, and
  // would report a shared one as a race.
  Failure unshared() const noexcept;

  bool is_same(const Failure& other) const noexcept {
    return exception == other.exception && status == other.status;
  }

  [[noreturn]] void raise() const {
    if (exception != nullptr) std::rethrow_exception(exception);
    internal::raise(LoadError(status));
  }

  // For on_error. A status becomes a LoadError.
  std::exception_ptr as_exception() const noexcept {
    std::exception_ptr made = exception;
    if (made != nullptr) return made;
    const std::exception_ptr no_memory =
        capture([&] { made = std::make_exception_ptr(LoadError(status)); });
    return made != nullptr ? made : no_memory;
  }

  // For an asynchronous waiter. See status_of().
  absl::Status as_status() const noexcept;
};

// A LoadError's own status, kResourceExhausted for std::bad_alloc, and kUnknown
// with the message of any other exception.
absl::Status status_of(const std::exception_ptr& exception) noexcept;

// The library's own failures. One whose message finds no memory has only its
// code.

// The thread that was to run the loader left without a result.
Failure abandoned_load() noexcept;
// Every copy of a Promise was destroyed before one was set.
Failure dropped_promise() noexcept;
// For on_error, when a stale value stands in for a load that hangs.
Failure hung_load() noexcept;
Failure cancelled_wait() noexcept;
Failure timed_out_wait() noexcept;
Failure load_cycle() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_FAILURE_H_
