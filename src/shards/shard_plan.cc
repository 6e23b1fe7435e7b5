#include "shardcache/internal/shards/shard_plan.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {
namespace {

// Enough that two threads seldom meet, also when there are more than cores.
constexpr size_t kMinWanted = 32;
constexpr size_t kWantedPerProcessor = 4;

// Tables have a power of two of slots and grow at 3/4 full. A count that leaves
// them this full wastes little, and keeps clear of that step.
constexpr double kTableLoad = 0.62;

// The smallest table, in slots, that a shard is worth. Smaller shards drift
// apart in age, and have too few entries for a policy to learn from.
constexpr double kSmallestTable = 512;

// Enough that writers seldom meet in a cache that may stay small, and few
// enough to take little memory if it does.
constexpr size_t kFirstWeightedCount = 4;
// Adding shards moves every entry while other calls wait. It happens when a
// shard has this many, and the last time when there are kLastSmallCount. Each
// new shard then has enough entries to make its fixed memory a small part. A
// test build may lower the size.
#ifndef SHARDCACHE_INTERNAL_CROWDED_SIZE
#define SHARDCACHE_INTERNAL_CROWDED_SIZE 1024
#endif
constexpr size_t kCrowdedSize = SHARDCACHE_INTERNAL_CROWDED_SIZE;
constexpr size_t kGrowthFactor = 2;
constexpr size_t kLastSmallCount = 64;
constexpr size_t kMaxGrownCount = 512;

// With more entries in a shard, their 24 stored hash bits collide too often.
constexpr double kMaxEntriesPerShard = 1 << 18;
// A larger capacity is taken to mean no bound at all.
constexpr double kMaxPlausibleEntries = 1 << 30;

void check_options(size_t capacity, size_t shards, Policy policy) {
  if (capacity == kUnsetCapacity) {
    reject_option("capacity", "set, to a total weight from 0 to SIZE_MAX");
  }
  if (shards > kMaxShards) {
    reject_option("shards", "from 0 (automatic) to " +
                                std::to_string(kMaxShards) + ", not " +
                                std::to_string(shards));
  }
  if (policy != Policy::kLru && policy != Policy::kAdaptive) {
    reject_option("policy", "Policy::kLru or Policy::kAdaptive");
  }
}

}  // namespace

size_t default_shard_count(size_t capacity, size_t processors) {
  const auto wanted = static_cast<double>(
      std::clamp(kWantedPerProcessor * processors, kMinWanted, kMaxShards / 2));
  double count = static_cast<double>(capacity) / (kTableLoad * kSmallestTable);
  const auto entries = static_cast<double>(capacity);
  const double fewest = entries > kMaxPlausibleEntries
                            ? wanted
                            : std::max(wanted, entries / kMaxEntriesPerShard);
  while (count >= 2 * std::min(fewest, kMaxShards / 2.0)) count /= 2;
  return std::max<size_t>(1, static_cast<size_t>(std::lround(count)));
}

ShardPlan::ShardPlan(size_t capacity, size_t shards, Policy policy,
                     bool weighted, size_t processors)
    : policy_(policy),
      first_count_(shards),
      max_count_(shards),
      expected_entries_(weighted ? 0 : capacity) {
  check_options(capacity, shards, policy);
  if (shards != 0) return;
  first_count_ = default_shard_count(capacity, processors);
  if (weighted) first_count_ = std::min(first_count_, kFirstWeightedCount);
  max_count_ = std::clamp(kWantedPerProcessor * processors, kLastSmallCount,
                          kMaxGrownCount);
}

size_t ShardPlan::next_count(size_t count) const noexcept {
  const size_t max_factor = max_count_ / count;
  if (count > kLastSmallCount || max_factor < 2) return count;
  const bool is_last = count * kGrowthFactor > kLastSmallCount;
  return count * (is_last ? max_factor : kGrowthFactor);
}

size_t ShardPlan::crowded_size(size_t count) const noexcept {
  if (max_count_ == first_count_ || next_count(count) == count ||
      expected_entries_ / count > kCrowdedSize) {
    return SIZE_MAX;
  }
  return std::max(kCrowdedSize, 2 * (expected_entries_ / count));
}

OrderKind ShardPlan::order_kind(size_t count) const noexcept {
  if (policy_ == Policy::kAdaptive) return OrderKind::kAdaptive;
  return count == 1 ? OrderKind::kExact : OrderKind::kAged;
}

}  // namespace shardcache::internal
