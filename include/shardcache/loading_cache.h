// LoadingCache: a Cache that owns its loader and keeps its values fresh.
//
//   shardcache::LoadingOptions<UserId, User> options;
//   options.capacity = 10'000;
//   options.expire_after_write = std::chrono::minutes(10);
//   options.refresh_after = std::chrono::minutes(1);
//   shardcache::LoadingCache<UserId, User> users(options, fetch_user);
//   User user = users.get(id);

#ifndef SHARDCACHE_LOADING_CACHE_H_
#define SHARDCACHE_LOADING_CACHE_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "shardcache/async.h"
#include "shardcache/cache.h"
#include "shardcache/internal/loading/loading_store.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/loading_options.h"

namespace shardcache {

// Has all of Cache's calls and guarantees, thread safety included, except that
// get() loads. Only get, try_get, get_async, get_all, try_get_all and
// operator() use the loader or start a refresh.
template <class K, class V, class Hash = DefaultHash<K>,
          class Eq = DefaultEq<K>, class Mutex = SharedMutex>
class LoadingCache : private Cache<K, V, Hash, Eq, Mutex> {
  static_assert(std::is_copy_constructible_v<V>,
                "shardcache::LoadingCache needs a copyable value: store a "
                "std::shared_ptr");
  using Base = Cache<K, V, Hash, Eq, Mutex>;
  template <class Q>
  using KeyArg = typename internal::KeyArg<Hash, Eq>::template Type<Q, K>;

 public:
  using key_type = K;
  using mapped_type = V;
  using Options = LoadingOptions<K, V>;
  using Handle = shardcache::Handle<V>;

  // The loader is called from many threads at once, with no lock held. It has
  // one of two forms:
  //
  //   loader(const K&)              returns a V or an absl::StatusOr<V>, or
  //                                 throws
  //   loader(const K&, Promise<V>)  begins the work and has the promise set,
  //                                 as in Cache::get_or_load_async
  //
  // Every call works with both. With the second, get and get_all sleep until
  // the promise is set, and their timeout covers their own loads too.
  template <class F>
  LoadingCache(Options options, F loader, Hash hash = Hash(), Eq eq = Eq())
      : Base(std::shared_ptr<typename Base::Store>(std::make_shared<Engine>(
            std::move(options), Loaders::from(std::move(loader)),
            std::move(hash), std::move(eq)))) {}
  template <class F>
  LoadingCache(shardcache::Options<K, V> options, F loader)
      : LoadingCache(Options{std::move(options)}, std::move(loader)) {}
  template <class F>
  LoadingCache(size_t most_weight, F loader)
      : LoadingCache(shardcache::Options<K, V>{most_weight},
                     std::move(loader)) {}

  // Cache::get_or_load with this cache's loader.
  template <class Q = K>
  V get(const KeyArg<Q>& key, Duration timeout = Duration::forever()) {
    if (auto hit = engine().find_and_refresh(key)) return *std::move(hit);
    return engine().load(key, timeout).value_or_raise();
  }
  template <class Q = K>
  V operator()(const KeyArg<Q>& key) {
    return get<Q>(key);
  }

  // Cache::try_get_or_load with this cache's loader.
  template <class Q = K>
  absl::StatusOr<V> try_get(const KeyArg<Q>& key,
                            Duration timeout = Duration::forever()) {
    if (auto hit = engine().find_and_refresh(key)) {
      return absl::StatusOr<V>(internal::kAsValue, *std::move(hit));
    }
    return engine().load(key, timeout).to_status_or();
  }

  // Cache::get_or_load_async with this cache's loader, refreshes and stale
  // values. It never waits for another caller's load. But a blocking loader
  // runs on the calling thread, so give the cache an asynchronous one.
  template <class Q = K, class Done>
  Ticket get_async(const KeyArg<Q>& key, Done&& done) {
    if constexpr (internal::require_callback<V, Done>()) {
      if (auto hit = engine().find_and_refresh(key, internal::Caller::kAsync)) {
        return internal::deliver_hit(store(), *std::move(hit),
                                     std::forward<Done>(done));
      }
      return engine().load_async(key, std::forward<Done>(done));
    } else {
      return {};
    }
  }

  // The keys' values, in the keys' order. Missing keys that are not already
  // being loaded go to the batch loader in one call, each once. Without one, an
  // asynchronous loader is started for all of them before any wait. If any key
  // fails, the others are still stored and the first failure is thrown.
  // `timeout` applies to each wait for another thread's load; once it has
  // passed, keys that can be served stale are not waited for.
  std::vector<V> get_all(absl::Span<const K> wanted,
                         Duration timeout = Duration::forever()) {
    std::vector<V> values;
    values.reserve(wanted.size());
    for (internal::Outcome<V>& outcome : engine().get_all(wanted, timeout)) {
      values.push_back(std::move(outcome).value_or_raise());
    }
    return values;
  }

  // The same with a status for each key.
  template <class Value = V>
  std::vector<absl::StatusOr<Value>> try_get_all(
      absl::Span<const K> wanted, Duration timeout = Duration::forever()) {
    std::vector<absl::StatusOr<Value>> values;
    values.reserve(wanted.size());
    for (internal::Outcome<V>& outcome : engine().get_all(wanted, timeout)) {
      values.push_back(std::move(outcome).to_status_or());
    }
    return values;
  }

  // Cache::get: a lookup that does not load.
  template <class Q = K>
  std::optional<V> get_if_present(const KeyArg<Q>& key) {
    return Base::template get<Q>(key);
  }

  using Base::capacity;
  using Base::clear;
  using Base::coldest;
  using Base::compute;
  using Base::contains;
  using Base::emplace;
  using Base::empty;
  using Base::erase;
  using Base::erase_if;
  using Base::erase_keys_if;
  using Base::for_each;
  using Base::get_many;
  using Base::get_or_load;
  using Base::get_or_load_async;
  using Base::get_stale;
  using Base::info;
  using Base::keys;
  using Base::peek;
  using Base::pin;
  using Base::pin_or_load;
  using Base::put;
  using Base::put_if_absent;
  using Base::remove_expired;
  using Base::set_capacity;
  using Base::set_ttl;
  using Base::shard_count;
  using Base::size;
  using Base::sizing_advice;
  using Base::stats;
  using Base::take;
  using Base::trim_to;
  using Base::try_get_or_load;
  using Base::try_pin_or_load;
  using Base::visit;
  using Base::weight;

 private:
  friend internal::Access;
  using Engine = internal::LoadingStore<typename Base::Store>;
  using Loaders = internal::Loaders<typename Base::Store>;

  using Base::store;
  Engine& engine() const noexcept { return static_cast<Engine&>(store()); }
};

}  // namespace shardcache

#endif  // SHARDCACHE_LOADING_CACHE_H_
