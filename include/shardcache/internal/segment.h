#ifndef SHARDCACHE_INTERNAL_SEGMENT_H_
#define SHARDCACHE_INTERNAL_SEGMENT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "shardcache/duration.h"
#include "shardcache/internal/adaptive_mark.h"
#include "shardcache/internal/budget.h"
#include "shardcache/internal/exact_order.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/index.h"
#include "shardcache/internal/lookahead.h"
#include "shardcache/internal/node.h"
#include "shardcache/internal/node_list.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/tick.h"
#include "shardcache/internal/timer_heap.h"

namespace shardcache::internal {

// One shard's entries, kept in step in an Index, an Order and a TimerHeap, and
// its loads in flight. Knows nothing of locks: const calls may run side by
// side, and list() and the others need to be alone.
class Segment {
 public:
  // What a segment held, for its caller to take apart after unlocking.
  struct Remains {
    NodeList nodes;
    Index index;
    std::unique_ptr<Order> order;
    TimerHeap timers;
  };

  size_t number() const noexcept { return number_; }
  void set_number(size_t number) noexcept {
    number_ = static_cast<uint32_t>(number);
  }
  size_t size() const noexcept { return index_.size(); }
  Amount weight() const noexcept { return weight_; }
  const Index& index() const noexcept { return index_; }

  // Records a use.
  void touch(Node* node, OrderKind kind, Generation now) const noexcept {
    const auto stamp = static_cast<uint8_t>(now);
    if (kind == OrderKind::kAged) {
      node->update_mark(stamp);
    } else if (kind == OrderKind::kAdaptive) {
      node->update_mark(adaptive_mark::after_hit(node->mark(), stamp));
    } else {
      static_cast<ExactOrder&>(*order_).touch(node);
    }
  }

  // Does all that can fail in storing `fresh`. If it throws, the contents are
  // unchanged. The next change must be that store().
  void reserve(const Node* old, const Node& fresh, OrderKind kind) {
    if (order_ == nullptr) order_ = Order::make(kind);
    if (old == nullptr) index_.reserve(fresh.hash());
    if (fresh.has<Timer>()) timers_.reserve();
  }
  // Takes over a reference to `fresh`, and gives the caller that of `old`,
  // which may be null.
  void store(Node* old, Node* fresh, Generation now) noexcept;
  // As store(), but no use: `fresh` takes the very place of `old`. The two
  // weigh the same, and neither has a Timer.
  void substitute(Node* old, Node* fresh) noexcept;
  // Gives the caller the segment's reference. See Order::remove for `evicted`.
  void remove(Node* node, bool evicted) noexcept;
  // Takes constant time. Loads stay.
  void remove_all(Remains& out) noexcept;

  // See TimerHeap and Order.
  Node* find_expired(Tick now, Duration grace, int& steps) noexcept {
    return timers_.find_expired(now, grace, steps);
  }
  Victim victim(const Node* keep, Generation now) noexcept;
  Generation oldest() const noexcept {
    return size() == 0 ? kNoEntries : order_->oldest();
  }
  std::vector<Node*> list(Generation now);

  // For GenerationClock::count_insert.
  uint32_t& pending_inserts() noexcept { return pending_inserts_; }

  // The loads whose results are still to be stored, or null if there never was
  // one. To leave this index is to be invalidated.
  const Index* loads() const noexcept { return loads_.get(); }
  void add_load(Node* load);
  void remove_load(Node* load) noexcept { loads_->erase(load); }
  void remove_all_loads() noexcept { loads_.reset(); }

  // Returns the first broken invariant, or null.
  const char* find_fault(Generation now);

 private:
  // What inserts write fills the cache line of the shard's lock, which they
  // have taken anyway.
  Amount weight_ = 0;
  Lookahead lookahead_;
  // Part of that guess. Inside Lookahead, its padding would overflow the line.
  uint32_t next_victim_hash_ = 0;
  uint32_t pending_inserts_ = 0;

  // What a lookup reads is on the next, so the processor can start on the table
  // while the lock's line is still coming from another core.
  Index index_;
  std::unique_ptr<Order> order_;  // Made for the first entry.
  std::unique_ptr<Index> loads_;

  // The rest keeps the next shard's lock off the line after that one, which
  // processors tend to fetch with it.
  TimerHeap timers_;
  uint32_t number_ = 0;
};

// The steps of an insert into a full cache, which Evictor inlines.

inline void Segment::store(Node* old, Node* fresh, Generation now) noexcept {
  weight_ += fresh->weight();
  if (fresh->has<Timer>()) timers_.add(fresh);
  if (old == nullptr) {
    if (lookahead_.start_insert(*fresh)) index_.prefetch(next_victim_hash_);
    index_.insert(fresh);
    order_->add(fresh, now);
    return;
  }
  weight_ -= old->weight();
  if (old->has<Timer>()) timers_.remove(old);
  index_.replace(old, fresh);
  order_->replace(old, fresh, now);
}

inline void Segment::remove(Node* node, bool evicted) noexcept {
  weight_ -= node->weight();
  if (node->has<Timer>()) timers_.remove(node);
  index_.erase(node);
  order_->remove(node, evicted);
}

inline Victim Segment::victim(const Node* keep, Generation now) noexcept {
  if (order_ == nullptr) return {};
  const Node* next = nullptr;
  const Victim found = order_->victim(keep, now, next);
  // Victims are the entries least likely to be in a processor's cache. This
  // fetches what the next eviction will change while other work goes on.
  if (next != nullptr) {
    lookahead_.expect_victim(*next);
    next_victim_hash_ = next->hash();
    index_.prefetch(next_victim_hash_);
  }
  return found;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SEGMENT_H_
