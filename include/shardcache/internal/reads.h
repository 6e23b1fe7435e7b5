// Lookups, under the shared lock.

#ifndef SHARDCACHE_INTERNAL_READS_H_
#define SHARDCACHE_INTERNAL_READS_H_

#include <cstdint>
#include <type_traits>

#include "absl/base/attributes.h"
#include "absl/base/optimization.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/store.h"

namespace shardcache::internal {

enum class Lookup {
  kPeek,     // Leaves no trace.
  kUse,      // Counts as a use, and as a hit or a miss.
  kUseOrGo,  // As kUse, but a miss is counted by the load that follows.
};

struct IgnoreEntry {
  void operator()(const Node& /*entry*/, Tick /*now*/) const noexcept {}
};

// Passing a reference out of line would keep the key in memory.
template <class Q>
using ByValueIfScalar = std::conditional_t<std::is_scalar_v<Q>, Q, const Q&>;

// A reader that saw an earlier time may be about to push a sliding deadline,
// which would bring the entry back after a miss. So such a miss is certain only
// once the exclusive lock has let those readers finish and this has fixed the
// deadline. Returns the key's entry, or null.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE typename S::StoredEntry* stop_sliding(
    S& store, const Segment& segment, uint32_t hash, ByValueIfScalar<Q> key,
    Tick now) {
  auto* entry = store.find(segment.index(), hash, key);
  if (entry != nullptr && entry->can_slide() && entry->is_expired(now)) {
    entry->template part<Slide>().limit = entry->deadline();
  }
  return entry;
}

template <Lookup kKind>
SHARDCACHE_INTERNAL_INLINE inline bool count_lookup(Counters& counters,
                                                    bool hit) noexcept {
  if (kKind == Lookup::kUse || (kKind == Lookup::kUseOrGo && hit)) {
    counters.add(hit ? Counters::kHits : Counters::kMisses);
  }
  return hit;
}

// Calls live(entry, now) or expired(entry, now), under the shard's lock, if the
// key has an entry; `now` is kNoTime for one that needs
// no clock. Returns whether it was live. If either throws, nothing has changed.
//
// A hit waits for memory, and the fewer loads and branches it has, the more
// hits the processor overlaps. So all of it is inlined, and its objects are not
// const, which would make g++ 12 keep them in memory.
template <Lookup kKind, class S, class Q, class Live, class Expired>
SHARDCACHE_INTERNAL_INLINE inline bool read_at(S& store,
                                               typename S::Place place,
                                               const Q& key, Live& live,
                                               Expired& expired) {
  if (kKind != Lookup::kPeek) store.advisor().note_lookup(place.hash);
  const CallScope scope(&store);
  Shard<typename S::Lock>& shard = place.shard;
  {
    ReadLock lock(shard);
    auto* entry = store.find(shard.segment.index(), place.node_hash(), key);
    if (entry == nullptr) return count_lookup<kKind>(store.counters(), false);
    if (ABSL_PREDICT_TRUE(!entry->is_timed())) {
      live(*entry, kNoTime);
      if (kKind != Lookup::kPeek) store.evictor().touch(shard.segment, *entry);
      return count_lookup<kKind>(store.counters(), true);
    }
    const Tick now = store.lifetimes().now();
    // In this order: a deadline that has stopped is the final one.
    const bool is_final = !entry->can_slide();
    if (!entry->is_expired(now)) {
      live(*entry, now);
      if (kKind != Lookup::kPeek) store.touch(shard.segment, *entry, now);
      return count_lookup<kKind>(store.counters(), true);
    }
    if (is_final) {
      expired(*entry, now);
      return count_lookup<kKind>(store.counters(), false);
    }
  }
  const WriteLock lock(shard);
  const Tick now = store.lifetimes().now();
  auto* entry =
      stop_sliding<S, Q>(store, shard.segment, place.node_hash(), key, now);
  const bool is_live = entry != nullptr && !entry->is_expired(now);
  if (is_live) {
    live(*entry, now);
    if (kKind != Lookup::kPeek) store.touch(shard.segment, *entry, now);
  } else if (entry != nullptr) {
    expired(*entry, now);
  }
  return count_lookup<kKind>(store.counters(), is_live);
}

template <class S, class Q>
SHARDCACHE_INTERNAL_INLINE inline typename S::Place locate_in_scope(
    S& store, const Q& key) {
  const CallScope scope(&store);
  return store.locate(key);
}

// read_at() with the hashing.
template <Lookup kKind, class S, class Q, class Live,
          class Expired = IgnoreEntry>
SHARDCACHE_INTERNAL_INLINE inline bool read(S& store, const Q& key, Live&& live,
                                            Expired&& expired = {}) {
  return read_at<kKind>(store, locate_in_scope(store, key), key, live, expired);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_READS_H_
