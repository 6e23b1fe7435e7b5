// Cache: a bounded map that any number of threads may call at once.
//
//   shardcache::Cache<std::string, User> users(10'000);
//   users.put("ada", ada);
//   std::optional<User> user = users.get("ada");
//   User grace = users.get_or_load("grace", fetch_user);

#ifndef SHARDCACHE_CACHE_H_
#define SHARDCACHE_CACHE_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/base/attributes.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "shardcache/async.h"
#include "shardcache/duration.h"
#include "shardcache/entry_overhead.h"
#include "shardcache/handle.h"
#include "shardcache/hash.h"
#include "shardcache/internal/async/async_load.h"
#include "shardcache/internal/base/conversions.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/key_traits.h"
#include "shardcache/internal/calls/access.h"
#include "shardcache/internal/calls/bulk_writes.h"
#include "shardcache/internal/calls/emplace.h"
#include "shardcache/internal/calls/read_many.h"
#include "shardcache/internal/calls/reads.h"
#include "shardcache/internal/calls/store.h"
#include "shardcache/internal/calls/walks.h"
#include "shardcache/internal/calls/writes.h"
#include "shardcache/internal/loading/load_request.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/lifetime.h"
#include "shardcache/load_error.h"
#include "shardcache/options.h"
#include "shardcache/shared_mutex.h"
#include "shardcache/sizing_advice.h"
#include "shardcache/stale.h"
#include "shardcache/stats.h"

namespace shardcache {

// Every call is thread-safe, except moving and destroying the cache. Calls on
// one key are linearizable: a lookup gives the latest value or a miss.
//
// The capacity is one budget for the whole cache. Nothing is evicted while
// everything fits, and weight() is over capacity() only during writes, by at
// most one entry for each.
//
// User code: loaders, on_removal, the functions given to for_each, erase_if and
// erase_keys_if, the constructor that emplace calls, and the destructors of
// values run with no lock held and may call the cache. Hash, Eq, copies and
// moves, `clock`, `weigher`, `ttl_of` and the functions given to visit, compute
// and erase must not, apart from the calls under "Figures"; debug builds abort
// with a message if they do.
//
// Exceptions from user code or from allocation propagate and leave the cache as
// it was, except that a load, get_stale or get_many that fails to hand over its
// result has still had its effect. Those from on_removal go to on_error.
//
// K needs Hash and Eq. Keys and values may be move-only, except in the calls
// that return or keep a copy. Which of two equal keys an entry keeps is not
// specified. Mutex is any type that meets the standard's
// SharedMutex requirements.
template <class K, class V, class Hash = DefaultHash<K>,
          class Eq = DefaultEq<K>, class Mutex = SharedMutex>
class Cache {
  // K, or any type that Hash and Eq take if both declare is_transparent. So
  // std::string keys are found by std::string_view, absl::string_view and
  // const char* without an allocation.
  template <class Q>
  using KeyArg = typename internal::KeyArg<Hash, Eq>::template Type<Q, K>;

 public:
  using key_type = K;
  using mapped_type = V;
  using Options = shardcache::Options<K, V>;
  using Handle = shardcache::Handle<V>;

  explicit Cache(size_t capacity) : Cache(Options{capacity}) {}
  // Throws std::invalid_argument, naming the field, for a bad option.
  explicit Cache(Options options, Hash hash = Hash(), Eq eq = Eq())
      : Cache(std::make_shared<Store>(std::move(options), std::move(hash),
                                      std::move(eq))) {}

  // A cache that was moved from can only be assigned to or destroyed.
  Cache(Cache&&) noexcept = default;
  Cache& operator=(Cache&& other) noexcept {
    if (this != &other) {
      close();
      store_ = std::move(other.store_);
    }
    return *this;
  }
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  // Calls no on_removal. Waits for background work that is running on this
  // cache; work that has not started does nothing.
  ~Cache() { close(); }

  // Lookups -------------------------------------------------------------------
  // These count as a use of the entry, and as a hit or a miss.

  // A copy of the value.
  template <class Q = K>
  SHARDCACHE_INTERNAL_INLINE std::optional<V> get(const KeyArg<Q>& key) {
    return copy_out<Lookup::kUse>(key);
  }

  // Only gives a const cache a readable error.
  std::optional<V> get(internal::KeyForConstGet<K> key) const;

