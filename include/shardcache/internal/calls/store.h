#ifndef SHARDCACHE_INTERNAL_CALLS_STORE_H_
#define SHARDCACHE_INTERNAL_CALLS_STORE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "absl/base/optimization.h"
#include "absl/base/thread_annotations.h"
#include "shardcache/hash.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/calls/notifier.h"
#include "shardcache/internal/expiry/lifetimes.h"
#include "shardcache/internal/monitoring/counters.h"
#include "shardcache/internal/monitoring/sizing_advisor.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "shardcache/internal/shards/shard_set.h"
#include "shardcache/internal/storage/entry.h"
#include "shardcache/internal/storage/key_buffers.h"
#include "shardcache/internal/storage/keys.h"
#include "shardcache/internal/sync/call_scope.h"
#include "shardcache/internal/sync/task_gate.h"
#include "shardcache/internal/sync/wait_nodes.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// What a value would weigh and how long it would live, if stored.
struct EntrySpec {
  size_t weight;
  Duration life;
  Layout layout;
};

// Everything that a cache holds, and the steps that need its key and value
// types: hashing, finding and weighing. A public call is a function in reads.h,
// writes.h, walks.h or loading/load_request.h that takes the Store.
template <class K, class V, class Hash, class Eq, class Mutex>
class Store {
 public:
  using Key = K;
  using Value = V;
  using Keys = KeysFor<K, V, Eq>;
  using StoredEntry = typename Keys::StoredEntry;
  using Lock = Mutex;

  // A key's entry, or null and kNoNode.
  struct Found {
    StoredEntry* entry = nullptr;
    NodeId id = kNoNode;
  };

  Store(Options<K, V> options, Hash hash, Eq eq,
        Duration refresh_after = Duration::forever(), double jitter = 0)
      : hash_(std::move(hash)),
        eq_(std::move(eq)),
        shards_(
            {options.capacity, options.keep_stale_for,
             !options.expire_after_access.is_forever(), options.keep_pinned},
            ShardPlan(options.capacity, options.shards, options.policy,
                      options.weigher != nullptr, processor_count())),
        advisor_(options.sizing_advice, options.sizing_samples,
                 shards_.evictor(), counters_, options.weigher != nullptr),
        lifetimes_({options.expire_after_write, options.expire_after_access,
                    options.keep_stale_for, refresh_after, jitter,
                    std::move(options.clock)}),
        pins_part_(options.keep_pinned ? Pins::kBit : 0),
        weigher_(std::move(options.weigher)),
        ttl_of_(std::move(options.ttl_of)),
        key_buffers_(kStoresText<K, Eq> && (weigher_ || ttl_of_)),
        notifier_(options) {}
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  virtual ~Store() { discard_all(); }

  // Ends background work and releases all values, while the cache still works.
  virtual void close() noexcept {
    gate_->close();
    discard_all();
  }

  ShardSet<Mutex>& shards() noexcept { return shards_; }
  ShardRouter<Mutex>& router() noexcept { return shards_.router(); }
  Evictor& evictor() noexcept { return shards_.evictor(); }
  Counters& counters() noexcept { return counters_; }
  SizingAdvisor& advisor() noexcept { return advisor_; }
  Lifetimes& lifetimes() noexcept { return lifetimes_; }
  const Notifier<K, V, Keys>& notifier() const noexcept { return notifier_; }
  const std::shared_ptr<TaskGate>& gate() const noexcept { return gate_; }
  Runtime& own_runtime() const noexcept { return runtime_; }
  LoadingThread& loading_thread() const noexcept { return loading_thread_(); }

  size_t size() noexcept {
    // Counts taken shard by shard can add up to more than there ever was.
    return weigher_ == nullptr ? evictor().budget().total()
                               : evictor().summary().size();
  }

  template <class Q>
  SHARDCACHE_INTERNAL_INLINE uint64_t hash_of(const Q& key) {
    const auto hash = static_cast<uint64_t>(hash_(key));
    // Another hash may be the identity.
    constexpr bool kIsMixed =
        std::is_same_v<Hash, DefaultHash<K>> && sizeof(size_t) == sizeof hash;
    return kIsMixed ? hash : mix(hash);
  }

  // See ShardRouter::grow().
  ABSL_ATTRIBUTE_NOINLINE void add_shards(WriteContext& context) noexcept {
    router().grow(
        [this](const Node& node) {
          const auto& entry = static_cast<const StoredEntry&>(node);
          if constexpr (kStoresText<K, Eq> &&
                        std::is_same_v<Hash, DefaultHash<K>>) {
            return hash_of(entry.key().view());
          } else {
            return hash_of(Keys::of(entry));
          }
        },
        context.removals);
  }

  template <class Q>
  bool equal(const K& stored, const Q& key) {
    if constexpr (kStoresText<K, Eq> && kIsText<Q>) {
      return stored == view_of(key);
    } else {
      return eq_(stored, key);
    }
  }

