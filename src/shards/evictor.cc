#include "shardcache/internal/shards/evictor.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/expiry/coarse_clock.h"

namespace shardcache::internal {
namespace {

// The most entries removed under one hold of a lock.
constexpr int kBatch = 64;
// The timers that each write looks at. More than one, so that writes clear
// expired entries faster than they add them.
constexpr int kCleanUpSteps = 4;

// Shards drift apart by chance. With no slack, each would evict from the others
// whenever it was the first to finish a generation.
constexpr Generation kSlack = 1;
// Shards whose victims are equally old take turns, each giving up this part of
// its entries at most, so that none is emptied for the others.
constexpr size_t kTurnDivisor = 16;
// A search that used all its steps takes as long as many that did not.
constexpr int64_t kRetriesPerLongSearch = 5;

// The places that a write looks at while its slab is being compacted.
constexpr int kCompactionSteps = 16;

// `id` has left the segment.
void dispose(Segment& segment, NodeId id, RemovalCause cause,
             WriteContext& context) {
  const Node& node = segment.node(id);
  if (!context.frees_at_once || !node.is_unshared()) {
    return context.removals.add(segment.slab().retire(id), cause, context.now);
  }
  cause = Removals::cause_for(node, cause, context.now);
  if (cause == RemovalCause::kEvicted) ++context.evictions;
  if (cause == RemovalCause::kExpired) ++context.expirations;
  segment.slab().free(id);
}

void take_out(Segment& segment, NodeId id, RemovalCause cause,
              WriteContext& context) {
  segment.remove(id, cause == RemovalCause::kEvicted &&
                         !segment.node(id).is_expired(context.now));
  dispose(segment, id, cause, context);
}

void compact_a_little(Segment& segment, const Node* keep,
                      WriteContext& context) {
  if (ABSL_PREDICT_FALSE(segment.slab().is_compacting())) {
    segment.compact(keep, kCompactionSteps, context.removals);
  }
}

}  // namespace

Evictor::Evictor(const EvictionRules& rules, size_t shards, OrderKind kind)
    : clock_(kind),
      keep_stale_for_(rules.keep_stale_for),
      has_sliding_expiry_(rules.has_sliding_expiry),
      pins_(rules.keep_pinned ? std::make_unique<PinnedWeight>() : nullptr),
      budget_(rules.capacity, shards) {}

bool Evictor::fits_beside_pins(size_t weight,
                               const Node* replaced) const noexcept {
  const Amount limit = budget_.limit();
  const size_t freed = replaced == nullptr ? 0 : replaced->weight();
  const bool frees_pin = replaced != nullptr && replaced->is_pinned();
  // The pinned weight may still include a handle that another thread is
  // dropping. That must not refuse a value which needs no eviction at all.
  return pins_->total() + weight <= limit + (frees_pin ? freed : 0) ||
         Amount(budget_.total()) + weight <= limit + freed;
}

void Evictor::set_shards(ShardSummary& summary, OrderKind kind,
                         size_t crowded_size) noexcept {
  clock_.restart(kind, summary.size());
  set_crowded_size(crowded_size);
  summary_.store(&summary, kRelease);
}

void Evictor::publish_summary(Segment& segment, ShardSummary& to) noexcept {
  to.set_size(segment.number(), segment.size());
  to.oldest.set(segment.number(), segment.oldest());
  to.deadlines.set(segment.number(), segment.earliest_deadline());
}

SHARDCACHE_INTERNAL_FLATTEN void Evictor::insert(
    Segment& segment, NodeId old, NodeId fresh,
    WriteContext& context) noexcept {
  const Amount weight_before = segment.weight();
  const size_t size_before = segment.size();
  const Tick deadline_before = segment.earliest_deadline();
  const Generation now = clock_.now();
  const Node* const stored = &segment.node(fresh);
  segment.link(old, fresh, now);
  if (old != kNoNode) dispose(segment, old, RemovalCause::kReplaced, context);
  if (size_before == 0 &&
      summary().oldest.get(segment.number()) == kNoEntries) {
    summary().oldest.set(segment.number(), now);
  }
  if (segment.earliest_deadline() < deadline_before) {
    note_deadline(segment, fresh);
  }
  if (segment.earliest_deadline() <= context.now) {
    expire(segment, kCleanUpSteps, context);
  }

  if (segment.weight() > weight_before) {
    make_room(segment, fresh,
              static_cast<size_t>(segment.weight() - weight_before), context);
  } else if (segment.weight() < weight_before) {
    budget_.refund(segment.number(), weight_before - segment.weight());
  }
  if (segment.size() != size_before) {
    publish_size(segment);
    context.wants_more_shards = segment.size() >= crowded_size_.load(kRelaxed);
  }
  compact_a_little(segment, stored, context);
}

void Evictor::note_deadline(Segment& segment, NodeId id) noexcept {
  const Tick deadline = segment.node(id).deadline();
  segment.note_deadline(id, deadline);
  MinTree& deadlines = summary().deadlines;
  if (deadline < deadlines.get(segment.number())) {
    deadlines.set(segment.number(), deadline);
  }
}

void Evictor::remove(Segment& segment, NodeId id, RemovalCause cause,
                     WriteContext& context) noexcept {
  const Amount before = segment.weight();
  take_out(segment, id, cause, context);
  refund_since(segment, before);
  segment.slab().collect();
  compact_a_little(segment, nullptr, context);
}

void Evictor::remove_all(Segment& segment, Segment::Contents& out) noexcept {
  const Amount before = segment.weight();
  segment.swap(out);
  refund_since(segment, before);
  publish_summary(segment, summary());
}

void Evictor::clean_up(Segment& segment, WriteContext& context) noexcept {
  const Amount before = segment.weight();
  expire(segment, kCleanUpSteps, context);
  refund_since(segment, before);
}

bool Evictor::remove_expired(Segment& segment, WriteContext& context,
                             size_t& count) noexcept {
  const Amount before = segment.weight();
  const size_t size = segment.size();
  const bool unfinished = expire(segment, kBatch, context);
  count += size - segment.size();
  refund_since(segment, before);
  return unfinished;
}

bool Evictor::choose_shard(EvictionPass& pass, WriteContext& context) noexcept {
  for (; context.weight_to_evict != 0 && budget_.excess(pass.target) != 0;
       yield()) {
    if (pass.has_only_pinned_left) return false;
    if (!has_sliding_expiry_) {
      context.timer_scans_left = WriteContext::kTimerScans;
    }
    const ShardSummary& shards = summary();
    pass.shard_count = shards.shard_count();
    size_t shard = MinTree::kNoShard;
    if (shards.deadlines.least() <= context.now && may_scan(context)) {
      shard = shards.deadlines.next_at_most(pass.shard, context.now);
    }
    pass.seeks_expired = shard != MinTree::kNoShard;
    if (!pass.seeks_expired) {
      if (!pass.takes_live) return false;
      shard = shards.oldest.next_at_most(pass.shard, shards.oldest.least());
    }
    // Otherwise the report of the shard that has the excess is on its way.
    if (shard != MinTree::kNoShard) {
      pass.shard = shard;
      return true;
    }
  }
  context.weight_to_evict = 0;
  return false;
}

void Evictor::evict_from(Segment& segment, EvictionPass& pass,
                         WriteContext& context) noexcept {
  const size_t most =
      pass.seeks_expired || pass.shard_count == 1
          ? kBatch
          : std::clamp<size_t>(segment.size() / kTurnDivisor, 1, kBatch);
  for (size_t evicted = 0; evicted < most; ++evicted) {
    if (segment.size() == 1 && !admits(static_cast<size_t>(segment.weight()))) {
      pass.keep = nullptr;  // The limit has dropped below it.
    }
    NodeId id = find_expired(segment, context);
    const bool may_have_more =
        segment.earliest_deadline() <= context.now && may_scan(context);
    if (id == kNoNode && (pass.seeks_expired || may_have_more)) {
      summary().deadlines.set(segment.number(), segment.earliest_deadline());
      --context.timer_scans_left;
      break;
    }
    if (id == kNoNode) {
      const Victim victim = find_oldest(segment, pass.keep, pass.takes_pinned);
      if (victim.id == kNoNode) {
        check_unpinned_left(pass);
        break;
      }
      if (pass.retries_left > 0 &&
          victim.last_useful > summary().oldest.least()) {
        if (evicted == 0) {
          pass.retries_left -=
              victim.last_useful > segment.oldest() ? kRetriesPerLongSearch : 1;
        }
        break;
      }
      id = victim.id;
      if (pass.keep != nullptr) count_eviction(segment);
    }
    if (!evict_if_over(segment, id, pass.target, context)) break;
  }
  publish_size(segment);
  segment.slab().collect();
  compact_a_little(segment, pass.keep, context);
}

bool Evictor::evict_if_over(Segment& segment, NodeId victim, size_t target,
                            WriteContext& context) noexcept {
  const size_t weight = segment.node(victim).weight();
  if (budget_.refund_if_over(target, weight)) {
    take_out(segment, victim, RemovalCause::kEvicted, context);
    context.weight_to_evict -=
        std::min<Amount>(context.weight_to_evict, weight);
    if (context.weight_to_evict != 0 && budget_.excess(target) != 0)
      return true;
  }
  context.weight_to_evict = 0;
  return false;
}

void Evictor::evict_own(Segment& segment, uint32_t hash, const Node* fresh,
                        WriteContext& context) noexcept {
  // Another write may have replaced the entry by one that needs the same room.
  NodeId own = kNoNode;
  segment.index().find(hash, [&](NodeId id) {
    if (segment.node(id).hash() == hash) own = id;
    return &segment.node(id) == fresh;
  });
  if (own == kNoNode) return;
  const size_t size = segment.size();
  evict_if_over(segment, own, SIZE_MAX, context);
  context.lost_to_pins = segment.size() != size;
  publish_size(segment);
}

void Evictor::record_hit(const Segment& segment, Node& node,
                         uint64_t count) noexcept {
  const Generation now = clock_.now();
  if (count % GenerationClock::kSamplePeriod != 0) {
    return segment.touch(node, now - clock_.backdating());
  }
  segment.touch(node, now);
  if (count % GenerationClock::kCountPeriod != 0 ||
      segment.order_kind() == OrderKind::kExact) {
    return;
  }
  clock_.count_use(count, summary().oldest.least());
  // At this rate every entry has its turn well before its age could wrap.
  if (clock_.is_quiet()) segment.cap_ages(now);
}

NodeId Evictor::find_expired(Segment& segment, WriteContext& context) noexcept {
  if (segment.earliest_deadline() > context.now) return kNoNode;
  const NodeId id = segment.find_due(context.now, context.timer_scans_left);
  // The scan that finds it, and the one that finds it gone, are not wasted.
  if (id != kNoNode) context.timer_scans_left += 2;
  return id;
}

// Whether the search for an expired entry goes on. Without sliding expiry, each
// scan that finds nothing is amortised against an earlier write. With it, mere
// reads cause such scans, so they are capped and a live entry is evicted.
bool Evictor::may_scan(const WriteContext& context) const noexcept {
  return !has_sliding_expiry_ || context.timer_scans_left > 0;
}

// Follows a visit that found no victim.
void Evictor::check_unpinned_left(EvictionPass& pass) noexcept {
  if (pins_ == nullptr || pass.takes_pinned) return;
  // Unlike Budget::total(), this does not stop at SIZE_MAX.
  const Amount total = budget_.excess(0);
  const Amount unpinned = total - std::min(total, pins_->total());
  if (unpinned <= pass.keep_weight) pass.keep = nullptr;
  pass.has_only_pinned_left = unpinned == 0;
}

Victim Evictor::find_oldest(Segment& segment, const Node* keep,
                            bool takes_pinned) noexcept {
  const Generation now = clock_.now();
  const Victim victim = ABSL_PREDICT_TRUE(pins_ == nullptr)
                            ? segment.victim(keep, now)
                        : takes_pinned ? segment.any_victim(keep, now)
                                       : segment.unpinned_victim(keep, now);
  // A shard that has only entries to keep must not be the next choice.
  const bool keeps_all = victim.id == kNoNode && segment.size() != 0;
  summary().oldest.set(segment.number(),
                       keeps_all ? now + 1 : segment.oldest());
  return victim;
}

// The segment's next victim, unless another shard has a better one.
NodeId Evictor::find_local_victim(Segment& segment, const Node& fresh,
                                  WriteContext& context) noexcept {
  if (const NodeId expired = find_expired(segment, context)) return expired;
  const ShardSummary& shards = summary();
  if (shards.deadlines.least() <= context.now && may_scan(context)) {
    return kNoNode;
  }
  const Victim victim = find_oldest(segment, &fresh);
  return victim.last_useful - kSlack <= shards.oldest.least() ? victim.id
                                                              : kNoNode;
}

// Leaves the budget to the caller. Returns whether the steps ran out.
bool Evictor::expire(Segment& segment, int steps,
                     WriteContext& context) noexcept {
  const Tick time = before(context.now, keep_stale_for_);
  while (const NodeId id = segment.find_due(time, steps)) {
    take_out(segment, id, RemovalCause::kExpired, context);
  }
  // Otherwise every later write would take the cache to have a deadline near.
  if (segment.earliest_deadline() > after(context.now, kCoarseMargin)) {
    summary().deadlines.set(segment.number(), segment.earliest_deadline());
  }
  return steps == 0;
}

void Evictor::make_room(Segment& segment, NodeId fresh, size_t growth,
                        WriteContext& context) noexcept {
  const Node& stored = segment.node(fresh);
  NodeId victim = budget_.lacks_room_for(growth)
                      ? find_local_victim(segment, stored, context)
                      : kNoNode;
  if (victim != kNoNode && segment.node(victim).weight() == growth &&
      pins_ == nullptr) {
    // An even swap, which the budget need not hear of.
    take_out(segment, victim, RemovalCause::kEvicted, context);
    return count_eviction(segment);
  }
  if (!budget_.charge(segment.number(), growth)) return;
  // Beside pinned entries, the write whose entry this one evicts may find
  // nothing else to evict. So each goes on until the total fits.
  context.weight_to_evict = pins_ == nullptr ? growth : absl::Uint128Max();
  // A resize since the caller's check has made it too heavy.
  if (!admits(stored.weight())) victim = fresh;
  for (int evicted = 1; victim != kNoNode; ++evicted) {
    count_eviction(segment);
    if (!evict_if_over(segment, victim, SIZE_MAX, context) ||
        evicted == kBatch) {
      return;
    }
    victim = find_local_victim(segment, stored, context);
  }
}

void Evictor::count_eviction(Segment& segment) noexcept {
  if (segment.order_kind() == OrderKind::kExact) return;
  clock_.count_eviction(segment.unflushed(), summary().oldest.least());
}

void Evictor::refund_since(Segment& segment, Amount before) noexcept {
  if (segment.weight() < before) {
    budget_.refund(segment.number(), before - segment.weight());
  }
  publish_size(segment);
}

void Evictor::publish_size(Segment& segment) noexcept {
  ShardSummary& shards = summary();
  shards.set_size(segment.number(), segment.size());
  clock_.note_size(segment.unflushed(), segment.size(), shards.oldest.least());
}

}  // namespace shardcache::internal
