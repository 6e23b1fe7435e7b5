#ifndef SHARDCACHE_INTERNAL_SHARDS_SEGMENT_H_
#define SHARDCACHE_INTERNAL_SHARDS_SEGMENT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/eviction/budget.h"
#include "shardcache/internal/eviction/exact_order.h"
#include "shardcache/internal/eviction/generation_clock.h"
#include "shardcache/internal/eviction/order.h"
#include "shardcache/internal/eviction/victim_prefetcher.h"
#include "shardcache/internal/expiry/timers.h"
#include "shardcache/internal/shards/load_table.h"
#include "shardcache/internal/storage/index.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/storage/removals.h"
#include "shardcache/internal/storage/slab.h"

namespace shardcache::internal {

// One shard's entries, kept in step in a Slab, an Index, an EvictionOrder and
// Timers, and its loads in flight. Knows nothing of locks: const calls may run
// side by side, and list() and the others need to be alone.
class Segment {
 public:
  // What a segment held, for its caller to take apart after unlocking.
  struct Contents {
    explicit Contents(const Segment& from) noexcept
        : index(from.slab_.pages()) {}

    // Retires every entry.
    void move_to(Removals& removals, RemovalCause cause, Tick now) noexcept;

    Amount weight = 0;
    Slab slab;
    Index index;
    std::unique_ptr<EvictionOrder> order;
    Timers timers;
  };

  // Says that this is shard `number` of `count`. A count of 0 says that other
  // shards have taken its place, or are about to.
  void assign(size_t number, size_t count, OrderKind kind) noexcept;
  size_t number() const noexcept { return number_; }
  size_t shard_count() const noexcept { return shard_count_; }
  OrderKind order_kind() const noexcept { return kind_; }

  size_t size() const noexcept { return index_.size(); }
  Amount weight() const noexcept { return weight_; }
  const Index& index() const noexcept { return index_; }
  Slab& slab() noexcept { return slab_; }
  const Slab& slab() const noexcept { return slab_; }
  Node& node(NodeId id) const noexcept { return slab_.pages().node(id); }

  // Records a use at generation `used`.
  SHARDCACHE_INTERNAL_INLINE void touch(Node& entry,
                                        Generation used) const noexcept {
    if (kind_ == OrderKind::kExact) {
      static_cast<ExactOrder&>(*order_).touch(slab_.pages(), entry);
    } else {
      entry.update_mark(Stamps(kind_).after_use(entry.mark(), used));
    }
  }
  // An insert of this hash is likely to follow.
  SHARDCACHE_INTERNAL_INLINE void note_miss(uint32_t hash) const noexcept {
    if (kind_ == OrderKind::kAdaptive && order_ != nullptr) {
      order_->prefetch_for_add(hash);
    }
  }
  // Keeps the next few unused entries' ages from wrapping round to young ones.
  void cap_ages(Generation now) const noexcept;

  // Comes before the first entry, and again once the contents are swapped out.
  bool is_initialized() const noexcept { return order_ != nullptr; }
  void initialize(const NodeType& type);

  // A place for an entry, in which the caller constructs a Node at once.
  NodeId allocate(SizeClass size_class) {
    const NodeId id = slab_.allocate(size_class);
    if (prefetcher_.start_insert(slab_.pages().address(id))) {
      index_.prefetch_expected();
    }
    return id;
  }
  // Does the rest of what can fail in storing `fresh`. If it throws, the
  // contents are unchanged. The next change must be that link().
  void reserve(NodeId old, NodeId fresh, uint32_t hash, Layout layout) {
    if (old == kNoNode) index_.reserve(hash);
    if ((layout & Timer::kBit) != 0) timers_.reserve(fresh);
  }
  // Slab::readmit() and reserve() in one. If it throws, the node is still
  // retired.
  NodeId readmit(NodeId old, Node& retired, uint32_t hash);
  // Makes `fresh` resident in place of `old`, which may be kNoNode. The caller
  // then frees or retires `old`.
  void link(NodeId old, NodeId fresh, Generation now) noexcept;
  // As link(), but no use: `fresh` takes the very position of `old`. The two
  // weigh the same.
  void substitute(NodeId old, NodeId fresh) noexcept;
  // The caller then frees or retires it. See EvictionOrder::remove for
  // `evicted`.
  void remove(NodeId id, bool evicted) noexcept;
  // Takes constant time. Loads stay.
  void swap(Contents& other) noexcept;

