#include "shardcache/internal/evictor.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "shardcache/internal/hints.h"

namespace shardcache::internal {
namespace {

// The most entries removed under one hold of a lock.
constexpr int kBatch = 64;
// The timers that each write looks at. More than one, so that writes clear
// expired entries faster than they add them.
constexpr int kCleanUpSteps = 4;

OrderKind kind_for(Policy policy, size_t shards) {
  if (policy == Policy::kAdaptive) return OrderKind::kAdaptive;
  return shards == 1 ? OrderKind::kExact : OrderKind::kAged;
}

// kAged lets a mark be one generation behind, which spares hits
// some writes and costs no hit ratio on real traces.
Generation stale_bits_for(OrderKind kind) {
  constexpr Generation kEveryUse = ~Generation{0};
  if (kind == OrderKind::kExact) return kEveryUse;
  return kind == OrderKind::kAdaptive ? adaptive_mark::kStamp : UINT8_MAX - 1;
}

// The places that a write looks at while its slab is being compacted.
constexpr int kCompactionSteps = 16;

// `id` has left the segment.
void dispose(Segment& segment, NodeId id, RemovalCause cause, Change& change) {
  const Node& node = segment.node(id);
  if (!change.frees_at_once || !node.is_unshared()) {
    return change.removals.add(segment.slab().retire(id), cause, change.now);
  }
  cause = Removals::cause_for(node, cause, change.now);
  if (cause == RemovalCause::kEvicted) ++change.evictions;
  if (cause == RemovalCause::kExpired) ++change.expirations;
  segment.slab().free(id);
}

void take_out(Segment& segment, NodeId id, RemovalCause cause, Change& change) {
  segment.remove(id, cause == RemovalCause::kEvicted &&
                         !segment.node(id).is_expired(change.now));
  dispose(segment, id, cause, change);
}

void compact_a_little(Segment& segment, const Node* keep, Change& change) {
  if (ABSL_PREDICT_FALSE(segment.slab().is_compacting())) {
    segment.compact(keep, kCompactionSteps, change.removals);
  }
}

}  // namespace

Evictor::Evictor(size_t capacity, size_t shards, Policy policy, Duration grace)
    : kind_(kind_for(policy, shards)),
      stale_bits_(stale_bits_for(kind_)),
      grace_(grace),
      census_(shards),
      clock_(shards, /*keeps_pace=*/kind_ == OrderKind::kAged),
      budget_(capacity, shards) {}

SHARDCACHE_INTERNAL_FLATTEN void Evictor::store(Segment& segment, NodeId old,
                                                NodeId fresh,
                                                Change& change) noexcept {
  const Amount before = segment.weight();
  const Generation now = clock_.now();
  const Node* const stored = &segment.node(fresh);
  segment.store(old, fresh, now);
  if (old != kNoNode) {
    dispose(segment, old, RemovalCause::kReplaced, change);
  } else {
    census_.report_arrival(segment.number(), now);
    if (kind_ != OrderKind::kExact) {
      clock_.count_insert(segment.pending_inserts(), census_);
    }
  }
  if (segment.earliest_deadline() <= change.now) {
    expire(segment, kCleanUpSteps, change);
  }

  if (segment.weight() <= before) {
    refund_since(segment, before);
  } else {
    make_room(segment, fresh, static_cast<size_t>(segment.weight() - before),
              change);
    census_.report_size(segment.number(), segment.size());
  }
  compact_a_little(segment, stored, change);
}

void Evictor::remove(Segment& segment, NodeId id, RemovalCause cause,
                     Change& change) noexcept {
  const Amount before = segment.weight();
  take_out(segment, id, cause, change);
  refund_since(segment, before);
  segment.slab().collect();
  compact_a_little(segment, nullptr, change);
}

void Evictor::clean_up(Segment& segment, Change& change) noexcept {
  const Amount before = segment.weight();
  expire(segment, kCleanUpSteps, change);
  refund_since(segment, before);
}

void Evictor::remove_all(Segment& segment, Segment::Contents& out) noexcept {
  const Amount before = segment.weight();
  segment.remove_all(out);
  refund_since(segment, before);
  census_.report_oldest(segment.number(), kNoEntries);
}

bool Evictor::remove_expired(Segment& segment, Change& change,
                             size_t& count) noexcept {
  const Amount before = segment.weight();
  const size_t size = segment.size();
  const bool unfinished = expire(segment, kBatch, change);
  count += size - segment.size();
  refund_since(segment, before);
  return unfinished;
}

bool Evictor::choose_shard(Round& round, Change& change) noexcept {
  while (change.debt != 0 && budget_.excess(round.target) != 0) {
    const Census::Oldest oldest = census_.find_oldest(round.shard, round.skip);
    if (oldest.shard != Census::kNoShard) {
      round.shard = oldest.shard;
      round.bar = round.patience > 0 ? oldest.runner_up : kNoEntries;
      return true;
    }
    // The excess is in the skipped shard, or its report is on the way.
    round.skip = Census::kNoShard;
    yield();
  }
  change.debt = 0;
  return false;
}

void Evictor::collect(Segment& segment, Round& round, Change& change) noexcept {
  for (int evicted = 0; evicted < kBatch && change.debt != 0; ++evicted) {
    if (segment.size() == 1 && !admits(static_cast<size_t>(segment.weight()))) {
      round.keep = nullptr;  // The limit has dropped below it.
    }
    const Victim victim = next_victim(segment, round.keep, change.now);
    if (victim.id == kNoNode) {
      if (victim.last_useful == kNoEntries) round.skip = round.shard;
      break;
    }
    if (victim.last_useful > round.bar) {
      if (evicted == 0) --round.patience;
      break;
    }
    if (!pay_with(segment, victim.id, round.target, change)) break;
  }
  census_.refresh_horizon();
  segment.slab().collect();
  compact_a_little(segment, round.keep, change);
  census_.report_size(segment.number(), segment.size());
}

void Evictor::restamp(const Segment& segment, Node& node) const noexcept {
  segment.touch(node, kind_, clock_.now());
}

// An expired entry if there is one, and otherwise the order's choice. No node
// with generation 0 means that the timers need another turn.
Victim Evictor::next_victim(Segment& segment, const Node* keep,
                            Tick now) noexcept {
  if (segment.earliest_deadline() <= now) {
    int steps = Order::kMostSteps;
    const NodeId expired = segment.find_due(now, steps);
    if (expired != kNoNode || steps == 0) return {expired, kNoNode, 0};
  }
  const Victim victim = segment.victim(keep, clock_.now());
  census_.report_oldest(segment.number(), segment.oldest());
  return victim;
}

// Leaves the budget to the caller. Returns whether the steps ran out.
bool Evictor::expire(Segment& segment, int steps, Change& change) noexcept {
  const Tick time = before(change.now, grace_);
  while (const NodeId id = segment.find_due(time, steps)) {
    take_out(segment, id, RemovalCause::kExpired, change);
  }
  return steps == 0;
}

void Evictor::make_room(Segment& segment, NodeId fresh, size_t growth,
                        Change& change) noexcept {
  const Node& stored = segment.node(fresh);
  const auto local_victim = [&] {
    const Victim victim = next_victim(segment, &stored, change.now);
    return victim.id != kNoNode && census_.is_among_oldest(victim.last_useful)
               ? victim.id
               : kNoNode;
  };
  NodeId victim = budget_.lacks_room_for(growth) ? local_victim() : kNoNode;
  if (victim != kNoNode && segment.node(victim).weight() == growth) {
    // An even swap, which the budget need not hear of.
    return take_out(segment, victim, RemovalCause::kEvicted, change);
  }
  if (!budget_.charge(segment.number(), growth)) return;
  change.debt = growth;
  // A resize since the caller's check has made it too heavy.
  if (!admits(stored.weight())) victim = fresh;
  for (int evicted = 1; victim != kNoNode; ++evicted) {
    if (!pay_with(segment, victim, SIZE_MAX, change) || evicted == kBatch) {
      return;
    }
    victim = local_victim();
  }
}

// Evicts `victim` if the total is over. Returns whether more may have to go.
bool Evictor::pay_with(Segment& segment, NodeId victim, size_t target,
                       Change& change) noexcept {
  const size_t weight = segment.node(victim).weight();
  if (budget_.refund_if_over(target, weight)) {
    take_out(segment, victim, RemovalCause::kEvicted, change);
    change.debt -= std::min<Amount>(change.debt, weight);
    if (change.debt != 0 && budget_.excess(target) != 0) return true;
  }
  change.debt = 0;
  return false;
}

void Evictor::refund_since(Segment& segment, Amount before) noexcept {
  if (segment.weight() < before) {
    budget_.refund(segment.number(), before - segment.weight());
  }
  census_.report_size(segment.number(), segment.size());
}

}  // namespace shardcache::internal
