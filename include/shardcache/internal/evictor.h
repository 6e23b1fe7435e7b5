#ifndef SHARDCACHE_INTERNAL_EVICTOR_H_
#define SHARDCACHE_INTERNAL_EVICTOR_H_

#include <cstddef>
#include <cstdint>

#include "absl/base/optimization.h"
#include "shardcache/duration.h"
#include "shardcache/internal/budget.h"
#include "shardcache/internal/census.h"
#include "shardcache/internal/generation_clock.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/removals.h"
#include "shardcache/internal/segment.h"
#include "shardcache/internal/tick.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// What one call has done under locks and has yet to finish outside them.
struct Change {
  Tick now = kNoTime;
  Removals removals;
  // The weight that the call must evict, unless the total fits first.
  Amount debt = 0;
  // Whether entries need neither a destructor nor a report. One without a
  // handle is then freed under the lock, and only counted here.
  bool frees_at_once = false;
  size_t evictions = 0;
  size_t expirations = 0;
};

// One call's way round the shards, to evict for its debt.
struct Round {
  size_t target = SIZE_MAX;  // A total to reach, if lower than the limit.
  // The entry that the call stored. Only compared, as it may be gone.
  const Node* keep = nullptr;
  // How many more shards may prove younger than they reported before any victim
  // will do. Each one costs up to Order::kMostSteps.
  size_t patience = 40;

  size_t shard = 0;  // The one to visit.
  size_t skip = Census::kNoShard;
  Generation bar = kNoEntries;  // Younger victims are left for now.
};

// Makes all changes to segments, and keeps their sum within the budget: it
// decides when an entry has to go, and from which shard. It takes no shard's
// lock; the caller holds that of the segment it passes, exclusively.
class Evictor {
 public:
  Evictor(size_t capacity, size_t shards, Policy policy, Duration grace);

  OrderKind order_kind() const noexcept { return kind_; }
  Generation generation() const noexcept { return clock_.now(); }
  Budget& budget() noexcept { return budget_; }
  const Budget& budget() const noexcept { return budget_; }
  const Census& census() const noexcept { return census_; }

  // Records a use, under either lock.
  void touch(const Segment& segment, Node& node) const noexcept {
    // The high bit keeps this from being 0 for an order that records every use.
    const Generation age = (generation() | 0x200) - node.mark();
    if (ABSL_PREDICT_FALSE((age & stale_bits_) != 0)) restamp(segment, node);
  }

  bool admits(size_t weight) const noexcept {
    const size_t limit = budget_.limit();
    return weight <= limit && limit != 0;
  }

  // Follows Segment::reserve(). Evicts from this segment while its entries are
  // among the oldest, and leaves the rest as the change's debt.
  void store(Segment& segment, NodeId old, NodeId fresh,
             Change& change) noexcept;
  void remove(Segment& segment, NodeId id, RemovalCause cause,
              Change& change) noexcept;
  void remove_all(Segment& segment, Segment::Contents& out) noexcept;
  // Removes a few expired entries, as store() does.
  void clean_up(Segment& segment, Change& change) noexcept;
  // Removes one batch of the entries that are past their time as stale values
  // too, and counts them. Returns whether there may be more.
  bool remove_expired(Segment& segment, Change& change, size_t& count) noexcept;

  // Called with no lock. Sets round.shard, or returns false and clears the debt
  // if nothing more has to go.
  bool choose_shard(Round& round, Change& change) noexcept;
  // Evicts one batch from the shard that was chosen.
  void collect(Segment& segment, Round& round, Change& change) noexcept;

 private:
  void restamp(const Segment& segment, Node& node) const noexcept;
  Victim next_victim(Segment& segment, const Node* keep, Tick now) noexcept;
  bool expire(Segment& segment, int steps, Change& change) noexcept;
  void make_room(Segment& segment, NodeId fresh, size_t growth,
                 Change& change) noexcept;
  bool pay_with(Segment& segment, NodeId victim, size_t target,
                Change& change) noexcept;
  void refund_since(Segment& segment, Amount before) noexcept;

  const OrderKind kind_;
  // A use has something to record if the age of the entry's mark has any of
  // these.
  const Generation stale_bits_;
  const Duration grace_;
  Census census_;
  GenerationClock clock_;
  Budget budget_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTOR_H_
