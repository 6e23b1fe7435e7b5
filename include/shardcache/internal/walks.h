// Calls that go over the whole cache.

#ifndef SHARDCACHE_INTERNAL_WALKS_H_
#define SHARDCACHE_INTERNAL_WALKS_H_

#include <cstddef>
#include <vector>

#include "shardcache/internal/store.h"
#include "shardcache/internal/writes.h"

namespace shardcache::internal {

// Gives back the memory that a call's many removals have left unused.
template <class S>
void compact(S& store) {
  ReportedChange change(store);
  store.shards().compact(change, [&] { change.report(); });
}

// Runs `work(change)` at one reading of the clock, and reports what it removed.
template <class S, class F>
void change_all(S& store, F&& work) {
  bool removed = false;
  {
    ReportedChange change(store);
    const CallScope scope(&store);
    change.now = store.lifetimes().now_if_timed();
    work(change);
    removed = !change.removals.empty() ||
              change.evictions + change.expirations >= store.shard_count();
  }
  if (removed) compact(store);
}

enum class Walk {
  kLive,
  // Also gives each entry a key that lasts as long as it does.
  kLiveWithKeys,
  // Also sees the values that could be served as stale. A load has no value to
  // see yet, so all of them are invalidated.
  kInvalidating,
};

template <class S>
struct Listed {
  typename S::StoredEntry::Ptr entry;
  const typename S::Key* key = nullptr;  // For Walk::kLiveWithKeys.
};

// References to one shard's live entries, newest first.
template <class S>
std::vector<Listed<S>> snapshot(S& store, Shard<typename S::Lock>& shard,
                                Walk kind) {
  std::vector<Listed<S>> listed;
  const CallScope scope(&store);
  // Exclusive, as hits relink a one-shard cache under the shared lock.
  const WriteLock lock(shard);
  Segment& segment = shard.segment;
  const Tick now = store.lifetimes().now_if_timed();
  listed.reserve(segment.size());
  for (const NodeId id : segment.list(store.evictor().generation())) {
    auto& entry = static_cast<typename S::StoredEntry&>(segment.node(id));
    if (kind == Walk::kInvalidating ? !store.lifetimes().is_kept(entry, now)
                                    : entry.is_expired(now)) {
      continue;
    }
    listed.push_back({entry.share()});
    if (kind == Walk::kLiveWithKeys) {
      listed.back().key = std::addressof(S::Keys::lasting(segment.slab(), id));
    }
  }
  if (kind == Walk::kInvalidating) segment.remove_all_loads();
  return listed;
}

// Calls visit(const Listed<S>&), with no lock, until it returns false.
template <class S, class F>
void walk(S& store, Walk kind, F&& visit) {
  for (Shard<typename S::Lock>& shard : store.shards().all()) {
    for (const Listed<S>& listed : snapshot(store, shard, kind)) {
      if (!visit(listed)) return;
    }
  }
}

template <class S, class F>
size_t erase_if(S& store, F& matches) {
  size_t count = 0;
  walk(store, Walk::kInvalidating, [&](const Listed<S>& listed) {
    const auto& key = S::Keys::of(*listed.entry);
    if (matches(key, listed.entry->value()) &&
        internal::erase(store, key, listed.entry.get())) {
      ++count;
    }
    return true;
  });
  compact(store);
  return count;
}

template <class S>
size_t remove_expired(S& store) {
  size_t count = 0;
  change_all(store, [&](Change& change) {
    count = store.shards().remove_expired(change);
  });
  return count;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_WALKS_H_
