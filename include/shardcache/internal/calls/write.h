#ifndef SHARDCACHE_INTERNAL_CALLS_WRITE_H_
#define SHARDCACHE_INTERNAL_CALLS_WRITE_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <type_traits>
#include <utility>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/store.h"

namespace shardcache::internal {

// One write to one key. Its owner calls lock_and_find(), which takes the
// shard's exclusive lock, and then store() or erase(). After a value has been
// stored it calls finish(), which unlocks. Otherwise the destructor unlocks.
//
// Each step first does all that can throw (clock, comparisons, copies and
// allocation), and only then changes the shard, by steps that cannot.
template <class S>
class Write {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;

  Write(S& store, uint64_t hash, WriteContext& context) noexcept
      : store_(store), hash_(hash), context_(context) {}

  // Works out the value's weight and lifetime. `ttl` is the put's own, or null.
  // If it is called before the lock is taken, it also calls expire_pinned().
  template <class KeyArg>
  SHARDCACHE_INTERNAL_INLINE EntrySpec prepare(const KeyArg& key,
                                               const V& value,
                                               const Duration* ttl) {
    EntrySpec spec = store_.spec_for(hash_, key, value, ttl);
    if (ABSL_PREDICT_FALSE((spec.layout & Pins::kBit) != 0) &&
        !lock_.is_held()) {
      expire_pinned(spec.weight);
    }
    return spec;
  }
  // Comes before lock_and_find(), so that pinned entries that have expired do
  // not get a value of this weight refused.
  SHARDCACHE_INTERNAL_INLINE void expire_pinned(size_t weight) {
    const Evictor& evictor = store_.evictor();
    if (evictor.pins() == nullptr ||
        evictor.fits_beside_pins(weight, nullptr)) {
      return;
    }
    context_.now = store_.lifetimes().now_if_timed();
    if (evictor.summary().deadlines.least() <= context_.now) {
      store_.shards().remove_expired(context_);
    }
  }

  // Locks the key's shard and finds what the write will displace. Returns the
  // live entry, or null. `life` is that of the value to be stored, if known.
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE StoredEntry* lock_and_find(
      const Q& key, Duration life = Duration::forever()) {
    lock();
    return find(key, life);
  }
  // The two halves of lock_and_find().
  SHARDCACHE_INTERNAL_INLINE Segment& lock() {
    lock_ = store_.router().lock(hash_);
    return segment();
  }
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE StoredEntry* find(const Q& key, Duration life) {
    old_ = store_.find(segment(), hash_, key);
    pending_ = store_.find_load(segment(), hash_, key);
    read_clock(life);
    return old_.entry == nullptr || old_.entry->is_expired(context_.now)
               ? nullptr
               : old_.entry;
  }
  SHARDCACHE_INTERNAL_INLINE void read_clock(Duration life) {
    if (!store_.lifetimes().is_timed()) return;
    context_.now = store_.lifetimes().now_for_write(
        std::min(segment().earliest_deadline(),
                 store_.evictor().summary().deadlines.least()),
        life);
  }

  Segment& segment() const noexcept { return lock_.segment(); }
  uint64_t hash() const noexcept { return hash_; }
  WriteContext& context() const noexcept { return context_; }
  // The key's entry, live or not.
  const typename S::Found& old() const noexcept { return old_; }

  // Returns false, with the old value removed, if the new one cannot be stored.
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE bool store(const EntrySpec& spec, KeyArg&& key,
                                        ValueArg&& value) {
    if (ABSL_PREDICT_FALSE(!is_storable(spec))) {
      erase(RemovalCause::kReplaced);
      return false;
    }
    if constexpr (std::is_trivially_copyable_v<V>) {
      if (can_overwrite(spec)) {
        overwrite(spec, key, value);
        return true;
      }
    }
    build(spec, std::forward<KeyArg>(key), std::forward<ValueArg>(value));
    commit(spec);
    return true;
  }

  // store() in two steps, for a caller that wants the entry even if it is not
  // stored. After build() comes store_built() or discard_built().
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE StoredEntry& build(const EntrySpec& spec,
                                                KeyArg&& key,
                                                ValueArg&& value) {
    StoredEntry& entry = allocate(spec.layout, key);
    AllocationGuard guard{segment().slab(), fresh_};
    segment().reserve(old_.id, fresh_, node_hash(hash_), spec.layout);
    entry.construct(stored_key(std::forward<KeyArg>(key)),
                    std::forward<ValueArg>(value));
    guard.id = kNoNode;
    if (spec.weight != 1) entry.template part<Weight>().value = spec.weight;
    return entry;
  }
  // build() for a value that is constructed with no lock held. This half
  // follows lock(), and returns a retired entry that has only its key.
  template <class KeyArg>
  StoredEntry& build_key(Layout layout, KeyArg&& key) {
    StoredEntry& entry = allocate(layout, key);
    AllocationGuard guard{segment().slab(), fresh_};
    entry.construct_key(stored_key(std::forward<KeyArg>(key)));
    guard.id = kNoNode;
    segment().slab().retire(fresh_);
    return entry;
  }
  // This half follows lock_and_find(), and takes over the entry once it has its
  // value.
  void adopt(typename StoredEntry::Ptr& entry, const EntrySpec& spec) {
    if (!segment().is_initialized()) segment().initialize(StoredEntry::type());
    fresh_ = segment().readmit(old_.id, *entry, node_hash(hash_));
    if (spec.weight != 1) entry->template part<Weight>().value = spec.weight;
    static_cast<void>(entry.release());
  }
  bool store_built(const EntrySpec& spec) noexcept {
    if (is_storable(spec)) {
      commit(spec);
      return true;
    }
    discard_built();
    erase(RemovalCause::kReplaced);
    return false;
  }
  void discard_built() noexcept {
    context_.removals.discard(segment().slab().retire(fresh_));
  }
  NodeId built() const noexcept { return fresh_; }

