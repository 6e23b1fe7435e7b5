#ifndef SHARDCACHE_INTERNAL_SHARDS_SHARD_SET_H_
#define SHARDCACHE_INTERNAL_SHARDS_SHARD_SET_H_

#include <algorithm>
#include <climits>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>

#include "absl/functional/function_ref.h"
#include "shardcache/duration.h"
#include "shardcache/internal/shards/adaptive_trim.h"
#include "shardcache/internal/shards/evictor.h"
#include "shardcache/internal/shards/shard.h"
#include "shardcache/internal/shards/shard_plan.h"
#include "shardcache/internal/shards/shard_router.h"
#include "shardcache/options.h"
#include "shardcache/shared_mutex.h"

namespace shardcache::internal {

// The shards of a cache with their Evictor, and the work that goes from one
// shard to the next and needs no keys. Its calls are made with no lock held;
// they take one at a time, each for a bounded batch.
template <class Mutex>
class ShardSet {
 public:
  using All = typename ShardRouter<Mutex>::All;

  ShardSet(const EvictionRules& rules, const ShardPlan& plan)
      : evictor_(rules, plan.first_count(),
                 plan.order_kind(plan.first_count())),
        router_(plan, evictor_),
        is_adaptive_(plan.order_kind(1) == OrderKind::kAdaptive) {}

  ShardRouter<Mutex>& router() noexcept { return router_; }
  Evictor& evictor() noexcept { return evictor_; }

  // Evicts from any shard what storing `fresh` in the shard of `hash` could not
  // evict there.
  void evict_excess(uint64_t hash, const Node* fresh, size_t weight,
                    WriteContext& context);

  void trim_to(size_t weight, WriteContext& context);
  void set_capacity(size_t capacity, WriteContext& context);
  size_t remove_expired(WriteContext& context);
  // Also invalidates every load.
  void clear(WriteContext& context);

  // Gives back the memory that removals have left unused. Calls release() now
  // and then with no lock held, to empty the context's removals.
  void compact(WriteContext& context, absl::FunctionRef<void()> release);

  // Returns the first broken invariant, or null. No other call may be running.
  const char* broken_invariant();

 private:
  void evict(EvictionPass& pass, WriteContext& context);
  void trim_by_age(size_t weight, WriteContext& context);
  void empty_all(RemovalCause cause, WriteContext& context);

  // Calls step(segment), under one hold of its lock each time, until that
  // returns false, and so on for every shard. `round` counts from 0 in each.
  void for_each_shard(absl::FunctionRef<bool(Segment&, size_t round)> step);

