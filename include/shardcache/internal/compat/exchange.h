// Writes that tell what they found. They leave what they removed in the
// caller's WriteContext. For a cache with no lifetimes.

#ifndef SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_
#define SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_

#include <optional>
#include <utility>

#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/writes.h"

namespace shardcache::internal {

template <class S>
struct Exchange {
  // The key and value that were given, unless a live entry was kept.
  typename S::StoredEntry::Ptr offered;
  // A copy of the value that the key had.
  std::optional<typename S::Value> found;
  bool too_heavy = false;
};

// As put(), except that an entry which is kept counts as used, nothing is
// counted, and the weigher may call the cache.
template <class S>
Exchange<S> exchange_value(S& store, typename S::Key key,
                           typename S::Value value, IfPresent if_present,
                           WriteContext& context) {
  Exchange<S> result;
  Write write(store, store.hash_of(key), context);
  const EntrySpec spec = write.prepare(key, value, nullptr);
  const CallScope scope(&store);
  auto* live = write.lock_and_find(key);
  if (live != nullptr) result.found.emplace(live->value());
  if (live != nullptr && if_present == IfPresent::kKeep) {
    store.evictor().touch(write.segment(), *live);
  } else {
    result.offered =
        write.build(spec, std::move(key), std::move(value)).share();
    result.too_heavy = !write.store_built(spec);
  }
  write.finish();
  return result;
}

// Erases the key, and returns a copy of the value that it had.
template <class S>
std::optional<typename S::Value> take_value(S& store,
                                            const typename S::Key& key,
                                            WriteContext& context) {
  std::optional<typename S::Value> found;
  const CallScope scope(&store);
  Write write(store, store.hash_of(key), context);
  if (auto* live = write.lock_and_find(key)) found.emplace(live->value());
  write.erase(RemovalCause::kErased);
  return found;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_
