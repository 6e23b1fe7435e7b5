// Changes to one key, under the exclusive lock.
//
// Each first does all that can throw (hash, weigher, clock, comparisons,
// copies, allocation), and only then changes the shard, by steps that cannot.

#ifndef SHARDCACHE_INTERNAL_WRITES_H_
#define SHARDCACHE_INTERNAL_WRITES_H_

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
// under one hold of the shard's lock, and finish() after it. It outlives the
// lock, as it may destroy a value.
template <class S>
class Write {
 public:
  using K = typename S::Key;
  using V = typename S::Value;
  using StoredEntry = typename S::StoredEntry;

  // Such a value is as quick to copy under the lock as before it, and can be
  // overwritten where it lies.
  static constexpr bool kPlainValue = std::is_trivially_copyable_v<V> &&
                                      std::is_move_assignable_v<V> &&
                                      sizeof(V) <= kCacheLine;

  Write(S& store, Change& change) noexcept : store_(store), change_(change) {}

  // Builds the new entry ahead of the lock.
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE StoredEntry& prepare(
      const typename S::Place& place, const Terms& terms, KeyArg&& key,
      ValueArg&& value) {
    fresh_ = S::make_entry(place, terms, std::forward<KeyArg>(key),
                           std::forward<ValueArg>(value));
    return *fresh_;
  }

  // Finds what the write will displace. Returns the live entry, or null.
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE StoredEntry* open(const Segment& segment,
                                               uint32_t hash, const Q& key) {
    change_.now = store_.lifetimes().now_if_timed();
    old_ = store_.find(segment.index(), hash, key);
    flight_ = store_.find_flight(segment, hash, key);
    return old_ == nullptr || old_->is_expired(change_.now) ? nullptr : old_;
  }
  // The key's entry, live or not.
  const Node* old() const noexcept { return old_; }
  // The key's load, which a store or an erase invalidates.
  Flight<K, V>* flight() const noexcept { return flight_; }

  // Stores what prepare() built. Returns false, with the old value removed, if
  // that cannot be stored.
  SHARDCACHE_INTERNAL_INLINE bool store(Segment& segment, const Terms& terms) {
    if (!is_storable(terms)) {
      erase(segment, RemovalCause::kReplaced);
      return false;
    }
    segment.reserve(old_, *fresh_, store_.evictor().order_kind());
    invalidate(segment);
    if (fresh_->is_timed()) {
      store_.lifetimes().start(*fresh_, terms.life, change_.now);
    }
    stored_ = fresh_.release();
    store_.evictor().store(segment, old_, stored_, change_);
    return true;
  }

  // The same without prepare().
  template <class KeyArg, class ValueArg>
  SHARDCACHE_INTERNAL_INLINE bool store(Segment& segment,
                                        const typename S::Place& place,
                                        const Terms& terms, KeyArg&& key,
                                        ValueArg&& value) {
    if constexpr (kPlainValue) {
      if (can_overwrite(terms)) {
        old_->value = V(std::forward<ValueArg>(value));
        invalidate(segment);
        store_.touch(segment, *old_, kNoTime);
        return true;
      }
    }
    prepare(place, terms, std::forward<KeyArg>(key),
            std::forward<ValueArg>(value));
    return store(segment, terms);
  }

  void erase(Segment& segment, RemovalCause cause) noexcept {
    invalidate(segment);
    if (old_ != nullptr) store_.evictor().remove(segment, old_, cause, change_);
  }

  // Evicts what the write still owes.
  void finish(const typename S::Place& place) {
    if (change_.debt != 0) store_.shards().settle(place.hash, stored_, change_);
  }

 private:
  bool is_storable(const Terms& terms) const noexcept {
    return store_.evictor().admits(terms.weight) &&
           !store_.lifetimes().is_stillborn(terms.life);
  }

