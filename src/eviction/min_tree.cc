#include "shardcache/internal/eviction/min_tree.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/options.h"

namespace shardcache::internal {

MinTree::MinTree(size_t shards) {
  static_assert(kMaxShards <= kFanOut * kFanOut * kFanOut * kFanOut);
  for (size_t count = shards; levels_ == 0 || count > 1; ++levels_) {
    count = (count + kFanOut - 1) / kFanOut;
    starts_[levels_ + 1U] = static_cast<uint16_t>(starts_[levels_] + count);
  }
  groups_ = std::vector<Group>(starts_[levels_]);
  for (Group& group : groups_) {
    for (Atomic<int64_t>& value : group.values) value.store(kNone, kRelaxed);
  }
}

size_t MinTree::next_at_most(size_t shard, int64_t bound) const noexcept {
  const size_t found = first_at_most(shard + 1, bound);
  return found != kNoShard ? found : first_at_most(0, bound);
}

int64_t MinTree::least_of(size_t group) const noexcept {
  int64_t least = kNone;
  for (const Atomic<int64_t>& value : groups_[group].values) {
    least = std::min(least, value.load(kSeqCst));
  }
  return least;
}

void MinTree::change(size_t shard, int64_t value) noexcept {
  at(shard).store(value, kSeqCst);
  size_t index = shard;
  for (size_t level = 0; level < levels_; ++level) {
    index /= kFanOut;
    const size_t group = starts_[level] + index;
    Atomic<int64_t>& parent =
        level + 1 == levels_ ? root_ : at(starts_[level + 1] * kFanOut + index);
    int64_t least = least_of(group);
    if (parent.load(kSeqCst) == least) return;
    for (int64_t stored = ~least; stored != least; least = least_of(group)) {
      stored = least;
      parent.store(stored, kSeqCst);
    }
  }
}

// Goes up while the rest of a group has no match, and down into a match.
size_t MinTree::first_at_most(size_t from, int64_t bound) const noexcept {
  size_t level = 0;
  for (size_t index = from; level < levels_;) {
    const size_t group = starts_[level] + index / kFanOut;
    if (group >= starts_[level + 1]) break;
    const int64_t value = groups_[group].values[index % kFanOut].load(kRelaxed);
    if (value <= bound && value != kNone) {
      if (level == 0) return index;
      --level;
      index *= kFanOut;
    } else if (++index % kFanOut == 0) {
      ++level;
      index /= kFanOut;
    }
  }
  return kNoShard;
}

}  // namespace shardcache::internal
