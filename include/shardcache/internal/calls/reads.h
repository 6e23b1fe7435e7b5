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

// What a lookup found under the exclusive lock, which this still holds.
template <class S>
struct ExclusiveLookup {
  WriteLock<typename S::Lock> lock;
  typename S::StoredEntry* entry = nullptr;
  Tick now = kNoTime;
};

// Repeats a lookup that could not be sure of its miss. Either the cache was
// adding shards, which locking waits for, or the entry's sliding deadline had
// passed.
//
// A reader that saw an earlier time may be about to push such a deadline, which
// would bring the entry back after a miss. The exclusive lock lets those
// readers finish, and this then fixes the deadline.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE ExclusiveLookup<S> look_up_exclusively(
    S& store, uint64_t hash, ByValueIfScalar<Q> key) {
  ExclusiveLookup<S> found{store.router().lock(hash)};
  found.entry = store.find(found.lock.segment(), hash, key).entry;
  if (found.entry != nullptr && Node::is_timed(found.entry->layout())) {
    found.now = store.lifetimes().now();
    if (found.entry->can_slide() && found.entry->is_expired(found.now)) {
      found.entry->template part<Slide>().limit = found.entry->deadline();
    }
  }
  return found;
}

// Calls live(entry, now) or expired(entry, now), under the shard's lock, if the
// key has an entry. `now` is kNoTime for an entry that needs no clock. Returns
// whether it was live. If either throws, nothing has changed.
//
// A hit waits for memory, and the fewer instructions it has, the more hits the
// processor overlaps. So all of it is inlined, it has no loop, and its objects
// are not const, which would make g++ 12 keep them in memory.
template <Lookup kKind, class S, class Q, class Live, class Expired>
SHARDCACHE_INTERNAL_INLINE inline bool read_at(S& store, uint64_t hash,
                                               const Q& key, Live& live,
                                               Expired& expired) {
  constexpr bool kIsUse = kKind != Lookup::kPeek;
  if (kIsUse) store.advisor().note_lookup(hash);
  const CallScope scope(&store);
  bool miss_is_final = false;
  {
    auto route = store.router().route(hash);
    ReadLock lock(route.shard);
    if (auto* entry = store.find(lock.segment(), hash, key).entry) {
      Tick now = kNoTime;
      const Layout layout = entry->layout();
      if (!Node::is_timed(layout) ||
          ABSL_PREDICT_TRUE(store.lifetimes().is_live(*entry, layout, now))) {
        live(*entry, now);
        if (kIsUse) store.note_hit(lock.segment(), *entry, layout, now);
        return true;
      }
      // can_slide() comes first: once it is false, no reader can extend the
      // deadline.
      miss_is_final = !entry->can_slide() && entry->is_expired(now);
      if (miss_is_final) expired(*entry, now);
    } else {
      miss_is_final = route.is_current(lock.segment());
      if (kIsUse) lock.segment().note_miss(node_hash(hash));
    }
  }
  if (ABSL_PREDICT_FALSE(!miss_is_final)) {
    const auto [lock, entry, now] = look_up_exclusively<S, Q>(store, hash, key);
    if (entry != nullptr && !entry->is_expired(now)) {
      live(*entry, now);
      if (kIsUse) store.note_hit(lock.segment(), *entry, entry->layout(), now);
      return true;
    }
    if (entry != nullptr) expired(*entry, now);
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
