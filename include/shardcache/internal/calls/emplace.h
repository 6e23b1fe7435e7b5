#ifndef SHARDCACHE_INTERNAL_CALLS_EMPLACE_H_
#define SHARDCACHE_INTERNAL_CALLS_EMPLACE_H_

#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "shardcache/handle.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/write.h"

namespace shardcache::internal {

// Constructs a value where it will stay. A constructor may be slow or call the
// cache, so this takes a place under the shard's lock, builds the value with no
// lock, and locks again to store it.
template <class S, class... Args>
Handle<typename S::Value> emplace(S& store, typename S::Key&& key,
                                  Args&&... args) {
  using K = typename S::Key;
  using StoredEntry = typename S::StoredEntry;
  constexpr bool kMovesKey =
      std::is_same_v<StoredEntry, Entry<K, typename S::Value>>;
  struct FreePlace {
    void operator()(StoredEntry* entry) const noexcept {
      Chunk::free_place(entry);
    }
  };

  // These two may destroy the value, so they end after the locks and scopes.
  Handle<typename S::Value> handle;
  typename StoredEntry::Ptr entry;
  NotifyingContext context(store);
  const uint64_t hash = hash_in_scope(store, key);
  const Layout layout = store.layout_for_any_value(hash);

  std::unique_ptr<StoredEntry, FreePlace> place;
  {
    const CallScope scope(&store);
    Write write(store, hash, context);
    write.lock();
    using KeyArg = std::conditional_t<kMovesKey, K&&, const K&>;
    place.reset(&write.build_key(layout, static_cast<KeyArg>(key)));
  }
  place->construct_value(std::forward<Args>(args)...);
  entry.reset(place.release());

  const K* own_key = std::addressof(key);
  if constexpr (kMovesKey) own_key = std::addressof(entry->key());
  const CallScope scope(&store);
  Write write(store, hash, context);
  EntrySpec spec = write.prepare(*own_key, entry->value(), nullptr);
  spec.layout = layout;
  write.lock_and_find(*own_key, spec.life);
  handle = entry->pin();
  write.adopt(entry, spec);
  if (!write.store_built(spec)) return nullptr;
  write.finish();
  store.note_put();
  return context.lost_to_pins ? nullptr : std::move(handle);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_EMPLACE_H_
