#ifndef SHARDCACHE_INTERNAL_EVICTION_SHARD_SUMMARY_H_
#define SHARDCACHE_INTERNAL_EVICTION_SHARD_SUMMARY_H_

#include <algorithm>
#include <cstddef>
#include <vector>

#include "shardcache/internal/eviction/min_tree.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// What each shard tells the others, so that they need not take its lock. A
// shard's figures are written under its exclusive lock.
class ShardSummary {
 public:
  explicit ShardSummary(size_t shards)
      : oldest(shards), deadlines(shards), sizes_(shards) {}

  size_t shard_count() const noexcept { return sizes_.size(); }

  void set_size(size_t shard, size_t size) noexcept {
    sizes_[shard].entries.store(size, kRelaxed);
  }
  // These two read every shard's.
  size_t size() const noexcept {
    size_t total = 0;
    for (const Size& size : sizes_) total += size.entries.load(kRelaxed);
    return total;
  }
  size_t largest_size() const noexcept {
    size_t largest = 0;
    for (const Size& size : sizes_) {
      largest = std::max(largest, size.entries.load(kRelaxed));
    }
    return largest;
  }

  // The generation of each shard's next victim. It may be too early, but is
  // kNoEntries only while the shard is empty.
  MinTree oldest;
  // A time before which nothing in the shard expires. It is lowered at once,
  // but raised only after a search for expired entries, to spare writes.
  MinTree deadlines;

 private:
  struct alignas(kCacheLine) Size {
    Atomic<size_t> entries{0};  // Relaxed: a count orders nothing.
  };

  std::vector<Size> sizes_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_SHARD_SUMMARY_H_
