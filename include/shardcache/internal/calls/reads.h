// Lookups, under the shared lock.

#ifndef SHARDCACHE_INTERNAL_CALLS_READS_H_
#define SHARDCACHE_INTERNAL_CALLS_READS_H_

#include <cstdint>
#include <type_traits>

#include "absl/base/attributes.h"
#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/store.h"

namespace shardcache::internal {

enum class Lookup {
  kPeek,       // Leaves no trace.
  kUse,        // Counts as a use, and as a hit or a miss.
  kUseOrLoad,  // As kUse, but a miss is counted by the load that follows.
};

struct IgnoreEntry {
  void operator()(const Node& /*entry*/, Tick /*now*/) const noexcept {}
};

// Passing a reference out of line would keep the key in memory.
template <class Q>
using ByValueIfScalar = std::conditional_t<std::is_scalar_v<Q>, Q, const Q&>;

// Removes the reason why a lookup could not be sure of its miss, so that it can
// look again. Either the cache was adding shards, which locking waits for, or
// the entry's sliding deadline had passed.
//
// A reader that saw an earlier time may be about to push such a deadline, which
// would bring the entry back after a miss. The exclusive lock lets those
// readers finish, and this then fixes the deadline.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE void prepare_retry(S& store, uint64_t hash,
                                           ByValueIfScalar<Q> key) {
  auto lock = store.router().lock(hash);
  Node* entry = store.find(lock.segment(), hash, key).entry;
  if (entry != nullptr && entry->can_slide() &&
      entry->is_expired(store.lifetimes().now())) {
    entry->part<Slide>().limit = entry->deadline();
  }
}

// Calls live(entry, now) or expired(entry, now), under the shard's lock, if the
// key has an entry; `now` is kNoTime for one that needs
// no clock. Returns whether it was live. If either throws, nothing has changed.
//
// A hit waits for memory, and the fewer loads and branches it has, the more
// hits the processor overlaps. So all of it is inlined, and its objects are not
// const, which would make g++ 12 keep them in memory.
template <Lookup kKind, class S, class Q, class Live, class Expired>
SHARDCACHE_INTERNAL_INLINE inline bool read_at(S& store, uint64_t hash,
                                               const Q& key, Live& live,
                                               Expired& expired) {
  if (kKind != Lookup::kPeek) store.advisor().note_lookup(hash);
  const CallScope scope(&store);
  for (;; prepare_retry<S, Q>(store, hash, key)) {
    auto route = store.router().route(hash);
    ReadLock lock(route.shard);
    auto* entry = store.find(lock.segment(), hash, key).entry;
    if (entry == nullptr) {
      if (ABSL_PREDICT_TRUE(route.is_current(lock.segment()))) break;
      continue;
    }
    Tick now = kNoTime;
    const Layout layout = entry->layout();
    if (Node::is_timed(layout)) {
      const Tick deadline = entry->deadline(layout);
      now = store.lifetimes().now_for(deadline);
      if (ABSL_PREDICT_FALSE(deadline <= now)) {
        // In this order: a deadline that has stopped is the final one.
        if (entry->can_slide() || !entry->is_expired(now)) continue;
        expired(*entry, now);
        break;
      }
    }
    live(*entry, now);
    if (kKind != Lookup::kPeek) {
      store.note_hit(lock.segment(), *entry, layout, now);
    }
    return true;
  }
  if (kKind == Lookup::kUse) store.counters().add(Counters::kMisses);
  return false;
}

template <class S, class Q>
SHARDCACHE_INTERNAL_INLINE inline uint64_t hash_in_scope(S& store,
                                                         const Q& key) {
  const CallScope scope(&store);
  return store.hash_of(key);
}

// read_at() with the hashing.
template <Lookup kKind, class S, class Q, class Live,
          class Expired = IgnoreEntry>
SHARDCACHE_INTERNAL_INLINE inline bool read(S& store, const Q& key, Live&& live,
                                            Expired&& expired = {}) {
  return read_at<kKind>(store, hash_in_scope(store, key), key, live, expired);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_READS_H_