  Evictor evictor_;
  ShardRouter<Mutex> router_;
  const bool is_adaptive_;
  PlainMutex resizing_;  // Taken before any other lock.
};

template <class Mutex>
void ShardSet<Mutex>::evict_excess(uint64_t hash, const Node* fresh,
                                   size_t weight, WriteContext& context) {
  EvictionPass pass;
  pass.keep = fresh;
  pass.keep_weight = weight;
  pass.shard = shard_of(hash, router_.count());
  evict(pass, context);
  if (pass.has_only_pinned_left) {
    evictor_.evict_own(router_.lock(hash).segment(), node_hash(hash), fresh,
                       context);
  }
}

template <class Mutex>
void ShardSet<Mutex>::trim_to(size_t weight, WriteContext& context) {
  Budget& budget = evictor_.budget();
  if (budget.excess(weight) == 0) return;
  remove_expired(context);
  // Fixing the amount now keeps busy writers from holding the caller for ever.
  context.weight_to_evict = budget.excess(weight);
  context.timer_scans_left = INT_MAX / 2;
  if (is_adaptive_ && context.weight_to_evict > budget.total() / 8) {
    trim_by_age(weight, context);
  }
  EvictionPass pass;
  pass.target = weight;
  // Enough for every shard to sort all of its entries by age.
  pass.retries_left +=
      static_cast<int64_t>(64 * router_.count() + evictor_.clock().size() / 64);
  evict(pass, context);
}

template <class Mutex>
void ShardSet<Mutex>::set_capacity(size_t capacity, WriteContext& context) {
  const std::lock_guard one_at_a_time(resizing_);
  evictor_.budget().set_limit(capacity);
  // Weightless entries go too.
  if (capacity == 0) empty_all(RemovalCause::kEvicted, context);
  trim_to(SIZE_MAX, context);
  if (evictor_.pins() != nullptr) {
    // As a write does beside pinned entries, it goes on until the total fits.
    EvictionPass unpinned;
    context.weight_to_evict = absl::Uint128Max();
    evict(unpinned, context);
    // The capacity comes before the pins.
    EvictionPass pinned;
    pinned.takes_pinned = true;
    const Amount total = evictor_.pins()->total();
    context.weight_to_evict = total - std::min<Amount>(total, capacity);
    evict(pinned, context);
  }
  evictor_.budget().confirm_limit();
}

template <class Mutex>
size_t ShardSet<Mutex>::remove_expired(WriteContext& context) {
  size_t count = 0;
  if (context.now == kNoTime) return count;
  for_each_shard([&](Segment& segment, size_t /*round*/) {
    return evictor_.remove_expired(segment, context, count);
  });
  return count;
}

template <class Mutex>
void ShardSet<Mutex>::clear(WriteContext& context) {
  empty_all(RemovalCause::kErased, context);
}

template <class Mutex>
void ShardSet<Mutex>::compact(WriteContext& context,
                              absl::FunctionRef<void()> release) {
  for (Shard<Mutex>& shard : All(router_)) {
    Segment::Compaction progress;
    for (bool more = true; more; release()) {
      const WriteLock<Mutex> lock(shard);
      more = lock.segment().compact_fully(progress, context.removals);
    }
  }
}

template <class Mutex>
const char* ShardSet<Mutex>::broken_invariant() {
  const ShardSummary& summary = evictor_.summary();
  Amount weight = 0;
  size_t size = 0;
  for (Shard<Mutex>& shard : All(router_)) {
    const WriteLock<Mutex> lock(shard);
    Segment& segment = lock.segment();
    if (const char* fault = segment.broken_invariant()) return fault;
    if (!segment.loads().empty()) {
      return "a load was left behind";
    }
    if (segment.size() != 0 &&
        (summary.oldest.least() == kNoEntries ||
         summary.oldest.get(segment.number()) == kNoEntries)) {
      return "a shard with entries is reported as empty";
    }
    weight += segment.weight();
    size += segment.size();
  }
  const Budget& budget = evictor_.budget();
  if (weight != budget.total()) return "the budget is not the shards' weight";
  if (weight > budget.capacity()) return "the weight is over the capacity";
  if (budget.limit() != budget.capacity()) return "a resize is unfinished";
  if (size != summary.size()) return "the summary has a wrong size";
  return nullptr;
}

template <class Mutex>
void ShardSet<Mutex>::evict(EvictionPass& pass, WriteContext& context) {
  while (evictor_.choose_shard(pass, context)) {
    const auto route = router_.route_to(pass.shard, pass.shard_count);
    {
      const WriteLock<Mutex> lock(route.shard);
      if (route.is_current(lock.segment())) {
        evictor_.evict_from(lock.segment(), pass, context);
        continue;
      }
    }
    router_.await_growth();
  }
}

template <class Mutex>
void ShardSet<Mutex>::trim_by_age(size_t weight, WriteContext& context) {
  // Values that are kept as stale go first, by the ordinary way.
  EvictionPass expired;
  expired.target = weight;
  expired.takes_live = false;
  evict(expired, context);

  AdaptiveTrim trim(evictor_);
  for_each_shard(
      [&](Segment& segment, size_t page) { return trim.weigh(segment, page); });
  trim.choose(context.weight_to_evict);
  for_each_shard([&](Segment& segment, size_t page) {
    return trim.evict(segment, page, weight, context);
  });
}

template <class Mutex>
void ShardSet<Mutex>::empty_all(RemovalCause cause, WriteContext& context) {
  for (Shard<Mutex>& shard : All(router_)) {
    std::optional<Segment::Contents> contents;
    {
      const WriteLock<Mutex> lock(shard);
      if (cause == RemovalCause::kErased) lock.segment().loads().clear();
      evictor_.remove_all(lock.segment(), contents.emplace(lock.segment()));
    }
    contents->move_to(context.removals, cause, context.now);
  }
}

template <class Mutex>
void ShardSet<Mutex>::for_each_shard(
    absl::FunctionRef<bool(Segment&, size_t)> step) {
  for (Shard<Mutex>& shard : All(router_)) {
    for (size_t round = 0; step(WriteLock<Mutex>(shard).segment(), round);) {
      ++round;
    }
  }
}

extern template class ShardRouter<SharedMutex>;
extern template class ShardSet<SharedMutex>;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_SHARD_SET_H_
