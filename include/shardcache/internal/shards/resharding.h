// Moving the entries of a cache to a larger set of shards.

#ifndef SHARDCACHE_INTERNAL_SHARDS_RESHARDING_H_
#define SHARDCACHE_INTERNAL_SHARDS_RESHARDING_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <vector>

#include "absl/functional/function_ref.h"
#include "shardcache/internal/shards/segment.h"
#include "shardcache/internal/storage/removals.h"

namespace shardcache::internal {

// Which of `count` shards a hash belongs to. It uses the high half, since nodes
// keep bits of the low half.
inline size_t shard_of(uint64_t hash, size_t count) noexcept {
  return static_cast<size_t>((hash >> 32) * count >> 32);
}

// The full hash of a node's key, from the user's function.
using Rehash = absl::FunctionRef<uint64_t(const Node&)>;

// What was taken out of a segment that is being replaced.
struct OldSegment {
  explicit OldSegment(const Segment& from) noexcept : contents(from) {}

  Segment::Contents contents;
  OrderKind kind = OrderKind::kExact;
  const LoadTable* loads = nullptr;
};

// Moves every entry and load of `sources` to the empty `targets`, which no
// other thread can see yet. Entries keep their order. If it throws, the sources
// are unchanged and the targets are only fit to be destroyed.
void reshard(std::deque<OldSegment>& sources,
             const std::vector<Segment*>& targets, Rehash rehash,
             Generation now, Removals& removals);

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_RESHARDING_H_
