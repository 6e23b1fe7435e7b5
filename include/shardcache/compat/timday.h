// A thread-safe stand-in for Tim Day's lru_cache_using_std, which remembers the
// results of a function. See docs/migration.md.
//
//   shardcache::timday::lru_cache_using_std<int, Image> tiles(render, 100);
//   Image tile = tiles(7);

#ifndef SHARDCACHE_COMPAT_TIMDAY_H_
#define SHARDCACHE_COMPAT_TIMDAY_H_

#include <cstddef>
#include <functional>
#include <utility>

#include "shardcache/cache.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/lookup_keys.h"
#include "shardcache/internal/compat/references.h"

namespace shardcache::timday {

// Entries are always in a hash table, so K needs a hash and == even if Map is
// std::map. A Map that has a hash and an equality lends them.
template <class K, class V, template <class...> class Map = internal::NoMap>
class lru_cache_using_std {
 public:
  using key_type = K;
  using value_type = V;
  using function_type = std::function<V(const K&)>;

  // Throws std::invalid_argument for an empty function or a capacity of 0. One
  // shard keeps exact LRU order; more let writers run side by side.
  template <class F>
  lru_cache_using_std(F function, size_t capacity, size_t shards = 1)
      : function_(std::move(function)),
        cache_(internal::lru_options<K, Stored>(capacity, shards)) {
    if (function_ == nullptr) internal::reject_option("function", "set");
    if (capacity == 0) internal::reject_option("capacity", "1 or more, not 0");
  }
  // Picks from an overloaded name or a function template.
  lru_cache_using_std(V (*function)(const K&), size_t capacity,
                      size_t shards = 1)
      : lru_cache_using_std(function_type(function), capacity, shards) {}

  // The function runs once for all who ask for a key meanwhile, and side by
  // side for different keys. It may ask for other keys. What it throws reaches
  // all who waited, and is not remembered.
  V operator()(const K& key) {
    const auto load = [&](const K&) { return Stored{function_(key)}; };
    return cache_.get_or_load(key, load).value;
  }

  // Writes the keys, newest first. A view of one is valid until its entry is
  // evicted.
  template <class OutputIterator>
  void get_keys(OutputIterator out) const {
    cache_.for_each([&](const K& key, const Stored&) { *out++ = key; });
  }

 private:
  using Stored = internal::Stationary<V>;

  function_type function_;
  typename internal::CacheLike<K, Stored, Map<K, V>>::Type cache_;
};

}  // namespace shardcache::timday

#endif  // SHARDCACHE_COMPAT_TIMDAY_H_