  // These take over an entry of another segment, as the Slab's calls do. After
  // a Slab::cancel_move() the segment is only fit to be destroyed.
  NodeId reserve_move(const Slab& source, NodeId from);
  void finish_move(Slab& source, NodeId from, NodeId to, Generation now,
                   Removals& removals) noexcept;

  // Moves a few entries for the slab's compaction, but never `keep`. What they
  // leave behind goes to `removals`.
  void compact(const Node* keep, int steps, Removals& removals) noexcept;
  // One batch of a whole pass. Returns whether to call it again, after the
  // removals have been released.
  struct Compaction {
    bool started = false;
    // Keeps busy writers from holding the caller for ever.
    size_t batches_left = SIZE_MAX;
  };
  bool compact_fully(Compaction& progress, Removals& removals) noexcept;

  // No entry expires before this.
  Tick earliest_deadline() const noexcept { return timers_.earliest(); }
  // Follows a change that may have made an entry's deadline earlier.
  void note_deadline(NodeId id, Tick deadline) noexcept {
    timers_.add(id, deadline);
  }
  // Gives an entry a timer if it has none. If it throws, nothing has changed.
  void add_timer(NodeId id);
  // See Timers and EvictionOrder.
  NodeId find_due(Tick time, int& steps) noexcept {
    return timers_.find_due(slab_, time, steps);
  }
  Victim victim(const Node* keep, Generation now) noexcept;
  Victim unpinned_victim(const Node* keep, Generation now) noexcept;
  Victim any_victim(const Node* keep, Generation now) noexcept;
  Generation oldest() const noexcept {
    return size() == 0 ? kNoEntries : order_->oldest();
  }
  std::vector<NodeId> list(size_t limit = SIZE_MAX);
  std::vector<NodeId> list_oldest(size_t wanted, size_t limit, Generation now);

  GenerationClock::UnflushedCounts& unflushed() noexcept { return unflushed_; }

  LoadTable& loads() noexcept { return loads_; }
  const LoadTable& loads() const noexcept { return loads_; }

  // Returns the first broken invariant, or null.
  const char* broken_invariant();

 private:
  void reserve_timer_anywhere(const Node& entry);

  // The members are ordered by cache line, so that an insert takes two lines
  // from other cores, and a lookup finds its way on a line that stays shared.
  //
  // The first line has the shard's lock, these two and the slab's spare place.
  Amount weight_ = 0;
  VictimPrefetcher prefetcher_;
  // The second seldom changes. It goes from the slab's page table to the
  // index's array of tables.
  Slab slab_;
  std::unique_ptr<EvictionOrder> order_;
  uint16_t number_ = 0;
  uint16_t shard_count_ = 0;
  OrderKind kind_ = OrderKind::kExact;
  // The third has the index's only table and its size, and the unflushed.
  Index index_{slab_.pages()};
  GenerationClock::UnflushedCounts unflushed_;

  // These seldom change.
  LoadTable loads_;
  Timers timers_;
  // Where cap_ages() goes on. Relaxed: racing readers may repeat some entries.
  mutable Atomic<NodeId> next_to_cap_{kNoNode};
};

// The steps of an insert into a full cache, which Evictor inlines.

inline void Segment::link(NodeId old, NodeId fresh, Generation now) noexcept {
  Node& added = node(fresh);
  added.set_resident();
  weight_ += added.weight();
  if (added.has<Timer>()) timers_.add(fresh, added.deadline());
  if (old == kNoNode) {
    index_.insert(added.hash(), fresh);
    order_->add(slab_.pages(), fresh, now);
    return;
  }
  weight_ -= node(old).weight();
  index_.replace(added.hash(), old, fresh);
  order_->replace(slab_.pages(), old, fresh, now);
  node(old).clear_resident();
}

inline void Segment::remove(NodeId id, bool evicted) noexcept {
  Node& removed = node(id);
  weight_ -= removed.weight();
  index_.erase(removed.hash(), id);
  order_->remove(slab_.pages(), id, evicted);
  removed.clear_resident();
}

inline Victim Segment::victim(const Node* keep, Generation now) noexcept {
  if (order_ == nullptr) return {};
  const Victim found = order_->victim(slab_.pages(), keep, now);
  // Victims are the entries least likely to be in a processor's cache. This
  // fetches what the next eviction will change while other work goes on.
  if (found.next != kNoNode) {
    const Node& next = node(found.next);
    prefetcher_.expect_victim(&next, &slab_.pages().links(next.newer));
    index_.expect_erase(next.hash());
  }
  return found;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_SEGMENT_H_
