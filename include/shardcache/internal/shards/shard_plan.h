#ifndef SHARDCACHE_INTERNAL_SHARDS_SHARD_PLAN_H_
#define SHARDCACHE_INTERNAL_SHARDS_SHARD_PLAN_H_

#include <cstddef>

#include "shardcache/internal/eviction/marks.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// The shard count for a cache of `capacity` entries.
size_t default_shard_count(size_t capacity, size_t processors);

// How many shards a cache has. Unless the user chose the count, it follows the
// number of entries: a cache whose capacity says nothing of that starts with a
// few shards, and gets more in a few steps as it fills.
class ShardPlan {
 public:
  // Checks the options of these names. `weighted` says that there is a weigher.
  ShardPlan(size_t capacity, size_t shards, Policy policy, bool weighted,
            size_t processors);

  size_t first_count() const noexcept { return first_count_; }
  // A multiple of `count`, so that each new shard has one parent.
  size_t next_count(size_t count) const noexcept;
  // The entries in one of `count` shards that call for more, or SIZE_MAX.
  size_t crowded_size(size_t count) const noexcept;
  OrderKind order_kind(size_t count) const noexcept;

 private:
  Policy policy_;
  size_t first_count_;
  size_t max_count_;
  size_t expected_entries_;  // Up to this many, the first count is right.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_SHARD_PLAN_H_
