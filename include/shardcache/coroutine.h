// Loads that a C++20 coroutine can await.
//
//   Task<void> greet(int id) {
//     absl::StatusOr<User> user =
//         co_await shardcache::co_get_or_load(users, id, query_user, executor);
//     ...
//   }
//
// `executor` is any callable that takes a task and runs it once, as in
// [&](auto task) { asio::post(loop, task); }. A task fits a
// std::function<void()>. If the executor drops it, or throws, the coroutine
// stays suspended.

#ifndef SHARDCACHE_COROUTINE_H_
#define SHARDCACHE_COROUTINE_H_

#ifndef __cpp_impl_coroutine
#error \
    "shardcache/coroutine.h needs C++20 (-std=c++20); in C++17, use get_or_load_async"
#else

#include <coroutine>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "shardcache/async.h"
#include "shardcache/internal/async/resumption.h"

namespace shardcache {

// A lookup that has begun. `co_await` gives its absl::StatusOr<V>, once.
//
// If the result is there already, as on a hit, the coroutine goes on without
// suspending, and nothing is allocated. Otherwise the executor resumes it.
//
// Destroying an Awaitable cancels its wait. So a suspended coroutine may be
// destroyed, provided that the executor cannot resume it at the same time.
template <class V, class Executor>
class [[nodiscard]] Awaitable {
 public:
  // Calls begin(done) -> Ticket, which passes `done` to an asynchronous call.
  template <class Begin>
  Awaitable(Executor executor, Begin begin) {
    ticket_ = begin(Callback(*this, executor));
  }
  Awaitable(Awaitable&&) = default;  // NOLINT(*-noexcept-*): as V's is.
  Awaitable& operator=(Awaitable&&) = delete;
  ~Awaitable() {
    if (later_ == nullptr) return;
    later_->abandon();
    ticket_.cancel();
  }

  // Cancelling it resumes the coroutine with kCancelled. Copy it before the
  // co_await, for a timer to use.
  const Ticket& ticket() const noexcept { return ticket_; }

  bool await_ready() const noexcept { return hit_.has_value(); }
  bool await_suspend(std::coroutine_handle<> coroutine) noexcept {
    return later_->suspend(coroutine);
  }
  absl::StatusOr<V> await_resume() {
    if (hit_.has_value()) return *std::move(hit_);
    return later_->take_result();
  }

 private:
  using Resumption =
      internal::Resumption<V, Executor, std::coroutine_handle<> >;

  // The call's `done`. To be called after the constructor has returned, it has
  // to be moved somewhere. So only a move allocates the shared state.
  class Callback {
   public:
    Callback(Awaitable& owner, Executor& executor) noexcept
        : owner_(&owner), executor_(&executor) {}
    // NOLINTNEXTLINE(performance-noexcept-move-constructor): it allocates.
    Callback(Callback&& other) : later_(std::move(other.later_)) {
      if (later_ != nullptr) return;
      later_ = std::make_shared<Resumption>(std::move(*other.executor_));
      other.owner_->later_ = later_;
    }

    void operator()(absl::StatusOr<V>&& result) {
      if (later_ == nullptr) {
        owner_->hit_.emplace(std::move(result));
      } else {
        Resumption::finish(later_, std::move(result));
      }
    }

   private:
    // These two are null after a move, and `later_` is null before.
    Awaitable* owner_ = nullptr;
    Executor* executor_ = nullptr;
    std::shared_ptr<Resumption> later_;
  };

  std::optional<absl::StatusOr<V> > hit_;
  std::shared_ptr<Resumption> later_;
  Ticket ticket_;
};

// cache.get_or_load_async(key, start, ...) for a coroutine. The lookup and the
// load begin at once, so several can be begun and then awaited in turn.
template <class AnyCache, class Key = typename AnyCache::key_type, class Start,
          class Executor>
Awaitable<typename AnyCache::mapped_type, Executor> co_get_or_load(
    AnyCache& cache, const Key& key, Start&& start, Executor executor) {
  return {std::move(executor), [&]<class Done>(Done&& done) {
            return cache.get_or_load_async(key, std::forward<Start>(start),
                                           std::forward<Done>(done));
          }};
}

// The same for LoadingCache::get_async.
template <class AnyCache, class Key = typename AnyCache::key_type,
          class Executor>
Awaitable<typename AnyCache::mapped_type, Executor> co_get(AnyCache& cache,
                                                           const Key& key,
                                                           Executor executor) {
  return {std::move(executor), [&]<class Done>(Done&& done) {
            return cache.get_async(key, std::forward<Done>(done));
          }};
}

}  // namespace shardcache

#endif  // __cpp_impl_coroutine

#endif  // SHARDCACHE_COROUTINE_H_
