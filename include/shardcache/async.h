// Promise and Ticket: the two ends of a load that blocks no thread.
//
//   shardcache::Ticket ticket = users.get_or_load_async(
//       id,
//       [&](int key, shardcache::Promise<User> promise) {
//         database.query(key, [promise](User user) { promise.set(user); });
//       },
//       [](absl::StatusOr<User> user) { reply(user); });
//
// See Cache::get_or_load_async and LoadingCache::get_async.

#ifndef SHARDCACHE_ASYNC_H_
#define SHARDCACHE_ASYNC_H_

#include <memory>
#include <type_traits>
#include <utility>

#include "absl/status/statusor.h"
#include "shardcache/internal/loading/async_waiter.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/loading/promise_state.h"

namespace shardcache {

// Takes the result of one asynchronous load. Copies share the load, so that a
// promise fits in a std::function. If all are destroyed before one is set, the
// load fails with kAborted.
template <class V>
class Promise {
 public:
  // Belongs to no load, like one that was moved from. Setting it does nothing.
  Promise() noexcept = default;
  // For the library's use.
  explicit Promise(std::shared_ptr<internal::PromiseState<V>> state) noexcept
      : state_(std::move(state)) {}

  // Ends the load with a value or an error, and runs the waiters' callbacks on
  // this thread. The first set wins, and later ones do nothing. It may be
  // called on any thread, and also during or after the cache's destruction. If
  // the value cannot be stored, that failure goes to the waiters.
  void set(absl::StatusOr<V> result) const noexcept {
    settle(std::move(result));
  }
  // The same for whatever else a loader may return: a V, an absl::Status, or a
  // type whose conversion to V keeps its meaning.
  template <class Result>
  void set(Result&& result) const noexcept {
    settle(std::forward<Result>(result));
  }

 private:
  template <class Result>
  void settle(Result&& result) const noexcept {
    // A copy, as a callback may destroy this promise.
    if (const auto state = std::shared_ptr(state_)) {
      state->settle([&](internal::Outcome<V>& out) {
        internal::record(out, std::forward<Result>(result));
      });
    }
  }

  std::shared_ptr<internal::PromiseState<V>> state_;
};

// Lets an asynchronous caller stop waiting. Destroying a ticket does nothing,
// and it may outlive the load and the cache. Copies stand for the same wait.
class Ticket {
 public:
  // Stands for a wait that is over.
  Ticket() noexcept = default;
  // For the library's use.
  explicit Ticket(std::shared_ptr<internal::AsyncWaiter> waiter) noexcept
      : waiter_(std::move(waiter)) {}

  // Runs this wait's `done` with kCancelled, on this thread. The load goes on,
  // for the other waiters and for the cache. If `done` has been called already,
  // this does nothing, and does not wait for it to return. Thread-safe.
  void cancel() const noexcept;

 private:
  std::shared_ptr<internal::AsyncWaiter> waiter_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_ASYNC_H_
