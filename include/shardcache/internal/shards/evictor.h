#ifndef SHARDCACHE_INTERNAL_SHARDS_EVICTOR_H_
#define SHARDCACHE_INTERNAL_SHARDS_EVICTOR_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/base/optimization.h"
#include "shardcache/duration.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/eviction/budget.h"
#include "shardcache/internal/eviction/generation_clock.h"
#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/eviction/shard_summary.h"
#include "shardcache/internal/shards/segment.h"
#include "shardcache/internal/shards/write_context.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/pinned_weight.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// The state of one call that goes from shard to shard, to evict the weight that
// its WriteContext asks for.
struct EvictionPass {
  size_t target = SIZE_MAX;  // A total to reach, if lower than the limit.
  // The entry that the call stored, or null for a trim. Only compared, as it
  // may be gone.
  const Node* keep = nullptr;
  size_t keep_weight = 0;
  // How many more visits may find a shard younger than it reported, before any
  // victim will do.
  int64_t retries_left = 40;
  // Otherwise the pass ends, with weight still to evict, when nothing has
  // expired.
  bool takes_live = true;
  // Otherwise it ends in the same way when only pinned entries are left.
  bool takes_pinned = false;
  bool has_only_pinned_left = false;

  // The shard to visit, and how many there were when it was chosen.
  size_t shard = 0;
  size_t shard_count = 0;
  bool seeks_expired = false;
};

// The options that eviction depends on.
struct EvictionRules {
  size_t capacity = 0;
  Duration keep_stale_for;
  bool has_sliding_expiry = false;
  bool keep_pinned = false;
};

// Inserts and removes entries, and keeps the Budget and the ShardSummary in
// step: it decides when an entry has to go, and from which shard. It takes no
// shard's lock; the caller holds that of the segment it passes, exclusively.
class Evictor {
 public:
  // The shards' summary is still to be given.
  Evictor(const EvictionRules& rules, size_t shards, OrderKind kind);

  // Called while no shard is in use. `summary` outlives this. A shard that has
  // `crowded_size` entries asks for more shards.
  void set_shards(ShardSummary& summary, OrderKind kind,
                  size_t crowded_size) noexcept;
  void set_crowded_size(size_t size) noexcept {
    crowded_size_.store(size, kRelaxed);
  }
  // Reports a segment that was filled without this.
  void publish_summary(Segment& segment, ShardSummary& to) noexcept;

  const GenerationClock& clock() const noexcept { return clock_; }
  Budget& budget() noexcept { return budget_; }
  const Budget& budget() const noexcept { return budget_; }
  ShardSummary& summary() const noexcept { return *summary_.load(kAcquire); }

  // Records a hit, under either lock. `count` is what counting it returned.
  SHARDCACHE_INTERNAL_INLINE void note_hit(const Segment& segment, Node& node,
                                           uint64_t count) noexcept {
    if (ABSL_PREDICT_FALSE(count % GenerationClock::kSamplePeriod == 0 ||
                           clock_.needs_update(node.mark()))) {
      record_hit(segment, node, count);
    }
  }
  // Records any other use, under the exclusive lock.
  SHARDCACHE_INTERNAL_INLINE void touch(const Segment& segment,
                                        Node& node) const noexcept {
    segment.touch(node, clock_.now());
  }
  // Lets time pass for a write. Needs no lock.
  void note_put(uint64_t count) noexcept {
    if (count % GenerationClock::kCountPeriod == 0) {
      clock_.count_use(count, summary().oldest.least());
    }
  }

  bool admits(size_t weight) const noexcept {
    const size_t limit = budget_.limit();
    return weight <= limit && limit != 0;
  }

  // Null unless pinned entries are kept.
  const PinnedWeight* pins() const noexcept { return pins_.get(); }
  // Whether `weight` fits beside the pinned entries other than `replaced`,
  // which may be null. Requires pins().
  bool fits_beside_pins(size_t weight, const Node* replaced) const noexcept;

  // Follows Segment::reserve(). Evicts from this segment while its entries are
  // among the oldest, and leaves the rest in context.weight_to_evict.
  void insert(Segment& segment, NodeId old, NodeId fresh,
              WriteContext& context) noexcept;
  // Follows a change that may have made an entry's deadline earlier.
  void note_deadline(Segment& segment, NodeId id) noexcept;
  void remove(Segment& segment, NodeId id, RemovalCause cause,
              WriteContext& context) noexcept;
  void remove_all(Segment& segment, Segment::Contents& out) noexcept;
  // Removes a few expired entries, as insert() does.
  void clean_up(Segment& segment, WriteContext& context) noexcept;
  // Removes one batch of the entries that are past their time as stale values
  // too, and counts them. Returns whether there may be more.
  bool remove_expired(Segment& segment, WriteContext& context,
                      size_t& count) noexcept;

  // Called with no lock. Sets the pass's shard, or returns false and clears
  // context.weight_to_evict if nothing more has to go.
  bool choose_shard(EvictionPass& pass, WriteContext& context) noexcept;
  // Evicts one batch from the shard that was chosen.
  void evict_from(Segment& segment, EvictionPass& pass,
                  WriteContext& context) noexcept;
  // Evicts `victim` if the total is over `target` or the limit. Returns whether
  // more may have to go.
  bool evict_if_over(Segment& segment, NodeId victim, size_t target,
                     WriteContext& context) noexcept;
  // Evicts an entry with this hash, pinned or not, if the total is over the
  // limit. It is the last resort of the write that stored `fresh`.
  void evict_own(Segment& segment, uint32_t hash, const Node* fresh,
                 WriteContext& context) noexcept;
  // Follows a change in the number of its entries.
  void publish_size(Segment& segment) noexcept;

 private:
  void record_hit(const Segment& segment, Node& node, uint64_t count) noexcept;
  NodeId find_expired(Segment& segment, WriteContext& context) noexcept;
  bool may_scan(const WriteContext& context) const noexcept;
  Victim find_oldest(Segment& segment, const Node* keep,
                     bool takes_pinned = false) noexcept;
  void check_unpinned_left(EvictionPass& pass) noexcept;
  NodeId find_local_victim(Segment& segment, const Node& fresh,
                           WriteContext& context) noexcept;
  bool expire(Segment& segment, int steps, WriteContext& context) noexcept;
  void make_room(Segment& segment, NodeId fresh, size_t growth,
                 WriteContext& context) noexcept;
  void count_eviction(Segment& segment) noexcept;
  void refund_since(Segment& segment, Amount before) noexcept;

  GenerationClock clock_;
  const Duration keep_stale_for_;
  const bool has_sliding_expiry_;
  const std::unique_ptr<PinnedWeight> pins_;
  // Its release store shows a new set of shards to choose_shard().
  Atomic<ShardSummary*> summary_{nullptr};
  Atomic<size_t> crowded_size_{SIZE_MAX};  // Relaxed: only a hint.
  Budget budget_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_EVICTOR_H_
