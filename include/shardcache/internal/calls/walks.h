// Listing the entries of a whole cache.

#ifndef SHARDCACHE_INTERNAL_CALLS_WALKS_H_
#define SHARDCACHE_INTERNAL_CALLS_WALKS_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/shards/listing.h"

namespace shardcache::internal {

enum class Walk {
  kLive,
  // Also gives each entry a key that lasts as long as it does.
  kLiveWithKeys,
  // Also sees the values that could be served as stale.
  kKept,
  // The same, and invalidates every load, as a load has no value to see yet.
  kInvalidating,
  // The live entries that eviction may take, oldest first.
  kColdest,
};

template <class S>
struct Listed {
  typename S::StoredEntry::Ptr entry;
  const typename S::Key* key = nullptr;  // For Walk::kLiveWithKeys.
  uint8_t rank = 0;                      // See Listing::Ranked.
};

inline bool is_wanted(Walk kind, const Lifetimes& lifetimes, const Node& entry,
                      Tick now) noexcept {
  if (kind == Walk::kKept || kind == Walk::kInvalidating) {
    return lifetimes.is_live_or_stale(entry, now);
  }
  return !entry.is_expired(now) &&
         (kind != Walk::kColdest || !entry.is_pinned());
}

// References to one shard's entries, newest first unless the walk is kColdest:
// all of them, or at least the first `limit`.
template <class S>
std::vector<Listed<S>> list_shard(S& store, Shard<typename S::Lock>& shard,
                                  Walk kind, size_t limit) {
  const auto from =
      kind == Walk::kColdest ? Listing::From::kOldest : Listing::From::kNewest;
  // It asks for more while too many of those listed are not wanted.
  for (size_t asked = limit;; asked = 4 * std::min(asked, SIZE_MAX / 4)) {
    std::vector<Listed<S>> found;
    Listing listing(from, asked);
    for (bool first = true, more = true; more; first = false) {
      const CallScope scope(&store);
      const WriteLock lock(shard);
      Segment& segment = lock.segment();
      const Tick now = store.lifetimes().now_if_timed();
      const auto take = [&](NodeId id) {
        auto& entry = static_cast<typename S::StoredEntry&>(segment.node(id));
        if (!is_wanted(kind, store.lifetimes(), entry, now)) return false;
        found.push_back({entry.share()});
        if (kind == Walk::kLiveWithKeys) {
          found.back().key =
              std::addressof(S::Keys::lasting(segment.slab(), id));
        }
        return true;
      };
      more = listing.next_batch(segment, store.evictor().clock().now(), take);
      if (first && kind == Walk::kInvalidating) segment.loads().clear();
    }
    if (listing.is_partial() && found.size() < limit) continue;
    std::vector<Listed<S>> sorted;
    sorted.reserve(found.size());
    for (const auto [position, rank] : listing.in_order()) {
      sorted.push_back(std::move(found[position]));
      sorted.back().rank = rank;
    }
    return sorted;
  }
}

// Calls visit(std::vector<Listed<S>>&) for each shard, with no lock, while
// `limit` is not 0. The visit may lower it.
//
// The cache may add shards during a visit. Each old shard is then split into
// the same number of new ones, which keep its place in the order.
template <class S, class F>
void walk_shards(S& store, Walk kind, const size_t& limit, F&& visit) {
  using All = typename ShardRouter<typename S::Lock>::All;
  // In a debug build, this reports a call that All could hang on.
  static_cast<void>(CallScope(&store));
  for (size_t next = 0, count = 1; next < count && limit != 0; ++next) {
    std::vector<Listed<S>> listed;
    {
      const All shards(store.router());
      next *= shards.size() / std::exchange(count, shards.size());
      listed = list_shard(store, shards[next], kind, limit);
    }
    visit(listed);
  }
}

// Calls visit(const Listed<S>&), with no lock, for up to `limit` entries.
template <class S, class F>
void walk(S& store, Walk kind, F&& visit, size_t limit = SIZE_MAX) {
  walk_shards(store, kind, limit, [&](const std::vector<Listed<S>>& shard) {
    for (size_t i = 0; i < shard.size() && limit != 0; ++i, --limit) {
      visit(shard[i]);
    }
  });
}

template <class S>
std::vector<typename S::Key> coldest(S& store, size_t limit) {
  struct Candidate {
    Listed<S> listed;
    size_t position;  // In its shard.
  };
  std::vector<Candidate> best;
  const auto keep_best = [&] {
    std::sort(best.begin(), best.end(), [](const auto& a, const auto& b) {
      return std::pair(b.listed.rank, a.position) <
             std::pair(a.listed.rank, b.position);
    });
    while (best.size() > limit) best.pop_back();
  };
  walk_shards(store, Walk::kColdest, limit, [&](std::vector<Listed<S>>& shard) {
    for (size_t i = 0; i < std::min(shard.size(), limit); ++i) {
      best.push_back({std::move(shard[i]), i});
    }
    if (best.size() / 2 > limit) keep_best();
  });
  keep_best();
  std::vector<typename S::Key> keys;
  keys.reserve(best.size());
  for (const Candidate& each : best) {
    keys.push_back(S::Keys::of(*each.listed.entry));
  }
  return keys;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_WALKS_H_
