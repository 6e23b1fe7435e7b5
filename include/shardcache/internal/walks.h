// Calls that go over the whole cache.

#ifndef SHARDCACHE_INTERNAL_WALKS_H_
#define SHARDCACHE_INTERNAL_WALKS_H_

#include <cstddef>
#include <vector>

#include "shardcache/internal/store.h"
#include "shardcache/internal/writes.h"

namespace shardcache::internal {

// Runs `work(change)` at one reading of the clock, and reports what it removed.
template <class S, class F>
auto change_all(S& store, F&& work) {
  ReportedChange change(store);
  const CallScope scope(&store);
  change.now = store.lifetimes().now_if_timed();
  return work(change);
}

// A walk that invalidates also sees the values that could be served as stale.
// A load has no value to see yet, so all of them are invalidated.
enum class Loads { kLeave, kInvalidate };

// References to one shard's live entries, newest first.
template <class S>
std::vector<typename S::StoredEntry::Ptr> snapshot(
    S& store, Shard<typename S::Lock>& shard, Loads loads) {
  std::vector<typename S::StoredEntry::Ptr> entries;
  const CallScope scope(&store);
  // Exclusive, as hits relink a one-shard cache under the shared lock.
  const WriteLock lock(shard);
  const Tick now = store.lifetimes().now_if_timed();
  entries.reserve(shard.segment.size());
  for (Node* node : shard.segment.list(store.evictor().generation())) {
    if (loads == Loads::kInvalidate ? !store.lifetimes().is_kept(*node, now)
                                    : node->is_expired(now)) {
      continue;
    }
    entries.push_back(static_cast<typename S::StoredEntry*>(node)->share());
  }
  if (loads == Loads::kInvalidate) shard.segment.remove_all_loads();
  return entries;
}

// Calls visit(entry), with no lock, until it returns false.
template <class S, class F>
void walk(S& store, Loads loads, F&& visit) {
  for (Shard<typename S::Lock>& shard : store.shards().all()) {
    for (const auto& entry : snapshot(store, shard, loads)) {
      if (!visit(*entry)) return;
    }
  }
}

template <class S, class F>
size_t erase_if(S& store, F& matches) {
  size_t count = 0;
  walk(store, Loads::kInvalidate, [&](const typename S::StoredEntry& entry) {
    if (matches(entry.key, entry.value) &&
        internal::erase(store, entry.key, &entry)) {
      ++count;
    }
    return true;
  });
  return count;
}

template <class S>
size_t remove_expired(S& store) {
  return change_all(store, [&](Change& change) {
    return store.shards().remove_expired(change);
  });
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_WALKS_H_
