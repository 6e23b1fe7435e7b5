// A thread-safe stand-in for the LRUCache of LeetCode's problem 146. See
// docs/migration.md.
//
//   shardcache::leetcode::LRUCache cache(2);
//   cache.put(1, 10);
//   int value = cache.get(1);

#ifndef SHARDCACHE_COMPAT_LEETCODE_H_
#define SHARDCACHE_COMPAT_LEETCODE_H_

#include <cstddef>

#include "shardcache/cache.h"
#include "shardcache/internal/compat/capacity_options.h"

namespace shardcache::leetcode {

class LRUCache {
 public:
  // Throws std::invalid_argument for a negative capacity; 0 stores nothing. One
  // shard keeps exact LRU order; more let writers run side by side.
  // NOLINTNEXTLINE(google-explicit-constructor): the original's is implicit.
  LRUCache(int capacity, size_t shards = 1)
      : cache_(internal::lru_options<int, int>(
            internal::at_least(0, "capacity", capacity), shards)) {}

  // -1 on a miss.
  int get(int key) { return cache_.get(key).value_or(-1); }

  // The problem has had both names.
  void put(int key, int value) { cache_.put(key, value); }
  void set(int key, int value) { put(key, value); }

 private:
  Cache<int, int> cache_;
};

}  // namespace shardcache::leetcode

#endif  // SHARDCACHE_COMPAT_LEETCODE_H_
