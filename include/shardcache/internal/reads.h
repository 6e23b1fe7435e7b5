// Lookups, under the shared lock.

#ifndef SHARDCACHE_INTERNAL_READS_H_
#define SHARDCACHE_INTERNAL_READS_H_

#include "absl/base/attributes.h"
#include "absl/base/optimization.h"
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

// A reader that saw an earlier time may be about to push a sliding deadline,
// which would bring the entry back after a miss. So such a miss is certain only
// once the exclusive lock has let those readers finish and fixed the deadline.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE void stop_sliding(S& store, typename S::Place place,
                                          const Q& key, Tick now) {
  Shard<typename S::Lock>& shard = place.shard;
  const WriteLock lock(shard);
  Node* node = store.find(shard.segment.index(), place.node_hash(), key);
  if (node != nullptr && node->can_slide() && node->is_expired(now)) {
    node->part<Slide>().limit = node->deadline();
  }
}

// Calls live(entry, now) or expired(entry, now) under the shard's lock, if the
// key has an entry; `now` is kNoTime for one that needs no clock. Returns
// whether it was live. If either throws, nothing has changed.
template <Lookup kKind, class S, class Q, class Live, class Expired>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool read_at(S& store,
                                                 const typename S::Place& place,
                                                 const Q& key, Live& live,
                                                 Expired& expired) {
  Shard<typename S::Lock>& shard = place.shard;
  for (;;) {
    Tick now = kNoTime;
    {
      const ReadLock lock(shard);
      auto* entry = store.find(shard.segment.index(), place.node_hash(), key);
      if (entry == nullptr) return false;
      bool is_live = true;
      if (ABSL_PREDICT_FALSE(entry->is_timed())) {
        now = store.lifetimes().now();
        is_live = !entry->is_expired(now);
      }
      if (ABSL_PREDICT_TRUE(is_live)) {
        live(*entry, now);
        if (kKind != Lookup::kPeek) store.touch(shard.segment, *entry, now);
        return true;
      }
      // In this order: a deadline that has stopped is the final one.
      if (!entry->can_slide() && entry->is_expired(now)) {
        expired(*entry, now);
        return false;
      }
    }
    stop_sliding(store, place, key, now);
  }
}

// read_at() with the hashing and the counting.
template <Lookup kKind, class S, class Q, class Live,
          class Expired = IgnoreEntry>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool read(S& store, const Q& key,
                                              Live&& live,
                                              Expired&& expired = {}) {
  const CallScope scope(&store);
  const auto place = store.locate(key);
  const bool hit = read_at<kKind>(store, place, key, live, expired);
  if (kKind != Lookup::kPeek) store.advisor().note_lookup(place.hash);
  if (kKind == Lookup::kUse || (kKind == Lookup::kUseOrGo && hit)) {
    store.counters().add(hit ? Counters::kHits : Counters::kMisses);
  }
  return hit;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_READS_H_