  void erase(RemovalCause cause) noexcept {
    invalidate();
    if (old_.entry != nullptr) {
      store_.evictor().remove(segment(), old_.id, cause, context_);
    }
  }

  // Unlocks. Then it evicts from other shards if this one could not make room,
  // and adds shards if this one has become crowded.
  SHARDCACHE_INTERNAL_INLINE void finish() {
    lock_.unlock();
    if (ABSL_PREDICT_FALSE(context_.weight_to_evict != 0)) {
      store_.shards().evict_excess(hash_, stored_, stored_weight_, context_);
    }
    if (ABSL_PREDICT_FALSE(context_.wants_more_shards)) {
      context_.wants_more_shards = false;
      store_.add_shards(context_);
    }
  }

 private:
  // Frees a place if building its entry throws.
  struct AllocationGuard {
    SHARDCACHE_INTERNAL_INLINE ~AllocationGuard() {
      if (id != kNoNode) slab.free(id);
    }
    Slab& slab;
    NodeId id;
  };

  // A Node in a new place, with neither key nor value.
  template <class KeyArg>
  SHARDCACHE_INTERNAL_INLINE StoredEntry& allocate(Layout layout,
                                                   const KeyArg& key) {
    if (ABSL_PREDICT_FALSE(!segment().is_initialized())) {
      segment().initialize(StoredEntry::type());
    }
    fresh_ = segment().allocate(
        S::Keys::size_class(layout, key, store_.notifier().has_listener()));
    auto* entry = ::new (segment().slab().pages().address(fresh_))
        StoredEntry(node_hash(hash_), layout);
    if (ABSL_PREDICT_FALSE((layout & Pins::kBit) != 0)) {
      entry->template part<Pins>().stripe =
          store_.evictor().pins()->stripe_for(node_hash(hash_));
    }
    return *entry;
  }
  template <class KeyArg>
  SHARDCACHE_INTERNAL_INLINE decltype(auto) stored_key(KeyArg&& key) {
    return S::Keys::prepare(segment().slab(), fresh_, std::forward<KeyArg>(key),
                            store_.notifier().has_listener());
  }

  SHARDCACHE_INTERNAL_INLINE bool is_storable(
      const EntrySpec& spec) const noexcept {
    return store_.evictor().admits(spec.weight) &&
           !store_.lifetimes().is_too_short(spec.life) &&
           (ABSL_PREDICT_TRUE((spec.layout & Pins::kBit) == 0) ||
            store_.evictor().fits_beside_pins(spec.weight, old_.entry));
  }

  // Whether nobody could tell a new entry from the old one with a new value.
  SHARDCACHE_INTERNAL_INLINE bool can_overwrite(
      const EntrySpec& spec) const noexcept {
    const StoredEntry* old = old_.entry;
    return old != nullptr && old->layout() == spec.layout &&
           old->weight() == spec.weight && !old->is_expired(context_.now) &&
           old->is_unshared() && !store_.notifier().has_listener();
  }

  template <class KeyArg>
  SHARDCACHE_INTERNAL_INLINE void overwrite(const EntrySpec& spec,
                                            const KeyArg& key,
                                            const V& value) noexcept {
    StoredEntry& entry = *old_.entry;
    entry.overwrite(key, value);
    invalidate();
    store_.evictor().touch(segment(), entry);
    if (Node::is_timed(spec.layout)) {
      const Tick was = entry.deadline();
      store_.lifetimes().start(entry, spec.life, context_.now);
      if (entry.deadline() < was) {
        store_.evictor().note_deadline(segment(), old_.id);
      }
    }
    if (ABSL_PREDICT_FALSE(segment().earliest_deadline() <= context_.now)) {
      store_.evictor().clean_up(segment(), context_);
    }
  }

  SHARDCACHE_INTERNAL_INLINE void commit(const EntrySpec& spec) noexcept {
    invalidate();
    stored_ = &segment().node(fresh_);
    stored_weight_ = spec.weight;
    if (Node::is_timed(spec.layout)) {
      store_.lifetimes().start(*stored_, spec.life, context_.now);
    }
    store_.evictor().insert(segment(), old_.id, fresh_, context_);
  }

  // The key's load, if it has one, will not be stored.
  void invalidate() noexcept {
    if (pending_ != nullptr) segment().loads().remove(hash_, pending_);
  }

  S& store_;
  const uint64_t hash_;
  WriteContext& context_;
  WriteLock<typename S::Lock> lock_;
  typename S::Found old_;
  LoadRecord* pending_ = nullptr;
  NodeId fresh_ = kNoNode;
  Node* stored_ = nullptr;
  size_t stored_weight_ = 0;
};

// The start and end of every call that writes one key. It hashes the key, runs
// body(Write<S>&), and reports what that removed once no lock is held.
template <class S, class Q, class Body>
SHARDCACHE_INTERNAL_INLINE inline auto write_key(S& store, const Q& key,
                                                 Body body) {
  NotifyingContext context(store);
  const CallScope scope(&store);
  Write write(store, store.hash_of(key), context);
  return body(write);
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_WRITE_H_
