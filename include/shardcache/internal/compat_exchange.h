// Writes that tell what they found. They leave what they removed in the
// caller's Change. For a cache with no lifetimes.

#ifndef SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_
#define SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_

#include <optional>
#include <utility>

#include "shardcache/internal/store.h"
#include "shardcache/internal/writes.h"

namespace shardcache::internal {

template <class S>
struct Exchange {
  // The key and value that were given, whether they were stored or not.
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
                           Change& change) {
  Exchange<S> result;
  Write write(store, change);
  const auto place = store.locate(key);
  const Terms terms = store.terms_for(place, key, value, nullptr);
  result.offered =
      write.prepare(place, terms, std::move(key), std::move(value)).share();
  {
    const CallScope scope(&store);
    Shard<typename S::Lock>& shard = place.shard;
    const WriteLock lock(shard);
    auto* live =
        write.open(shard.segment, place.node_hash(), result.offered->key);
    if (live != nullptr) result.found.emplace(live->value);
    if (live != nullptr && if_present == IfPresent::kKeep) {
      store.touch(shard.segment, *live, kNoTime);
    } else {
      result.too_heavy = !write.store(shard.segment, terms);
    }
  }
  write.finish(place);
  return result;
}

// Erases the key, and returns a copy of the value that it had.
template <class S>
std::optional<typename S::Value> take_value(S& store,
                                            const typename S::Key& key,
                                            Change& change) {
  std::optional<typename S::Value> found;
  Write write(store, change);
  const CallScope scope(&store);
  const auto place = store.locate(key);
  Shard<typename S::Lock>& shard = place.shard;
  const WriteLock lock(shard);
  if (auto* live = write.open(shard.segment, place.node_hash(), key)) {
    found.emplace(live->value);
  }
  write.erase(shard.segment, RemovalCause::kErased);
  return found;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_EXCHANGE_H_
