// The calls that change the whole cache.

#ifndef SHARDCACHE_INTERNAL_CALLS_BULK_WRITES_H_
#define SHARDCACHE_INTERNAL_CALLS_BULK_WRITES_H_

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/walks.h"
#include "shardcache/internal/calls/writes.h"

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

// Copies of the keys that are being loaded. A key that cannot be copied cannot
// be loaded either.
template <class S>
std::vector<typename S::Key> keys_of_loads(S& store) {
  using K = typename S::Key;
  std::vector<K> keys;
  if constexpr (std::is_copy_constructible_v<K>) {
    const CallScope scope(&store);
    for (auto& shard :
         typename ShardRouter<typename S::Lock>::All(store.router())) {
      ReadLock(shard).segment().loads().for_each(
          [&](uint64_t /*hash*/, const LoadRecord* load) {
            keys.push_back(static_cast<const KeyedLoad<K>*>(load)->key);
          });
    }
  }
  return keys;
}

template <class S, class F>
size_t erase_keys_if(S& store, F& matches) {
  size_t count = 0;
  const auto erase_match = [&](const typename S::Key& key) {
    if (matches(key) && internal::erase(store, key)) ++count;
  };
  // Loads come first, so one that ends meanwhile is found among the entries.
  for (const auto& key : keys_of_loads(store)) erase_match(key);
  walk(store, Walk::kKept, [&](const Listed<S>& listed) {
    erase_match(S::Keys::of(*listed.entry));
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

#endif  // SHARDCACHE_INTERNAL_CALLS_BULK_WRITES_H_