  template <class Q>
  SHARDCACHE_INTERNAL_INLINE Found find(const Segment& segment, uint64_t hash,
                                        const Q& key) {
    if constexpr (std::is_scalar_v<K>) {
      return search(segment, hash, key);
    } else {
      // The table's first candidate is nearly always right. Comparing outside
      // Abseil's loop keeps that small enough to be inlined.
      const NodeId id = segment.index().first_candidate(node_hash(hash));
      if (id == kNoNode) return {};
      auto& entry = static_cast<StoredEntry&>(segment.node(id));
      if (ABSL_PREDICT_TRUE(Keys::matches(eq_, entry, key)))
        return {&entry, id};
      return search_past(id, segment, hash, key);
    }
  }
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE LoadRecord* find_load(const Segment& segment,
                                                   uint64_t hash,
                                                   const Q& key) {
    return segment.loads().find(hash, [&](const LoadRecord& load) {
      return equal(static_cast<const KeyedLoad<K>&>(load).key, key);
    });
  }

  // Counts and records a hit on a live entry, under either lock.
  SHARDCACHE_INTERNAL_INLINE void note_hit(const Segment& segment, Node& node,
                                           Layout layout, Tick now) noexcept {
    evictor().note_hit(segment, node, counters_.add(Counters::kHits));
    if ((layout & Slide::kBit) != 0) lifetimes_.slide(node, now);
  }
  SHARDCACHE_INTERNAL_INLINE void note_put() noexcept {
    evictor().note_put(counters_.add(Counters::kPuts));
  }

  // `ttl` is the put's own, or null.
  template <class KeyArg>
  SHARDCACHE_INTERNAL_INLINE EntrySpec spec_for(uint64_t hash,
                                                const KeyArg& key,
                                                const V& value,
                                                const Duration* ttl) {
    size_t weight = 1;
    Duration of_value = Duration::forever();
    const bool asks_ttl = ttl == nullptr && ttl_of_ != nullptr;
    if (weigher_ != nullptr || asks_ttl) {
      key_buffers_.with_key(key, [&](const K& object) {
        if (weigher_ != nullptr) weight = weigher_(object, value);
        if (asks_ttl) of_value = ttl_of_(object, value);
      });
    }
    const Duration life =
        ttl != nullptr ? *ttl
                       : lifetimes_.default_life(of_value, node_hash(hash));
    return {weight, life,
            lifetimes_.prepare(life) | pins_part_ |
                (weight == 1 ? 0 : Weight::kBit)};
  }
  // A layout with every part that spec_for() could ask for when no ttl is
  // given.
  Layout layout_for_any_value(uint64_t hash) noexcept {
    const Duration life =
        lifetimes_.default_life(Duration::forever(), node_hash(hash));
    return lifetimes_.prepare(life) | pins_part_ |
           (weigher_ != nullptr ? Weight::kBit : 0) |
           (ttl_of_ != nullptr ? Timer::kBit : 0);
  }

  // See WriteContext::frees_at_once.
  bool frees_at_once() const noexcept {
    return !StoredEntry::kNeedsDestructor && !notifier_.has_listener();
  }

 private:
  template <class Q>
  SHARDCACHE_INTERNAL_INLINE Found search(const Segment& segment, uint64_t hash,
                                          const Q& key, NodeId skip = kNoNode) {
    Found found;
    segment.index().find(node_hash(hash), [&](NodeId id) {
      auto& entry = static_cast<StoredEntry&>(segment.node(id));
      if ((!std::is_scalar_v<K> && id == skip) ||
          !Keys::matches(eq_, entry, key)) {
        return false;
      }
      found = {&entry, id};
      return true;
    });
    return found;
  }
  template <class Q>
  ABSL_ATTRIBUTE_NOINLINE Found search_past(NodeId skip, const Segment& segment,
                                            uint64_t hash, const Q& key) {
    return search(segment, hash, key, skip);
  }

  // Releases every entry without a report. Values' destructors may call the
  // cache, and what they store goes too.
  void discard_all() noexcept {
    for (bool found = true; found;) {
      WriteContext context;
      shards_.clear(context);
      found = !context.removals.empty();
      while (Node* node = context.removals.take()) {
        StoredEntry::release_retired(node);
      }
    }
  }

  Hash hash_;
  Eq eq_;
  Counters counters_;
  ShardSet<Mutex> shards_;
  SizingAdvisor advisor_;
  Lifetimes lifetimes_;
  const Layout pins_part_;
  const decltype(Options<K, V>::weigher) weigher_;
  const decltype(Options<K, V>::ttl_of) ttl_of_;
  KeyBuffers<K> key_buffers_;
  const Notifier<K, V, Keys> notifier_;
  Runtime& runtime_ = runtime();
  LoadingThread& (*const loading_thread_)() noexcept = &this_loading_thread;
  const std::shared_ptr<TaskGate> gate_ = std::make_shared<TaskGate>();
};

// A WriteContext that reports its removals when it goes out of scope. Declared
// before any lock or CallScope, it does so after they have ended.
template <class S>
class NotifyingContext : public WriteContext {
 public:
  explicit NotifyingContext(S& store) noexcept : store_(store) {
    frees_at_once = store.frees_at_once();
  }
  NotifyingContext(const NotifyingContext&) = delete;
  NotifyingContext& operator=(const NotifyingContext&) = delete;
  SHARDCACHE_INTERNAL_INLINE ~NotifyingContext() { report(); }

  SHARDCACHE_INTERNAL_INLINE void report() noexcept {
    Counters& counters = store_.counters();
    if (evictions != 0) {
      counters.add(Counters::kEvictions, std::exchange(evictions, 0));
    }
    if (expirations != 0) {
      counters.add(Counters::kExpirations, std::exchange(expirations, 0));
    }
    if (!removals.empty()) store_.notifier().report(removals, counters);
  }

 private:
  S& store_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_STORE_H_
