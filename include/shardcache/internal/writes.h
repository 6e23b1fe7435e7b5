// Changes to one key, under the exclusive lock.
//
// Each first does all that can throw (hash, weigher, clock, comparisons,
// copies, allocation), and only then changes the shard, by steps that cannot.

#ifndef SHARDCACHE_INTERNAL_WRITES_H_
#define SHARDCACHE_INTERNAL_WRITES_H_

#include <algorithm>
#include <exception>
#include <memory>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include "shardcache/internal/hints.h"
#include "shardcache/internal/store.h"

namespace shardcache::internal {

// One write to one key. Its owner calls open(), and then store() or erase(),
// under one hold of the shard's lock, and finish() after it.
template <class S>
class Write {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;

  Write(S& store, uint64_t hash, Change& change) noexcept
      : store_(store), hash_(hash), change_(change) {}

  // Finds what the write will displace. Returns the live entry, or null. `life`
  // is that of the value to be stored, if it is known.
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE StoredEntry* open(
      const Segment& segment, const Q& key,
      Duration life = Duration::forever()) {
    old_ = store_.find(segment, hash_, key);
    flight_ = store_.find_flight(segment, hash_, key);
    read_clock(segment, life);
    return old_.entry == nullptr || old_.entry->is_expired(change_.now)
               ? nullptr
               : old_.entry;
  }
  SHARDCACHE_INTERNAL_INLINE void read_clock(const Segment& segment,
                                             Duration life) {
    if (!store_.lifetimes().is_timed()) return;
    change_.now = store_.lifetimes().now_for_write(
        std::min(segment.earliest_deadline(),
                 store_.evictor().summary().deadlines.least()),
        life);
  }

  // The key's entry, live or not.
  const typename S::Found& old() const noexcept { return old_; }

  // Returns false, with the old value removed, if the new one cannot be stored.
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE bool store(Segment& segment, const EntrySpec& spec,
                                        KeyArg&& key, ValueArg&& value) {
    if (ABSL_PREDICT_FALSE(!is_storable(spec))) {
      erase(segment, RemovalCause::kReplaced);
      return false;
    }
    if constexpr (std::is_trivially_copyable_v<V>) {
      if (can_overwrite(spec)) {
        overwrite(segment, spec, value);
        return true;
      }
    }
    build(segment, spec, std::forward<KeyArg>(key),
          std::forward<ValueArg>(value));
    commit(segment, spec);
    return true;
  }

  // store() in two steps, for a caller that wants the entry even if it is not
  // stored. After build() comes store_built() or discard_built().
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE StoredEntry& build(Segment& segment,
                                                const EntrySpec& spec,
                                                KeyArg&& key,
                                                ValueArg&& value) {
    using Keys = typename S::Keys;
    if (ABSL_PREDICT_FALSE(!segment.is_open())) {
      segment.open(StoredEntry::type());
    }
    fresh_ = segment.allocate(Keys::size_class(spec.layout, key));
    auto* entry = ::new (segment.slab().pages().address(fresh_))
        StoredEntry(node_hash(hash_), spec.layout);
    PlaceGuard guard{segment.slab(), fresh_};
    segment.reserve(old_.id, fresh_, node_hash(hash_), spec.layout);
    entry->construct(
        Keys::prepare(segment.slab(), fresh_, std::forward<KeyArg>(key),
                      store_.reporter().has_listener()),
        std::forward<ValueArg>(value));
    guard.id = kNoNode;
    if (spec.weight != 1) entry->template part<Weight>().value = spec.weight;
    return *entry;
  }
  bool store_built(Segment& segment, const EntrySpec& spec) noexcept {
    if (is_storable(spec)) {
      commit(segment, spec);
      return true;
    }
    discard_built(segment);
    erase(segment, RemovalCause::kReplaced);
    return false;
  }
  void discard_built(Segment& segment) noexcept {
    change_.removals.discard(segment.slab().retire(fresh_));
  }
  NodeId built() const noexcept { return fresh_; }

  void erase(Segment& segment, RemovalCause cause) noexcept {
    invalidate(segment);
    if (old_.entry != nullptr) {
      store_.evictor().remove(segment, old_.id, cause, change_);
    }
  }

  // Evicts what the write still owes, and adds shards if it found too few.
  void finish() {
    if (change_.debt != 0) store_.shards().settle(hash_, stored_, change_);
    if (ABSL_PREDICT_FALSE(change_.wants_more_shards)) {
      change_.wants_more_shards = false;
      store_.add_shards(change_);
    }
  }

 private:
  // Frees a place if building its entry throws.
  struct PlaceGuard {
    SHARDCACHE_INTERNAL_INLINE ~PlaceGuard() {
      if (id != kNoNode) slab.free(id);
    }
    Slab& slab;
    NodeId id;
  };

  bool is_storable(const EntrySpec& spec) const noexcept {
    return store_.evictor().admits(spec.weight) &&
           !store_.lifetimes().is_too_short(spec.life);
  }

