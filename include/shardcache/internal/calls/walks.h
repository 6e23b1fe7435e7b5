// Calls that go over the whole cache.

#ifndef SHARDCACHE_INTERNAL_CALLS_WALKS_H_
#define SHARDCACHE_INTERNAL_CALLS_WALKS_H_

#include <cstddef>
#include <vector>

#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/writes.h"
#include "shardcache/internal/shards/listing.h"

namespace shardcache::internal {

// Gives back the memory that a call's many removals have left unused.
template <class S>
void compact(S& store) {
  NotifyingContext context(store);
  store.shards().compact(context, [&] { context.report(); });
}

// Runs `work(change)` at one reading of the clock, and reports what it removed.
template <class S, class F>
void change_all(S& store, F&& work) {
  bool removed = false;
  {
    NotifyingContext context(store);
    const CallScope scope(&store);
    context.now = store.lifetimes().now_if_timed();
    work(context);
    removed = !context.removals.empty() ||
              context.evictions + context.expirations >= store.router().count();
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

// References to one shard's entries, newest first: all of them, or at least the
// `limit` newest.
template <class S>
std::vector<Listed<S>> list_shard(S& store, Shard<typename S::Lock>& shard,
                                  Walk kind, size_t limit) {
  std::vector<Listed<S>> found;
  Listing listing(limit);
  for (bool first = true, more = true; more; first = false) {
    const CallScope scope(&store);
    const WriteLock lock(shard);
    Segment& segment = lock.segment();
    const Tick now = store.lifetimes().now_if_timed();
    const auto take = [&](NodeId id) {
      auto& entry = static_cast<typename S::StoredEntry&>(segment.node(id));
      if (kind == Walk::kInvalidating ? !store.lifetimes().is_kept(entry, now)
                                      : entry.is_expired(now)) {
        return false;
      }
      found.push_back({entry.share()});
      if (kind == Walk::kLiveWithKeys) {
        found.back().key = std::addressof(S::Keys::lasting(segment.slab(), id));
      }
      return true;
    };
    more = listing.next_batch(segment, store.evictor().clock().now(), take);
    if (first && kind == Walk::kInvalidating) segment.loads().clear();
  }
  if (listing.is_partial() && found.size() < limit) {
    // Too many of the newest had expired.
    return list_shard(store, shard, kind, SIZE_MAX);
  }
  std::vector<Listed<S>> sorted;
  sorted.reserve(found.size());
  for (const uint32_t position : listing.newest_first()) {
    sorted.push_back(std::move(found[position]));
  }
  return sorted;
}

// Calls visit(const Listed<S>&), with no lock, for up to `limit` entries.
template <class S, class F>
void walk(S& store, Walk kind, F&& visit, size_t limit = SIZE_MAX) {
  using All = typename ShardRouter<typename S::Lock>::All;
  // In a debug build, this reports a call that All could hang on.
  static_cast<void>(CallScope(&store));
  for (Shard<typename S::Lock>& shard : All(store.router())) {
    if (limit == 0) return;
    for (const Listed<S>& listed : list_shard(store, shard, kind, limit)) {
      visit(listed);
      if (--limit == 0) return;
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
  });
  compact(store);
  return count;
}

template <class S>
size_t remove_expired(S& store) {
  size_t count = 0;
  change_all(store, [&](WriteContext& context) {
    count = store.shards().remove_expired(context);
  });
  return count;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_WALKS_H_