  // A get for each key, in order. It fetches the memory for several keys at
  // once, which pays when the cache is larger than the processor's. The batch
  // is not atomic.
  template <class Value = V>
  std::vector<std::optional<Value>> get_many(absl::Span<const K> wanted) {
    std::vector<std::optional<Value>> found(wanted.size());
    if constexpr (require_copyable()) {
      internal::read_many(store(), wanted, [&](size_t i, const auto& entry) {
        found[i].emplace(entry.value());
      });
    }
    return found;
  }

  // Calls read(const V&) under the shard's shared lock, with no copy. Returns
  // whether the key was there.
  template <class Q = K, class F>
  bool visit(const KeyArg<Q>& key, F&& read) {
    return internal::read<Lookup::kUse>(
        store(), key, [&](const auto& entry, Tick) { read(entry.value()); });
  }

  // The value with no copy, for as long as the handle lives; null on a miss.
  template <class Q = K>
  SHARDCACHE_INTERNAL_INLINE Handle pin(const KeyArg<Q>& key) {
    Handle handle;
    internal::read<Lookup::kUse>(
        store(), key, [&](auto& entry, Tick) { handle = entry.pin(); });
    return handle;
  }

  // As get, but also finds a value that expired less than keep_stale_for ago.
  // That is a miss, and no use of the entry.
  template <class Q = K>
  std::optional<Stale<V>> get_stale(const KeyArg<Q>& key) {
    std::optional<Stale<V>> found;
    if constexpr (require_copyable()) {
      // Holding the entry moves the copy out from under the lock.
      Handle value;
      const bool live = internal::read<Lookup::kUse>(
          store(), key, [&](auto& entry, Tick) { value = entry.pin(); },
          [&](auto& entry, Tick now) {
            if (store().lifetimes().is_live_or_stale(entry, now))
              value = entry.pin();
          });
      if (value) found.emplace(Stale<V>{*value, !live});
    }
    return found;
  }

  // These three change neither order, lifetime nor counters.
  template <class Q = K>
  std::optional<V> peek(const KeyArg<Q>& key) const {
    return copy_out<Lookup::kPeek>(key);
  }
  template <class Q = K>
  bool contains(const KeyArg<Q>& key) const {
    return internal::read<Lookup::kPeek>(store(), key, internal::IgnoreEntry());
  }
  template <class Q = K>
  std::optional<EntryInfo> info(const KeyArg<Q>& key) const {
    std::optional<EntryInfo> found;
    internal::read<Lookup::kPeek>(store(), key, [&](const auto& entry, Tick) {
      found = {store().lifetimes().time_left(entry), entry.weight()};
    });
    return found;
  }

  // Writes --------------------------------------------------------------------

  // Stores the value, in place of any other. Returns false if it is heavier
  // than the capacity, does not fit beside the entries that keep_pinned keeps,
  // or has no lifetime; the key's old value is then removed, and nothing else.
  bool put(K key, V value) {
    return internal::put<IfPresent::kReplace>(store(), std::move(key),
                                              std::move(value), nullptr);
  }
  // `ttl` takes the place of expire_after_write and ttl_of.
  bool put(K key, V value, Duration ttl) {
    return internal::put<IfPresent::kReplace>(store(), std::move(key),
                                              std::move(value), &ttl);
  }

