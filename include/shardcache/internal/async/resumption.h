#ifndef SHARDCACHE_INTERNAL_ASYNC_RESUMPTION_H_
#define SHARDCACHE_INTERNAL_ASYNC_RESUMPTION_H_

#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/loading/failure.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Where a coroutine and the result that it awaits meet. Either may come first,
// from any thread. `Coroutine` is std::coroutine_handle<>, which C++17 lacks.
template <class V, class Executor, class Coroutine>
class Resumption {
 public:
  explicit Resumption(Executor&& executor) : executor_(std::move(executor)) {}

  // Has the executor resume the coroutine, if that is suspended.
  static void finish(const std::shared_ptr<Resumption>& self,
                     absl::StatusOr<V>&& result) {
    const std::exception_ptr error =
        capture([&] { self->result_.emplace(std::move(result)); });
    if (error != nullptr) self->result_.emplace(status_of(error));
    if (self->flags_.fetch_or(kHasResult, kAcqRel) != kSuspended) return;
    self->executor_([self] {
      if ((self->flags_.load(kAcquire) & kAbandoned) == 0) {
        self->coroutine_.resume();
      }
    });
  }

  // Returns false if the result has come, and the coroutine is to go on.
  bool suspend(Coroutine coroutine) noexcept {
    coroutine_ = coroutine;
    return (flags_.fetch_or(kSuspended, kAcqRel) & kHasResult) == 0;
  }

  // The coroutine must not be resumed from now on.
  void abandon() noexcept { flags_.fetch_or(kAbandoned, kAcqRel); }

  absl::StatusOr<V> take_result() { return *std::move(result_); }

 private:
  static constexpr uint32_t kHasResult = 1;
  static constexpr uint32_t kSuspended = 2;
  static constexpr uint32_t kAbandoned = 4;

  Executor executor_;
  std::optional<absl::StatusOr<V>> result_;
  Coroutine coroutine_;
  // finish() releases result_ and suspend() releases coroutine_. Whichever of
  // the two comes second acquires the other's.
  Atomic<uint32_t> flags_{0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_ASYNC_RESUMPTION_H_
