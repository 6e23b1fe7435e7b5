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
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "shardcache/cache.h"
#include "shardcache/internal/loading/loading_store.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/loading_options.h"

namespace shardcache {

// Has all of Cache's calls and guarantees, thread safety included, except that
// get() loads. Only get, try_get, get_all, try_get_all and operator() use the
// loader or start a refresh.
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

  // loader(const K&) returns a V or an absl::StatusOr<V>, or throws. It is
  // called from many threads at once, with no lock held.
  template <class F>
  LoadingCache(Options options, F loader, Hash hash = Hash(), Eq eq = Eq())
      : Base(std::shared_ptr<typename Base::Store>(std::make_shared<Engine>(
            std::move(options), adapt(std::move(loader)), std::move(hash),
            std::move(eq)))) {}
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

  // The keys' values, in the keys' order. Missing keys that are not already
  // being loaded go to the batch loader in one call, each once. If any key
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
  using Base::get_stale;
  using Base::info;
  using Base::keys;
  using Base::peek;
  using Base::pin;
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
  using Base::visit;
  using Base::weight;

 private:
  friend internal::Access;
  using Engine = internal::LoadingStore<typename Base::Store>;

  template <class F>
  static typename Engine::Loader adapt(F loader) {
    static_assert(std::is_invocable_v<F&, const K&>,
                  "a shardcache loader must be callable with a const K&");
    if constexpr (std::is_pointer_v<F> || internal::kIsStdFunction<F>) {
      if (loader == nullptr) internal::reject_option("loader", "set");
    }
    // Shared, as std::function cannot hold a move-only loader.
    return [shared = std::make_shared<F>(std::move(loader))](
               const K& key, internal::Outcome<V>& out) {
      internal::record(out, (*shared)(key));
    };
  }

  using Base::store;
  Engine& engine() const noexcept { return static_cast<Engine&>(store()); }
};

}  // namespace shardcache

#endif  // SHARDCACHE_LOADING_CACHE_H_
