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

// Calls live(entry, now) or expired(entry, now) under the shard's lock, if the
// key has an entry; `now` is kNoTime for one that needs no clock. Returns
// whether it was live. If either throws, nothing has changed.
template <Lookup kKind, class S, class Q, class Live, class Expired>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool read_at(S& store,
                                                 const typename S::Place& place,
                                                 const Q& key, Live& live,
                                                 Expired& expired) {
  Shard<typename S::Lock>& shard = place.shard;
  for (Tick settled = kNoTime;;) {
    {
      const ReadLock lock(shard);
      auto* entry = store.find(shard.segment.index(), place.node_hash(), key);
      if (entry == nullptr) return false;
      const bool timed = entry->is_timed();
      const Tick now =
          ABSL_PREDICT_FALSE(timed) ? store.lifetimes().now() : kNoTime;
      if (ABSL_PREDICT_TRUE(!timed || !entry->is_expired(now))) {
        live(*entry, now);
        if (kKind != Lookup::kPeek) store.touch(shard.segment, *entry, now);
        return true;
      }
      if (!entry->template has<Slide>() || entry->is_expired(settled)) {
        expired(*entry, now);
        return false;
      }
      settled = now;
    }
    // A reader that saw an earlier time may be about to push this deadline, and
    // would bring the entry back after our miss. Wait for it, and look again.
    const WriteLock barrier(shard);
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
