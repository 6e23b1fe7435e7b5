// Raising and catching errors, in builds with and without exceptions.

#ifndef SHARDCACHE_INTERNAL_BASE_ERRORS_H_
#define SHARDCACHE_INTERNAL_BASE_ERRORS_H_

#include <exception>
#include <string>
#include <utility>

#include "absl/base/config.h"
#include "shardcache/internal/base/cancellation.h"

namespace shardcache::internal {

// Prints the message and aborts.
[[noreturn]] void die(const char* message) noexcept;

// Throws `error`; without exceptions, aborts with its message.
template <class Error>
[[noreturn]] void raise(const Error& error) {
#ifdef ABSL_HAVE_EXCEPTIONS
  throw error;
#else
  die(error.what());
#endif
}

// Raises std::invalid_argument: "shardcache: <field> must be <allowed>".
[[noreturn]] void reject_option(const char* field, const std::string& allowed);

// Runs `work` and returns what it threw, or null. A cancellation of the thread
// unwinds through it where that can work, and otherwise stays pending.
template <class F>
std::exception_ptr capture_cancellable(F&& work) {
  const DeferCancellation defer(!cancellation_can_unwind());
#ifdef ABSL_HAVE_EXCEPTIONS
  try {
    std::forward<F>(work)();
  } catch (...) {
    std::exception_ptr error = std::current_exception();
    // Cancellation is no C++ exception, so it has no exception_ptr.
    if (error == nullptr) throw;
    return error;
  }
#else
  std::forward<F>(work)();
#endif
  return nullptr;
}

// The same for callers that cannot be unwound: a cancellation stays pending.
template <class F>
std::exception_ptr capture(F&& work) noexcept {
  const DeferCancellation defer;
  return capture_cancellable(std::forward<F>(work));
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_ERRORS_H_
