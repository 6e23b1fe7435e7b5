#include "shardcache/internal/census.h"

#include <algorithm>
#include <cstddef>

namespace shardcache::internal {

Census::Census(size_t shards) : sizes_(shards), oldest_(shards) {
  for (Atomic<Generation>& oldest : oldest_) oldest.store(kNoEntries, kRelaxed);
}

size_t Census::size() const noexcept {
  size_t total = 0;
  for (const Size& size : sizes_) total += size.entries.load(kRelaxed);
  return total;
}

Census::Oldest Census::find_oldest(size_t start, size_t skip) const noexcept {
  Oldest found;
  Generation best = kNoEntries;
  size_t shard = start;
  for (size_t i = 0; i < oldest_.size(); ++i, ++shard) {
    if (shard == oldest_.size()) shard = 0;
    if (shard == skip) continue;
    const Generation oldest = oldest_[shard].load(kRelaxed);
    found.runner_up = std::min(found.runner_up, std::max(best, oldest));
    if (oldest < best) {
      best = oldest;
      found.shard = shard;
    }
  }
  return found;
}

Generation Census::refresh_horizon() noexcept {
  Generation best = kNoEntries;
  for (const Atomic<Generation>& oldest : oldest_) {
    best = std::min(best, oldest.load(kRelaxed));
  }
  if (best != kNoEntries) update(horizon_, best);
  return horizon();
}

}  // namespace shardcache::internal
