#ifndef SHARDCACHE_INTERNAL_SHARDS_ADAPTIVE_TRIM_H_
#define SHARDCACHE_INTERNAL_SHARDS_ADAPTIVE_TRIM_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "shardcache/internal/shards/evictor.h"
#include "shardcache/internal/shards/segment.h"
#include "shardcache/internal/shards/write_context.h"

namespace shardcache::internal {

// Chooses what a large trim takes from a kAdaptive cache.
//
// Its queues only know whether an entry has been used, which is nearly all of
// them after a time without evictions. So this ranks entries by the ages in
// their marks: one pass over the slabs weighs each rank, and a second evicts
// the worst. The caller goes through all shards with weigh(), then calls
// choose(), and goes through them again with evict().
class AdaptiveTrim {
 public:
  explicit AdaptiveTrim(Evictor& evictor) noexcept : evictor_(evictor) {}

  // These two work on one page, and return whether the segment has more.
  bool weigh(const Segment& segment, size_t page) noexcept;
  bool evict(Segment& segment, size_t page, size_t target,
             WriteContext& context) noexcept;

  void choose(Amount to_evict) noexcept;

 private:
  size_t rank_of(const Node& node) const noexcept;

  Evictor& evictor_;
  std::array<double, Stamps::kRanks> weights_{};
  // Higher ranks go. Of this one, the entries go whose hashes are below
  // hash_limit_, which takes an equal share from each shard.
  size_t cutoff_ = 0;
  uint32_t hash_limit_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_ADAPTIVE_TRIM_H_