  // Whether nobody could tell a new entry from the old one with a new value.
  bool can_overwrite(const Terms& terms) const noexcept {
    return old_ != nullptr && change_.now == kNoTime &&
           old_->weight() == terms.weight && old_->is_unshared() &&
           !store_.reporter().has_listener() && is_storable(terms);
  }

  void invalidate(Segment& segment) noexcept {
    if (flight_ != nullptr) segment.remove_load(flight_);
  }

  S& store_;
  Change& change_;
  StoredEntry* old_ = nullptr;
  Flight<K, V>* flight_ = nullptr;
  typename StoredEntry::Ptr fresh_;
  Node* stored_ = nullptr;
};

enum class IfPresent { kReplace, kKeep };

// `ttl` is the put's own, or null.
template <IfPresent kIfPresent, class S>
bool put(S& store, typename S::Key&& key, typename S::Value&& value,
         const Duration* ttl) {
  ReportedChange change(store);
  Write write(store, change);
  const CallScope scope(&store);
  auto place = store.locate(key);
  Terms terms = store.terms_for(place, key, value, ttl);
  Shard<typename S::Lock>& shard = place.shard;
  bool stored = false;
  if constexpr (Write<S>::kPlainValue) {
    WriteLock lock(shard);
    const auto* live = write.open(shard.segment, place.node_hash(), key);
    if (kIfPresent == IfPresent::kKeep && live != nullptr) return false;
    stored = write.store(shard.segment, place, terms, std::move(key),
                         std::move(value));
  } else {
    const auto& fresh =
        write.prepare(place, terms, std::move(key), std::move(value));
    const WriteLock lock(shard);
    const auto* live = write.open(shard.segment, fresh.hash(), fresh.key);
    if (kIfPresent == IfPresent::kKeep && live != nullptr) return false;
    stored = write.store(shard.segment, terms);
  }
  if (stored) store.counters().add(Counters::kPuts);
  write.finish(place);
  return stored;
}

// Builds function(current) in the empty `out`, with no temporary to destroy.
template <class V, class F>
void call_into(std::optional<V>& out, F& function, const V* current) {
  void* const place = &out;
  const std::exception_ptr error =
      capture([&] { ::new (place) std::optional<V>(function(current)); });
  if (error == nullptr) return;
  ::new (place) std::optional<V>();
  std::rethrow_exception(error);
}

template <class S, class F>
std::optional<typename S::Value> compute(S& store, const typename S::Key& key,
                                         F& function) {
  // Lies in the caller's place, so no copy can throw after the change.
  std::optional<typename S::Value> result;
  ReportedChange change(store);
  Write write(store, change);
  const CallScope scope(&store);
  const auto place = store.locate(key);
  {
    Shard<typename S::Lock>& shard = place.shard;
    const WriteLock lock(shard);
    const auto* live = write.open(shard.segment, place.node_hash(), key);
    call_into(result, function,
              live == nullptr ? nullptr : std::addressof(live->value));
    if (result.has_value()) {
      const Terms terms = store.terms_for(place, key, *result, nullptr);
      change.now = store.lifetimes().now_if_timed();
      if (write.store(shard.segment, place, terms, key,
                      std::as_const(*result))) {
        store.counters().add(Counters::kPuts);
      }
    } else {
      write.erase(shard.segment, RemovalCause::kErased);
    }
  }
  write.finish(place);
  return result;
}

// Removes the key's entry; with `only`, just if it is that one. Returns whether
// a live one went.
template <class S, class Q>
bool erase(S& store, const Q& key, const Node* only = nullptr) {
  ReportedChange change(store);
  Write write(store, change);
  const CallScope scope(&store);
  const auto place = store.locate(key);
  Shard<typename S::Lock>& shard = place.shard;
  const WriteLock lock(shard);
  const Node* live = write.open(shard.segment, place.node_hash(), key);
  if (only != nullptr && write.old() != only) return false;
  write.erase(shard.segment, RemovalCause::kErased);
  return live != nullptr;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_WRITES_H_