  // Whether nobody could tell a new entry from the old one with a new value.
  SHARDCACHE_INTERNAL_INLINE bool can_overwrite(
      const EntrySpec& spec) const noexcept {
    const StoredEntry* old = old_.entry;
    return old != nullptr && old->layout() == spec.layout &&
           old->weight() == spec.weight && !old->is_expired(change_.now) &&
           old->is_unshared() && !store_.reporter().has_listener();
  }

  SHARDCACHE_INTERNAL_INLINE void overwrite(Segment& segment,
                                            const EntrySpec& spec,
                                            const V& value) noexcept {
    StoredEntry& entry = *old_.entry;
    entry.overwrite(value);
    invalidate(segment);
    store_.evictor().touch(segment, entry);
    if (Node::is_timed(spec.layout)) {
      const Tick was = entry.deadline();
      store_.lifetimes().start(entry, spec.life, change_.now);
      if (entry.deadline() < was) {
        store_.evictor().note_deadline(segment, old_.id);
      }
    }
    if (ABSL_PREDICT_FALSE(segment.earliest_deadline() <= change_.now)) {
      store_.evictor().clean_up(segment, change_);
    }
  }

  SHARDCACHE_INTERNAL_INLINE void commit(Segment& segment,
                                         const EntrySpec& spec) noexcept {
    invalidate(segment);
    stored_ = &segment.node(fresh_);
    if (Node::is_timed(spec.layout)) {
      store_.lifetimes().start(*stored_, spec.life, change_.now);
    }
    store_.evictor().store(segment, old_.id, fresh_, change_);
  }

  // The key's load, if it has one, will not be stored.
  void invalidate(Segment& segment) noexcept {
    if (flight_ != nullptr) segment.remove_load(hash_, flight_);
  }

  S& store_;
  const uint64_t hash_;
  Change& change_;
  typename S::Found old_;
  Flight<K, V>* flight_ = nullptr;
  NodeId fresh_ = kNoNode;
  Node* stored_ = nullptr;
};

enum class IfPresent { kReplace, kKeep };

// `key` is a K, or a std::string_view if the store keeps text. `ttl` is the
// put's own, or null.
template <IfPresent kIfPresent, class S, class KeyArg>
bool put(S& store, KeyArg&& key, typename S::Value&& value,
         const Duration* ttl) {
  ReportedChange change(store);
  const CallScope scope(&store);
  const uint64_t hash = store.hash_of(key);
  Write write(store, hash, change);
  EntrySpec spec = store.spec_for(hash, key, value, ttl);
  {
    auto lock = store.lock(hash);
    const auto* live = write.open(lock.segment(), key, spec.life);
    if ((kIfPresent == IfPresent::kKeep && live != nullptr) ||
        !write.store(lock.segment(), spec, std::forward<KeyArg>(key),
                     std::move(value))) {
      return false;
    }
  }
  store.note_put();
  write.finish();
  return true;
}

// Builds function(current) in the empty `out`, with no temporary to destroy.
template <class V, class F>
void call_into(std::optional<V>& out, F& function, const V* current) {
  // Leaves `out` empty if an exception or a cancellation ends the call.
  struct Guard {
    ~Guard() {
      if (place != nullptr) ::new (place) std::optional<V>();
    }
    void* place;
  } guard{&out};
  ::new (guard.place) std::optional<V>(function(current));
  guard.place = nullptr;
}

template <class S, class F>
std::optional<typename S::Value> compute(S& store, const typename S::Key& key,
                                         F& function) {
  // Lies in the caller's place, so no copy can throw after the change.
  std::optional<typename S::Value> result;
  ReportedChange change(store);
  const CallScope scope(&store);
  const uint64_t hash = store.hash_of(key);
  Write write(store, hash, change);
  bool stored = false;
  {
    auto lock = store.lock(hash);
    const auto* live = write.open(lock.segment(), key);
    call_into(result, function,
              live == nullptr ? nullptr : std::addressof(live->value()));
    if (result.has_value()) {
      const EntrySpec spec = store.spec_for(hash, key, *result, nullptr);
      write.read_clock(lock.segment(), spec.life);
      stored = write.store(lock.segment(), spec, key, std::as_const(*result));
    } else {
      write.erase(lock.segment(), RemovalCause::kErased);
    }
  }
  if (stored) store.note_put();
  write.finish();
  return result;
}

// Removes the key's entry; with `only`, just if it is that one. Returns whether
// a live one went.
template <class S, class Q>
bool erase(S& store, const Q& key, const Node* only = nullptr) {
  ReportedChange change(store);
  const CallScope scope(&store);
  const uint64_t hash = store.hash_of(key);
  Write write(store, hash, change);
  auto lock = store.lock(hash);
  const Node* live = write.open(lock.segment(), key);
  if (only != nullptr && write.old().entry != only) return false;
  write.erase(lock.segment(), RemovalCause::kErased);
  return live != nullptr;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_WRITES_H_
