#ifndef SHARDCACHE_INTERNAL_CALLS_READ_MANY_H_
#define SHARDCACHE_INTERNAL_CALLS_READ_MANY_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/types/span.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"

namespace shardcache::internal {

// Runs look(segment, node_hash) under the shared lock of the shard of `hash`.
template <class S, class F>
void look_at_index(S& store, uint64_t hash, F look) {
  ReadLock lock(store.router().route(hash).shard);
  look(lock.segment(), node_hash(hash));
}

// Looks up each key in turn, and calls live(position, entry) for the hits.
//
// A lookup waits for memory twice, for the table's slot and then for the entry.
// This starts each of those fetches for a whole group of keys before it needs
// the first.
template <class S, class Live>
void read_many(S& store, absl::Span<const typename S::Key> keys, Live live) {
  // About as many fetches as a core can have under way.
  constexpr size_t kGroup = 16;
  std::array<uint64_t, kGroup> hashes{};
  for (size_t first = 0; first < keys.size(); first += kGroup) {
    const size_t count = std::min(kGroup, keys.size() - first);
    for (size_t i = 0; i < count; ++i) {
      hashes[i] = hash_in_scope(store, keys[first + i]);
      look_at_index(store, hashes[i],
                    [](const Segment& segment, uint32_t hash) {
                      segment.index().prefetch(hash);
                    });
    }
    for (size_t i = 0; i < count; ++i) {
      look_at_index(
          store, hashes[i], [](const Segment& segment, uint32_t hash) {
            segment.index().find(hash, [&](NodeId likely) {
              // An entry may straddle two lines.
              const auto& entry = static_cast<const typename S::StoredEntry&>(
                  segment.node(likely));
              prefetch(static_cast<const Links*>(&entry) + 1);
              prefetch(std::addressof(entry.key()));
              return false;  // Comparing would wait for the entry.
            });
          });
    }
    for (size_t i = 0; i < count; ++i) {
      auto hit = [&](const typename S::StoredEntry& entry, Tick) {
        live(first + i, entry);
      };
      const IgnoreEntry expired;
      read_at<Lookup::kUse>(store, hashes[i], keys[first + i], hit, expired);
    }
  }
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_READ_MANY_H_
