#ifndef SHARDCACHE_INTERNAL_SEGMENT_H_
#define SHARDCACHE_INTERNAL_SEGMENT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "absl/base/optimization.h"
#include "shardcache/internal/adaptive_mark.h"
#include "shardcache/internal/budget.h"
#include "shardcache/internal/exact_order.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/index.h"
#include "shardcache/internal/lookahead.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/removals.h"
#include "shardcache/internal/slab.h"
#include "shardcache/internal/tick.h"
#include "shardcache/internal/timers.h"

namespace shardcache::internal {

class FlightBase;

// One shard's entries, kept in step in a Slab, an Index, an Order and Timers,
// and its loads in flight. Knows nothing of locks: const calls may run side by
// side, and list() and the others need to be alone.
class Segment {
 public:
  // What a segment held, for its caller to take apart after unlocking.
  struct Contents {
    // Retires every entry.
    void move_to(Removals& removals, RemovalCause cause, Tick now) noexcept;

    Slab slab;
    Index index{slab.pages()};
    std::unique_ptr<Order> order;
    Timers timers;
  };

  // The loads whose results are still to be stored, by their keys' hashes. To
  // leave this table is to be invalidated.
  using Loads = std::unordered_multimap<uint64_t, FlightBase*>;

  size_t number() const noexcept { return number_; }
  void set_number(size_t number) noexcept {
    number_ = static_cast<uint32_t>(number);
  }
  size_t size() const noexcept { return index_.size(); }
  Amount weight() const noexcept { return weight_; }
  const Index& index() const noexcept { return index_; }
  Slab& slab() noexcept { return slab_; }
  Node& node(NodeId id) const noexcept { return slab_.pages().node(id); }

  // Records a use.
  void touch(Node& used, OrderKind kind, Generation now) const noexcept {
    const auto stamp = static_cast<uint8_t>(now);
    if (kind == OrderKind::kAged) {
      used.update_mark(stamp);
    } else if (kind == OrderKind::kAdaptive) {
      used.update_mark(adaptive_mark::after_hit(used.mark(), stamp));
    } else {
      static_cast<ExactOrder&>(*order_).touch(slab_.pages(), used);
    }
  }

  // Comes before the first entry, and before the first after remove_all().
  bool is_open() const noexcept { return order_ != nullptr; }
  void open(const NodeType& type, OrderKind kind);

  // A place for an entry, in which the caller constructs a Node at once.
  NodeId allocate(SizeClass size_class) {
    const NodeId id = slab_.allocate(size_class);
    if (lookahead_.start_insert(slab_.pages().address(id))) {
      index_.prefetch(next_victim_hash_);
    }
    return id;
  }
  // Does the rest of what can fail in storing `fresh`. If it throws, the
  // contents are unchanged. The next change must be that store().
  void reserve(NodeId old, NodeId fresh, uint32_t hash, Layout layout) {
    if (old == kNoNode) index_.reserve(hash);
    if ((layout & Timer::kBit) != 0) timers_.reserve(fresh);
  }
  // Makes `fresh` resident in place of `old`, which may be kNoNode. The caller
  // then frees or retires `old`.
  void store(NodeId old, NodeId fresh, Generation now) noexcept;
  // As store(), but no use: `fresh` takes the very position of `old`. The two
  // weigh the same.
  void substitute(NodeId old, NodeId fresh) noexcept;
  // The caller then frees or retires it. See Order::remove for `evicted`.
  void remove(NodeId id, bool evicted) noexcept;
  // Takes constant time. Loads stay.
  void remove_all(Contents& out) noexcept;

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
  // See Timers and Order.
  NodeId find_due(Tick time, int& steps) noexcept {
    return timers_.find_due(slab_, time, steps);
  }
  Victim victim(const Node* keep, Generation now) noexcept;
  Generation oldest() const noexcept {
    return size() == 0 ? kNoEntries : order_->oldest();
  }
  std::vector<NodeId> list(Generation now);

  // For GenerationClock::count_insert.
  uint32_t& pending_inserts() noexcept { return pending_inserts_; }

  // Null if there never was one.
  const Loads* loads() const noexcept { return loads_.get(); }
  void add_load(uint64_t hash, FlightBase* load);
  bool has_load(uint64_t hash, const FlightBase* load) const noexcept;
  // Does nothing if it is not there.
  void remove_load(uint64_t hash, const FlightBase* load) noexcept;
  void remove_all_loads() noexcept { loads_.reset(); }

  // Returns the first broken invariant, or null.
  const char* find_fault(Generation now);

 private:
  // What inserts write fills the cache line of the shard's lock, which they
  // have taken anyway.
  Amount weight_ = 0;
  Lookahead lookahead_;
  Slab slab_;

  // What a lookup reads is on later lines, so the processor can start on the
  // table while the lock's line is still coming from another core.
  Index index_{slab_.pages()};

  uint32_t next_victim_hash_ = 0;  // For prefetching, with lookahead_.
  uint32_t pending_inserts_ = 0;

  // These seldom change.
  alignas(kCacheLine) std::unique_ptr<Order> order_;
  std::unique_ptr<Loads> loads_;
  Timers timers_;
  uint32_t number_ = 0;
};

// The steps of an insert into a full cache, which Evictor inlines.

inline void Segment::store(NodeId old, NodeId fresh, Generation now) noexcept {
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
    lookahead_.expect_victim(&next, &slab_.pages().links(next.newer));
    next_victim_hash_ = next.hash();
    index_.prefetch(next_victim_hash_);
  }
  return found;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SEGMENT_H_
