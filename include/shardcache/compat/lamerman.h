// A thread-safe stand-in for cache::lru_cache of lamerman's cpp-lru-cache. See
// docs/migration.md.
//
//   shardcache::lamerman::lru_cache<std::string, int> ages(100);
//   ages.put("ada", 36);
//   int age = ages.get("ada");

#ifndef SHARDCACHE_COMPAT_LAMERMAN_H_
#define SHARDCACHE_COMPAT_LAMERMAN_H_

#include <cstddef>
#include <functional>
#include <optional>
#include <stdexcept>
#include <utility>

#include "shardcache/cache.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/compat/capacity_options.h"
#include "shardcache/internal/compat/lookup_keys.h"
#include "shardcache/internal/compat/references.h"

namespace shardcache::lamerman {

template <class K, class V, class Hash = internal::StandardHash<K>,
          class Eq = std::equal_to<K>>
class lru_cache {
 public:
  using key_value_pair_t = std::pair<K, V>;

  // One shard keeps exact LRU order; more let writers run side by side.
  // NOLINTNEXTLINE(google-explicit-constructor): the original's is implicit.
  lru_cache(size_t max_size, size_t shards = 1)
      : cache_(internal::lru_options<K, V>(max_size, shards)) {}

  void put(K key, V value) { cache_.put(std::move(key), std::move(value)); }

  // A copy of the value. Throws std::range_error on a miss, which another
  // thread can cause straight after exists().
  //
  // The original returns a reference. Here a view of the result or a pointer
  // into it, such as get(key).c_str(), dangles at the end of the statement:
  // keep the copy in a variable, or use pin().
  SHARDCACHE_INTERNAL_RETURNS_COPY V get(const K& key) {
    std::optional<V> value = cache_.get(key);
    if (!value) internal::raise(std::range_error("shardcache: no such key"));
    return *std::move(value);
  }

  // exists() and get() in one step. The original has no such call.
  std::optional<V> try_get(const K& key) { return cache_.get(key); }

  // The value with no copy, for as long as the handle lives; null on a miss.
  // The original has no such call.
  Handle<V> pin(const K& key) { return cache_.pin(key); }

  // Does not count as a use.
  bool exists(const K& key) const { return cache_.contains(key); }

  size_t size() const { return cache_.size(); }

  // Not in the original, but in many projects' copies of it.
  void clear() { cache_.clear(); }

 private:
  Cache<K, V, Hash, Eq> cache_;
};

}  // namespace shardcache::lamerman

#endif  // SHARDCACHE_COMPAT_LAMERMAN_H_
