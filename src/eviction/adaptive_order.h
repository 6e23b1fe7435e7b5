#ifndef SHARDCACHE_SRC_EVICTION_ADAPTIVE_ORDER_H_
#define SHARDCACHE_SRC_EVICTION_ADAPTIVE_ORDER_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/node_list.h"
#include "shardcache/internal/sync/primitives.h"
#include "src/eviction/ghost_table.h"

namespace shardcache::internal {

// Policy::kAdaptive; docs/policies.md has the reasons and the measurements.
//
// A new entry waits in a first-in first-out probation queue, and moves on to
// the main queue, a CLOCK, only if it is used there. An evicted entry leaves a
// ghost that says when it was last used. A key that comes back skips probation
// if that was later than the last use of the entry it would push out, which is
// never so in a loop. Returns that LRU would have served lengthen probation,
// and the others shorten it.
//
// The ages of its victims say nothing of whether a shard is too large: they
// depend on which queue is giving way. So shards are compared by the age that
// their victims would have if all entries stood in a single queue.
class AdaptiveOrder final : public EvictionOrder {
 public:
  void prefetch_for_add(uint32_t hash) const noexcept override {
    ghosts_.prefetch(hash);
  }
  void add(PageTable pages, NodeId id, Generation now) noexcept override;
  void adopt(PageTable pages, NodeId id, Generation now) noexcept override;
  void replace(PageTable pages, NodeId old, NodeId fresh,
               Generation now) noexcept override;
  void remove(PageTable pages, NodeId id, bool evicted) noexcept override;
  Victim victim(PageTable pages, const Node* keep,
                Generation now) noexcept override;
  Generation oldest() const noexcept override { return tail_; }

  // The weight above which probation gives up the next victim.
  uint64_t probation_limit() const noexcept { return bounded_halves() / 2; }

 private:
  void list_queued(PageTable pages, size_t limit,
                   std::vector<NodeId>& out) const override;
  void list_oldest_queued(PageTable pages, size_t wanted, size_t limit,
                          Generation now,
                          std::vector<NodeId>& out) const override;
  NodeList& drain_queued(PageTable pages) noexcept override;
  NodeList& oldest_queue() noexcept override { return main_; }
  void note_parking(Node& node) noexcept override;

  uint64_t bounded_halves() const noexcept;
  void advance(Generation now) noexcept;
  // Takes `weight` off the old end of the single queue, and puts it back in at
  // `generation`.
  void advance_tail(uint64_t weight, Generation generation) noexcept;
  Generation last_use(const Node& node) const noexcept;
  // How long the oldest entry of the main queue has gone unused.
  Generation main_victim_age(const Node& candidate) const noexcept;
  // Updates the queue weights for an entry that leaves its place in either
  // queue.
  void note_departure(const Node& node) noexcept;
  // Decides whether a key with this ghost skips probation, and adapts the
  // target.
  bool admits_to_main(PageTable pages, uint8_t ghost, uint64_t weight) noexcept;
  // Moves an entry, from either queue, to the far end of the main queue.
  void requeue_in_main(PageTable pages, NodeId id) noexcept;
  // Lets unproven entries into the main queue, while there is room to spare.
  void promote_overflow(PageTable pages) noexcept;

  // These seldom change, so all cores keep a copy of their line.
  GhostTable ghosts_;
  // The latest that a call has brought; no mark is later.
  Generation now_ = 0;
  // When the oldest entry of the single queue would have joined it.
  Generation tail_ = 0;

  // What every insert writes fills one line.
  alignas(kCacheLine) NodeList probation_;
  NodeList main_;
  size_t size_ = 0;
  uint64_t weight_ = 0;  // Of both queues.
  uint64_t probation_weight_ = 0;
  uint64_t added_since_eviction_ = 0;  // A weight.
  uint64_t tail_fraction_ = 0;         // Of a generation, times weight_.
  uint64_t target_halves_ = 0;  // Twice the probation limit, before its bounds.

  // The oldest `lap_weight_` of the main queue has not moved since
  // `lap_start_`.
  Generation lap_start_ = 0;
  uint64_t lap_weight_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_EVICTION_ADAPTIVE_ORDER_H_
