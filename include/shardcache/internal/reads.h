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
// deadline.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE void stop_sliding(S& store, uint64_t hash,
                                          ByValueIfScalar<Q> key) {
  Shard<typename S::Lock>& shard = store.place_of(hash).shard;
  const WriteLock lock(shard);
  Node* entry = store.find(shard.segment, hash, key).entry;
  if (entry != nullptr && entry->can_slide() &&
      entry->is_expired(store.lifetimes().now())) {
    entry->part<Slide>().limit = entry->deadline();
  }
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
  for (;; stop_sliding<S, Q>(store, place.hash, key)) {
    ReadLock lock(shard);
    auto* entry = store.find(shard.segment, place.hash, key).entry;
    if (entry == nullptr) return count_lookup<kKind>(store.counters(), false);
    Tick now = kNoTime;
    if (const Layout layout = entry->layout(); Node::is_timed(layout)) {
      const Tick deadline = entry->deadline();
      now = store.lifetimes().now_for(deadline);
      if (ABSL_PREDICT_FALSE(deadline <= now)) {
        // In this order: a deadline that has stopped is the final one.
        if (entry->can_slide() || !entry->is_expired(now)) continue;
        expired(*entry, now);
        return count_lookup<kKind>(store.counters(), false);
      }
    }
    live(*entry, now);
    if (kKind != Lookup::kPeek) store.touch(shard.segment, *entry, now);
    return count_lookup<kKind>(store.counters(), true);
  }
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
