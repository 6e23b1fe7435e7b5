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

// What a lookup found under the exclusive lock.
template <class S>
struct SureLookup {
  typename S::StoredEntry::Ptr entry;  // Null if the key has none.
  Tick now = kNoTime;
  bool is_live = false;
};

// Repeats a lookup that could not be sure of its miss, and records a hit if
// `is_use`. Either the cache was adding shards, which locking waits for, or the
// entry's sliding deadline had passed.
//
// A reader that saw an earlier time may be about to push such a deadline, which
// would bring the entry back after a miss. The exclusive lock lets those readers
// finish, and this then fixes the deadline.
template <class S, class Q>
ABSL_ATTRIBUTE_NOINLINE SureLookup<S> look_up_exclusively(
    S& store, uint64_t hash, ByValueIfScalar<Q> key, bool is_use) {
  const CallScope scope(&store);
  auto lock = store.router().lock(hash);
  auto* entry = store.find(lock.segment(), hash, key).entry;
  if (entry == nullptr) return {};
  const Layout layout = entry->layout();
  const Tick now = Node::is_timed(layout) ? store.lifetimes().now() : kNoTime;
  const bool is_live = !entry->is_expired(now);
  if (is_live) {
    if (is_use) store.note_hit(lock.segment(), *entry, layout, now);
  } else if (entry->can_slide()) {
    entry->template part<Slide>().limit = entry->deadline();
  }
  return {entry->share(), now, is_live};
}

// Calls live(entry, now) or expired(entry, now) if the key has an entry, under
// the shard's shared lock or with a reference. `now` is kNoTime for an entry that
// needs no clock. Returns whether it was live.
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
  bool is_sure = false;
  {
    const CallScope scope(&store);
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
      // In this order: a deadline that has stopped is the final one.
      is_sure = !entry->can_slide() && entry->is_expired(now);
      if (is_sure) expired(*entry, now);
    } else {
      is_sure = route.is_current(lock.segment());
    }
  }
  if (ABSL_PREDICT_FALSE(!is_sure)) {
    // Its reference may be the last, so it ends after the scope.
    const auto sure = look_up_exclusively<S, Q>(store, hash, key, kIsUse);
    const CallScope scope(&store);
    if (sure.is_live) {
      live(*sure.entry, sure.now);
      return true;
    }
    if (sure.entry != nullptr) expired(*sure.entry, sure.now);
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
