#include "shardcache/internal/shard_count.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>

#include "shardcache/internal/errors.h"
#include "shardcache/internal/threads.h"

namespace shardcache::internal {
namespace {

// Enough that two threads seldom meet, also when there are more than cores.
constexpr size_t kFewestWanted = 32;
constexpr size_t kWantedPerProcessor = 4;

// Tables have a power of two of slots and grow at 3/4 full. A count that leaves
// them this full wastes little, and keeps clear of that step.
constexpr double kTableLoad = 0.62;

// The smallest table, in slots, that a shard is worth. Smaller shards drift
// apart in age, and have too few entries for a policy to learn from.
constexpr double kSmallestTable = 512;

}  // namespace

size_t checked_shard_count(size_t capacity, size_t shards, Policy policy) {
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
  return shards != 0 ? shards
                     : default_shard_count(capacity, processor_count());
}

size_t default_shard_count(size_t capacity, size_t processors) {
  const auto wanted = static_cast<double>(std::clamp(
      kWantedPerProcessor * processors, kFewestWanted, kMaxShards / 2));
  double count = static_cast<double>(capacity) / (kTableLoad * kSmallestTable);
  while (count >= 2 * wanted) count /= 2;
  return std::max<size_t>(1, static_cast<size_t>(std::lround(count)));
}

}  // namespace shardcache::internal
