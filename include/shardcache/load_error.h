// LoadError: a failed load that has no exception of its own.

#ifndef SHARDCACHE_LOAD_ERROR_H_
#define SHARDCACHE_LOAD_ERROR_H_

#include <stdexcept>
#include <utility>

#include "absl/status/status.h"

namespace shardcache {

// Thrown by the calls that return a plain value, where their try_ twins would
// return the status:
//
//   kFailedPrecondition  the load would wait for itself, by way of other loads
//   kDeadlineExceeded    the caller's timeout passed; the load goes on
//   kNotFound            a batch loader left the key out
//   kAborted             the loading thread was cancelled, or the load's
//                        Promise was destroyed without being set
//   any code             the loader returned it
//
// Without exceptions, those calls abort with the same message.
//
// An asynchronous waiter gets a status in place of any exception: a LoadError's
// own, kResourceExhausted for std::bad_alloc, and otherwise kUnknown with the
// exception's message.
class LoadError : public std::runtime_error {
 public:
  explicit LoadError(absl::Status status)
      : std::runtime_error(status.ToString()), status_(std::move(status)) {}

  const absl::Status& status() const noexcept { return status_; }

 private:
  absl::Status status_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_LOAD_ERROR_H_
