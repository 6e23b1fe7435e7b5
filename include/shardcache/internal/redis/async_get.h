#ifndef SHARDCACHE_INTERNAL_REDIS_ASYNC_GET_H_
#define SHARDCACHE_INTERNAL_REDIS_ASYNC_GET_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/async.h"
#include "shardcache/cache.h"
#include "shardcache/internal/async/async_run.h"
#include "shardcache/internal/async/callback_waiter.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/loading/failure.h"
#include "shardcache/internal/redis/fetch.h"
#include "shardcache/internal/redis/local_cache.h"

namespace shardcache::redis::internal {

// One asynchronous get that has missed locally: LocalCache::load() in steps.
// Whichever step is pending owns it.
template <class V>
class AsyncGet : public std::enable_shared_from_this<AsyncGet<V>> {
 public:
  using Starter = std::function<void(const std::string&, Promise<V>)>;

  template <class Done>
  static Ticket deliver(V hit, Done&& done) {
    return core::deliver_hit(core::Access::store(relay().cache), std::move(hit),
                             std::forward<Done>(done));
  }

  template <class Start, class Done>
  static Ticket begin(const std::shared_ptr<LocalCache<V>>& local,
                      std::string_view key, Start&& start, Done&& done) {
    // Shared, since a std::function cannot hold what is move-only.
    Starter starter = [held = std::make_shared<std::decay_t<Start>>(
                           std::forward<Start>(start))](
                          const std::string& missing, Promise<V> promise) {
      core::call_start(std::move(*held), missing, std::move(promise));
    };
    return connect(
        [&](Promise<V> result) {
          std::make_shared<AsyncGet>(local, key, std::move(starter),
                                     std::move(result))
              ->join();
        },
        [keyspace = local->keyspace_,
         call = std::forward<Done>(done)](absl::StatusOr<V> result) mutable {
          const auto error =
              core::capture([&] { std::move(call)(std::move(result)); });
          if (error != nullptr) keyspace->report(error);
        });
  }

  AsyncGet(std::shared_ptr<LocalCache<V>> local, std::string_view key,
           Starter start, Promise<V> result)
      : local_(std::move(local)),
        key_(key),
        started_(local_->keyspace().now()),
        start_(std::move(start)),
        result_(std::move(result)) {}

 private:
  // Callers need a Promise<V> and a Ticket with all of the core's guarantees,
  // but the local cache holds Copy<V>. A cache that stores nothing makes them.
  struct Relay {
    Cache<uint64_t, V> cache{
        Options<uint64_t, V>{/*capacity=*/0, /*shards=*/8}};
    std::atomic<uint64_t> last_key{0};  // Relaxed: it only has to be unique.
  };
  static Relay& relay() {
    static auto* const kRelay = new Relay;
    return *kRelay;
  }

  // Calls start(a promise), and has `done` called with what that is set to.
  template <class Start, class Done>
  static Ticket connect(const Start& start, Done done) {
    return relay().cache.get_or_load_async(
        relay().last_key.fetch_add(1, std::memory_order_relaxed),
        [&](uint64_t /*key*/, Promise<V> promise) {
          start(std::move(promise));
        },
        std::move(done));
  }

  void join() {
    const Keyspace::Mark mark = local_->prepare_load(key_);
    local_->copies_.get_or_load_async(
        key_,
        [&](const std::string& /*key*/, Promise<Copy<V>> load) {
          lead(mark, std::move(load));
        },
        [self = this->shared_from_this()](absl::StatusOr<Copy<V>> copy) {
          self->on_copy(std::move(copy));
        });
  }

  void on_copy(absl::StatusOr<Copy<V>> copy) {
    if (!copy.ok())
      return result_.set(absl::StatusOr<V>(std::move(copy).status()));
    if (started_ < copy->stamp.shareable_until) {
      return result_.set(
          absl::StatusOr<V>(core::kAsValue, std::move(copy->value)));
    }
    const Handle<V> hit = local_->pin(key_);
    if (!hit) return join();
    result_.set(absl::StatusOr<V>(core::kAsValue, *hit));
  }

  // The remaining steps are for the get that leads the local load.
  void lead(Keyspace::Mark mark, Promise<Copy<V>> load) {
    load_ = std::move(load);
    fetch_.emplace(local_->keyspace_, key_, mark);
    fetch_->find(
        local_->decoder_into(value_),
        [self = this->shared_from_this()](bool found) {
          self->guard([&] { found ? self->succeed() : self->call_loader(); });
        });
  }

  void call_loader() {
    connect([this](Promise<V> promise) { start_(key_, std::move(promise)); },
            [self = this->shared_from_this()](absl::StatusOr<V> loaded) {
              self->guard([&] { self->fill(std::move(loaded)); });
            });
  }

  void fill(absl::StatusOr<V> loaded) {
    if (!loaded.ok()) return fail(std::move(loaded).status());
    value_.emplace(*std::move(loaded));
    fetch_->fill([this] { return local_->encode_(*value_); },
                 [self = this->shared_from_this()] {
                   self->guard([&] { self->succeed(); });
                 });
  }

  void succeed() { load_.set(Copy<V>{*std::move(value_), fetch_->stamp()}); }

  // The lease goes back first, since a waiter may try again at once.
  void fail(absl::Status status) {
    fetch_.reset();
    load_.set(std::move(status));
  }

  // A step has no caller to throw to, and the local load must end.
  void guard(absl::FunctionRef<void()> step) {
    if (const auto error = core::capture(step)) fail(core::status_of(error));
  }

  const std::shared_ptr<LocalCache<V>> local_;
  const std::string key_;
  const Tick started_;
  const Starter start_;
  const Promise<V> result_;

  Promise<Copy<V>> load_;
  std::optional<Fetch> fetch_;
  std::optional<V> value_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_INTERNAL_REDIS_ASYNC_GET_H_
