// Raising and catching errors, in builds with and without exceptions.

#ifndef SHARDCACHE_INTERNAL_ERRORS_H_
#define SHARDCACHE_INTERNAL_ERRORS_H_

#include <exception>
#include <string>
#include <utility>

#include "absl/base/config.h"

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

// Runs `work` and returns what it threw, or null.
template <class F>
std::exception_ptr capture(F&& work) noexcept {
#ifdef ABSL_HAVE_EXCEPTIONS
  try {
    std::forward<F>(work)();
  } catch (...) {
    return std::current_exception();
  }
#else
  std::forward<F>(work)();
#endif
  return nullptr;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_ERRORS_H_
