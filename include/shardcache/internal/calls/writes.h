// The calls that change one key.

#ifndef SHARDCACHE_INTERNAL_CALLS_WRITES_H_
#define SHARDCACHE_INTERNAL_CALLS_WRITES_H_

#include <memory>
#include <new>
#include <optional>
#include <utility>

#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/write.h"

namespace shardcache::internal {

enum class IfPresent { kReplace, kKeep };

// `key` is a K, or a std::string_view if the store keeps text. `ttl` is the
// put's own, or null.
template <IfPresent kIfPresent, class S, class KeyArg>
bool put(S& store, KeyArg&& key, typename S::Value&& value,
         const Duration* ttl) {
  return write_key(store, key, [&](Write<S>& write) SHARDCACHE_INTERNAL_INLINE {
    EntrySpec spec = write.prepare(key, value, ttl);
    const auto* live = write.lock_and_find(key, spec.life);
    if (kIfPresent == IfPresent::kKeep && live != nullptr) return false;
    if (!write.store(spec, std::forward<KeyArg>(key), std::move(value))) {
      return false;
    }
    write.finish();
    store.note_put();
    return true;
  });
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

// `ttl` is the new value's own, or null. With `keeps_deadline`, it applies only
// if the key has no live entry.
template <class S, class F>
std::optional<typename S::Value> compute(S& store, const typename S::Key& key,
                                         F& function, const Duration* ttl,
                                         bool keeps_deadline) {
  // Lies in the caller's place, so no copy can throw after the change.
  std::optional<typename S::Value> result;
  write_key(store, key, [&](Write<S>& write) {
    // The weight is not known before the lock is held, so this guesses high.
    write.expire_pinned(store.evictor().budget().limit() / 2 + 1);
    const auto* live = write.lock_and_find(key);
    call_into(result, function,
              live == nullptr ? nullptr : std::addressof(live->value()));
    if (!result.has_value()) return write.erase(RemovalCause::kErased);
    const bool keeps = keeps_deadline && live != nullptr;
    // Counted from the same reading of the clock, this ends when the old did.
    const Duration rest =
        keeps ? until(write.context().now, live->fixed_deadline()) : Duration();
    const EntrySpec spec = write.prepare(key, *result, keeps ? &rest : ttl);
    if (!keeps) write.read_clock(spec.life);
    if (!write.store(spec, key, std::as_const(*result))) return;
    write.finish();
    store.note_put();
  });
  return result;
}

template <class S, class Q>
bool set_ttl(S& store, const Q& key, Duration ttl) {
  return write_key(store, key, [&](Write<S>& write) {
    auto* live = write.lock_and_find(key, ttl);
    if (live == nullptr) return false;
    if (ttl.is_forever() && !live->has_timer()) return true;
    if (write.context().now == kNoTime) {
      store.lifetimes().prepare(ttl);
      write.read_clock(ttl);
    }
    write.segment().add_timer(write.old().id);
    Lifetimes::restart(*live, ttl, write.context().now);
    store.evictor().note_deadline(write.segment(), write.old().id);
    return true;
  });
}

// Removes the key's entry; with `only`, just if it is that one. Returns whether
// a live one went.
template <class S, class Q>
bool erase(S& store, const Q& key, const Node* only = nullptr) {
  return write_key(store, key, [&](Write<S>& write) {
    const Node* live = write.lock_and_find(key);
    if (only != nullptr && write.old().entry != only) return false;
    write.erase(RemovalCause::kErased);
    return live != nullptr;
  });
}

// Leaves everything as it is, a load in flight included, unless it erases.
template <class S, class Q, class F>
bool erase_matching(S& store, const Q& key, F& matches) {
  return write_key(store, key, [&](Write<S>& write) {
    const auto* live = write.lock_and_find(key);
    if (live == nullptr || !matches(live->value())) return false;
    write.erase(RemovalCause::kErased);
    return true;
  });
}

template <class S, class Q>
Handle<typename S::Value> take(S& store, const Q& key) {
  Handle<typename S::Value> taken;
  write_key(store, key, [&](Write<S>& write) {
    if (auto* live = write.lock_and_find(key)) taken = live->pin();
    write.erase(RemovalCause::kErased);
  });
  return taken;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_WRITES_H_
