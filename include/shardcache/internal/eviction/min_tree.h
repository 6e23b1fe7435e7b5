#ifndef SHARDCACHE_INTERNAL_EVICTION_MIN_TREE_H_
#define SHARDCACHE_INTERNAL_EVICTION_MIN_TREE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// A number for each shard, and the least of them, with no loop over the shards.
// Lock-free. Calls of set() for one shard do not overlap.
//
// The results steer eviction, and whoever acts on one checks it under the
// shard's lock. They may be out of date while a set() is under way.
class MinTree {
 public:
  static constexpr int64_t kNone = std::numeric_limits<int64_t>::max();
  static constexpr size_t kNoShard = SIZE_MAX;

  // Each starts at kNone.
  explicit MinTree(size_t shards);

  int64_t get(size_t shard) const noexcept { return at(shard).load(kRelaxed); }
  int64_t least() const noexcept { return root_.load(kRelaxed); }

  // Leaves every cache line clean if nothing changes.
  void set(size_t shard, int64_t value) noexcept {
    if (get(shard) != value) change(shard, value);
  }

  // The first shard after `shard`, going round, whose number is at most
  // `bound`.
  size_t next_at_most(size_t shard, int64_t bound) const noexcept;

 private:
  static constexpr size_t kFanOut = 8;
  static constexpr size_t kMaxLevels = 4;

  // The children of one parent.
  struct alignas(kCacheLine) Group {
    std::array<Atomic<int64_t>, kFanOut> values;
  };

  Atomic<int64_t>& at(size_t index) const noexcept {
    return groups_[index / kFanOut].values[index % kFanOut];
  }
  int64_t least_of(size_t group) const noexcept;
  void change(size_t shard, int64_t value) noexcept;
  size_t first_at_most(size_t from, int64_t bound) const noexcept;

  // Writers are sequentially consistent. Each stores a parent and then reads
  // its children again, so the last to finish leaves it right.
  Atomic<int64_t> root_{kNone};
  // Level by level, the shards first. The top level is one group.
  mutable std::vector<Group> groups_;
  // Where each level starts in groups_, and where the last one ends.
  std::array<uint16_t, kMaxLevels + 1> starts_{};
  uint8_t levels_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_MIN_TREE_H_