  // The same for a std::string key that is given as a std::string_view, an
  // absl::string_view or a const char*. As a rule, no std::string is built.
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put(const View& key, V&& value) {
    return put_view<IfPresent::kReplace>(key, std::move(value), nullptr);
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put(const View& key, V&& value, Duration ttl) {
    return put_view<IfPresent::kReplace>(key, std::move(value), &ttl);
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put(const View& key, const V& value) {
    return put(key, V(value));
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put(const View& key, const V& value, Duration ttl) {
    return put(key, V(value), ttl);
  }

  // Returns whether it stored. A live entry is left just as it was.
  bool put_if_absent(K key, V value) {
    return internal::put<IfPresent::kKeep>(store(), std::move(key),
                                           std::move(value), nullptr);
  }
  bool put_if_absent(K key, V value, Duration ttl) {
    return internal::put<IfPresent::kKeep>(store(), std::move(key),
                                           std::move(value), &ttl);
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put_if_absent(const View& key, V&& value) {
    return put_view<IfPresent::kKeep>(key, std::move(value), nullptr);
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put_if_absent(const View& key, V&& value, Duration ttl) {
    return put_view<IfPresent::kKeep>(key, std::move(value), &ttl);
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put_if_absent(const View& key, const V& value) {
    return put_if_absent(key, V(value));
  }
  template <class View, internal::IfViewFor<K, View> = 0>
  bool put_if_absent(const View& key, const V& value, Duration ttl) {
    return put_if_absent(key, V(value), ttl);
  }

  // Reads, changes and writes in one atomic step, under the shard's lock:
  // change(const V* current_or_null) -> std::optional<V>. A value is stored as
  // by put, and nullopt erases. Returns what `change` returned.
  //
  //   hits.compute(ip, [](const int* n) { return n ? *n + 1 : 1; });
  template <class Q = K, class F>
  std::optional<V> compute(const KeyArg<Q>& key, F&& change) {
    return compute_with(key, change, nullptr, /*keeps_deadline=*/false);
  }
  // The same, but the value is stored as by a put with this ttl.
  template <class Q = K, class F>
  std::optional<V> compute(const KeyArg<Q>& key, F&& change, Duration ttl) {
    return compute_with(key, change, &ttl, /*keeps_deadline=*/false);
  }
  // The same, but a live entry keeps its deadline. See KeepDeadline.
  template <class Q = K, class F>
  std::optional<V> compute(const KeyArg<Q>& key, F&& change,
                           KeepDeadline keep) {
    return compute_with(key, change, keep.ttl ? &*keep.ttl : nullptr,
                        /*keeps_deadline=*/true);
  }

  // Constructs V(args...) in its place, stores it as put does, and returns it;
  // null if it was not stored. V need not be movable.
  template <class... Args>
  Handle emplace(K key, Args&&... args) {
    return internal::emplace(store(), std::move(key),
                             std::forward<Args>(args)...);
  }

  // Gives a live entry its own ttl, counted from now, and returns whether there
  // was one. Duration::forever() lifts the ttl. This is not a use of the entry,
  // and expire_after_access still applies.
  template <class Q = K>
  bool set_ttl(const KeyArg<Q>& key, Duration ttl) {
    return internal::set_ttl(store(), key, ttl);
  }

  // Loading -------------------------------------------------------------------

  // A lookup that on a miss calls load(const K&) -> V and stores the result.
  // Callers that miss the key meanwhile sleep, and get the same value or the
  // same exception. A failure is not stored.
  //
  // A write to the key during its load wins, and so do clear and erase_if:
  // those already waiting get the loaded value, but it is not stored and later
  // callers do not wait for it.
  //
  // Throws LoadError if waiting would close a cycle of loads, or after
  // `timeout` in real time spent waiting for another caller's load. The timeout
  // does not interrupt a caller's own load.
  //
  // It blocks the whole thread. Fibers and coroutines that share a thread must
  // use get_or_load_async.
  template <class Q = K, class F>
  SHARDCACHE_INTERNAL_INLINE V get_or_load(
      const KeyArg<Q>& key, F&& load, Duration timeout = Duration::forever()) {
    if (auto hit = copy_out<Lookup::kUseOrLoad>(key)) return *std::move(hit);
    return load_value<KeyArg<Q>>(key, load, timeout);
  }

  // The same for load(const K&) -> absl::StatusOr<V>. Returns a status where
  // get_or_load throws LoadError; what a loader throws still propagates.
  template <class Q = K, class F>
  SHARDCACHE_INTERNAL_INLINE absl::StatusOr<V> try_get_or_load(
      const KeyArg<Q>& key, F&& load, Duration timeout = Duration::forever()) {
    if (auto hit = copy_out<Lookup::kUseOrLoad>(key)) {
      return absl::StatusOr<V>(internal::kAsValue, *std::move(hit));
    }
    return load_status_or<KeyArg<Q>>(key, load, timeout);
  }

  // get_or_load with no copy, so the value may be move-only. The handle is
  // never null, even if the value could not be stored.
  template <class Q = K, class F>
  Handle pin_or_load(const KeyArg<Q>& key, F&& load,
                     Duration timeout = Duration::forever()) {
    if (Handle hit = pin_before_load(key)) return hit;
    return pin_with(key, load, timeout).value_or_raise();
  }

  // try_get_or_load with no copy.
  template <class Q = K, class F>
  absl::StatusOr<Handle> try_pin_or_load(
      const KeyArg<Q>& key, F&& load, Duration timeout = Duration::forever()) {
    if (Handle hit = pin_before_load(key)) return hit;
    return pin_with(key, load, timeout).to_status_or();
  }

  // get_or_load that blocks no thread. If the key has neither a value nor a
  // load, it calls start(const K&, Promise<V>), which begins the work and has
  // the promise set, at once or later. Blocking and asynchronous callers of one
  // key share one load. Both callables may be move-only.
  //
  // done(absl::StatusOr<V>) runs once, with no lock held: during this call on a
  // hit, and otherwise on the thread that ends the wait, even if the cache is
  // gone by then. Only when 16 such callbacks are nested on one thread does the
  // next wait for the innermost to return, so chains do not overflow the stack.
  //
  // An exception from `start`, or from a blocking caller's loader, reaches
  // `done` as a status; see load_error.h. One from `done` propagates on a hit,
  // and otherwise goes to on_error. If this call throws for any other reason,
  // `done` never runs.
  template <class Q = K, class Start, class Done>
  SHARDCACHE_INTERNAL_INLINE Ticket get_or_load_async(const KeyArg<Q>& key,
                                                      Start&& start,
                                                      Done&& done) {
    if constexpr (require_copyable() && internal::require_callback<V, Done>()) {
      if (auto hit = copy_out<Lookup::kUseOrLoad>(key)) {
        return internal::deliver_hit(store(), *std::move(hit),
                                     std::forward<Done>(done));
      }
      return internal::load_async<KeyArg<Q>>(
          store(), key, std::forward<Start>(start), std::forward<Done>(done));
    } else {
      return {};
    }
  }

  // Removal -------------------------------------------------------------------

  // Returns whether the key had a live value.
  template <class Q = K>
  bool erase(const KeyArg<Q>& key) {
    return internal::erase(store(), key);
  }

  // Erases the key's live value if matches(const V&), which runs under the
  // shard's lock, and returns whether it did. Otherwise nothing changes.
  template <class Q = K, class F>
  bool erase(const KeyArg<Q>& key, F&& matches) {
    return internal::erase_matching(store(), key, matches);
  }

  // As erase, but hands the value over; null on a miss. on_removal hears of it.
  template <class Q = K>
  Handle take(const KeyArg<Q>& key) {
    return internal::take(store(), key);
  }

  // Erases the entries for which matches(const K&, const V&) is true, and
  // returns how many were live; values kept for get_stale are tested too. A
  // value that is written during the call may be missed. It invalidates every
  // load in flight, since those have no value to test yet.
  template <class F>
  size_t erase_if(F&& matches) {
    return internal::erase_if(store(), matches);
  }

  // The same for matches(const K&), which may be asked twice of a key. Only the
  // loads of keys that match are invalidated.
  template <class F>
  size_t erase_keys_if(F&& matches) {
    return internal::erase_keys_if(store(), matches);
  }

  void clear() {
    internal::change_all(store(), [&](WriteContext& context) {
      store().shards().clear(context);
    });
  }

  // Removes the entries that have expired and are past keep_stale_for, without
  // a look at live ones, and returns how many. Writes do this bit by bit.
  size_t remove_expired() { return internal::remove_expired(store()); }

  // Evicts what no longer fits.
  void set_capacity(size_t capacity) {
    internal::change_all(store(), [&](WriteContext& context) {
      store().shards().set_capacity(capacity, context);
      store().advisor().note_resize();
    });
  }

  // Evicts down to `weight`. The capacity stays, so concurrent writes may take
  // up the room again.
  void trim_to(size_t weight) {
    internal::change_all(store(), [&](WriteContext& context) {
      store().shards().trim_to(weight, context);
    });
  }

  // Listing -------------------------------------------------------------------
  // One shard after another, newest first in each. An entry that is there
  // throughout is listed once, and a shard is locked only for short batches.

  // Calls read(const K&, const V&) for each live entry. So that the reference
  // stays valid, an entry keeps a copy of a std::string key from then on.
  template <class F>
  void for_each(F&& read) const {
    internal::walk(store(), Walk::kLiveWithKeys, [&](const auto& listed) {
      read(*listed.key, listed.entry->value());
    });
  }

  template <class Key = K>
  std::vector<Key> keys(size_t limit = SIZE_MAX) const {
    std::vector<Key> found;
    internal::walk(
        store(), Walk::kLive,
        [&](const auto& listed) {
          found.push_back(Store::Keys::of(*listed.entry));
        },
        limit);
    return found;
  }

  // The keys of the live entries that would be evicted next, the first to go
  // first. The order is exact with one kLru shard, apart from entries that
  // keep_pinned has kept, and an estimate otherwise.
  template <class Key = K>
  std::vector<Key> coldest(size_t limit) const {
    return internal::coldest(store(), limit);
  }

  // Figures -------------------------------------------------------------------
  // These take no shard's lock. Expired entries count until they are removed.

  size_t size() const { return store().size(); }
  bool empty() const { return size() == 0; }
  size_t weight() const { return store().evictor().budget().total(); }
  size_t capacity() const { return store().evictor().budget().capacity(); }
  size_t shard_count() const { return store().router().count(); }
  Stats stats() const { return store().counters().sum(); }

  // The hit ratios that other capacities would have had, over the lookups since
  // construction or since the number of entries that fit last changed by half.
  // Fails with kUnavailable while there are too few samples, and with
  // kFailedPrecondition unless Options::sizing_advice is set.
  absl::StatusOr<SizingAdvice> sizing_advice() const {
    return store().advisor().advise();
  }

 private:
  friend internal::Access;
  template <class, class, class, class, class>
  friend class LoadingCache;

  using Store = internal::Store<K, V, Hash, Eq, Mutex>;
  using WriteContext = internal::WriteContext;
  using IfPresent = internal::IfPresent;
  using Lookup = internal::Lookup;
  using Walk = internal::Walk;
  using Tick = internal::Tick;

  explicit Cache(std::shared_ptr<Store> made) : store_(std::move(made)) {
    store_->gate()->attach(store_);
  }

  Store& store() const noexcept {
#ifndef NDEBUG
    if (store_ == nullptr) {
      internal::die("shardcache: a cache was used after a move");
    }
#endif
    return *store_;
  }
  // Comes before store_ is released, as values' destructors may call the cache.
  void close() noexcept {
    if (store_ != nullptr) store_->close();
  }

  template <class Value = V>
  static constexpr bool require_copyable() {
    static_assert(std::is_copy_constructible_v<Value>,
                  "this shardcache call needs a copyable value: use pin() or "
                  "visit(), or store a std::shared_ptr");
    return std::is_copy_constructible_v<Value>;
  }

  template <Lookup kKind, class Q>
  SHARDCACHE_INTERNAL_INLINE std::optional<V> copy_out(const Q& key) const {
    std::optional<V> found;
    if constexpr (require_copyable()) {
      internal::read<kKind>(store(), key, [&](const auto& entry, Tick) {
        found.emplace(entry.value());
      });
    }
    return found;
  }

  template <class Q, class F>
  std::optional<V> compute_with(const Q& key, F& change, const Duration* ttl,
                                bool keeps_deadline) {
    using Result = decltype(change(static_cast<const V*>(nullptr)));
    if constexpr (require_copyable() &&
                  internal::require_value_for<Result, std::optional<V>>()) {
      return internal::compute(store(), internal::as_key<K>(key), change, ttl,
                               keeps_deadline);
    } else {
      return std::nullopt;
    }
  }

  // The value is taken by reference, since the key may be a view of it.
  template <IfPresent kIfPresent, class View>
  bool put_view(const View& key, V&& value, const Duration* ttl) {
    const std::string_view text = internal::view_of(key);
    if constexpr (internal::kStoresText<K, Eq> &&
                  std::is_same_v<Hash, DefaultHash<K>>) {
      return internal::put<kIfPresent>(store(), text, std::move(value), ttl);
    } else {
      return internal::put<kIfPresent>(store(), K(text), std::move(value), ttl);
    }
  }

  // Out of line, so that a hit costs what get costs.
  template <class Q, class F>
  ABSL_ATTRIBUTE_NOINLINE V load_value(internal::ByValueIfScalar<Q> key,
                                       F& load, Duration timeout) {
    return load_with(key, load, timeout).value_or_raise();
  }
  template <class Q, class F>
  ABSL_ATTRIBUTE_NOINLINE absl::StatusOr<V> load_status_or(
      internal::ByValueIfScalar<Q> key, F& load, Duration timeout) {
    return load_with(key, load, timeout).to_status_or();
  }

  template <class Q, class F>
  internal::Outcome<V> load_with(const Q& key, F& load, Duration timeout) {
    if constexpr (std::is_copy_constructible_v<V>) {
      return internal::load_missing(store(), key,
                                    internal::recording<K, V>(load), timeout);
    } else {
      return {};  // copy_out() has said what is wrong.
    }
  }

  template <class Q>
  SHARDCACHE_INTERNAL_INLINE Handle pin_before_load(const Q& key) {
    Handle handle;
    internal::read<Lookup::kUseOrLoad>(
        store(), key, [&](auto& entry, Tick) { handle = entry.pin(); });
    return handle;
  }
  template <class Q, class F>
  internal::Outcome<Handle> pin_with(const Q& key, F& load, Duration timeout) {
    return internal::pin_missing(store(), key, internal::recording<K, V>(load),
                                 timeout);
  }

  // Shared only with background work while that runs.
  std::shared_ptr<Store> store_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_CACHE_H_
