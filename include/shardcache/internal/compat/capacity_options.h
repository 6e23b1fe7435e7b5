// From the drop-in classes' arguments to a Cache's.

#ifndef SHARDCACHE_INTERNAL_COMPAT_CAPACITY_OPTIONS_H_
#define SHARDCACHE_INTERNAL_COMPAT_CAPACITY_OPTIONS_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "shardcache/internal/base/errors.h"
#include "shardcache/options.h"

namespace shardcache::internal {

template <class K, class V>
Options<K, V> lru_options(size_t capacity, size_t shards) {
  Options<K, V> options;
  options.capacity = capacity;
  options.shards = shards;
  return options;
}

// For the originals whose sizes are signed.
inline size_t at_least(int64_t least, const char* name, int64_t value) {
  if (value < least) {
    reject_option(
        name, std::to_string(least) + " or more, not " + std::to_string(value));
  }
  return static_cast<size_t>(value);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_CAPACITY_OPTIONS_H_
