#ifndef SHARDCACHE_INTERNAL_SHARD_COUNT_H_
#define SHARDCACHE_INTERNAL_SHARD_COUNT_H_

#include <cstddef>

#include "shardcache/options.h"

namespace shardcache::internal {

// The number of shards for these options, after checking them.
size_t checked_shard_count(size_t capacity, size_t shards, Policy policy);

// What Options::shards = 0 stands for.
size_t default_shard_count(size_t capacity, size_t processors);

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARD_COUNT_H_
