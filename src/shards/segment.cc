#include "shardcache/internal/shards/segment.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/storage/node_list.h"

namespace shardcache::internal {

void Segment::Contents::move_to(Removals& removals, RemovalCause cause,
                                Tick now) noexcept {
  if (order == nullptr) return;
  for (NodeId id = order->drain(slab.pages()).oldest(); id != kNoNode;) {
    Node& node = slab.pages().node(id);
    node.clear_resident();
    removals.add(slab.retire(std::exchange(id, NodeList::newer_than(node))),
                 cause, now);
  }
}

void Segment::assign(size_t number, size_t count, OrderKind kind) noexcept {
  number_ = static_cast<uint16_t>(number);
  shard_count_ = static_cast<uint16_t>(count);
  kind_ = kind;
}

void Segment::cap_ages(Generation now) const noexcept {
  constexpr uint32_t kEntries = 32;
  constexpr NodeId kPageWords = NodeId{1} << PageTable::kOffsetBits;
  NodeId from = next_to_cap_.load(kRelaxed);
  if (from < kPageWords || PageTable::page_of(from) >= slab_.page_count()) {
    from = kPageWords;
  }
  const NodeId words = kPageWords - from % kPageWords;
  const Slab::Run run = slab_.places_in(from, words);
  const Stamps stamps(kind_);
  for (uint32_t i = 0; i < std::min(run.count, kEntries); ++i) {
    Node& entry = node(run.first + i * run.step);
    const uint8_t mark = entry.mark();
    // The youngest ages come round as the oldest to a reader that is behind.
    const Generation age = stamps.age(mark, now + 2) - 2;
    if (entry.is_resident() && age > kOldestAge + 8) {
      entry.set_mark(stamps.redate(mark, now - kOldestAge));
    }
  }
  next_to_cap_.store(
      run.count > kEntries ? run.first + kEntries * run.step : from + words,
      kRelaxed);
}

void Segment::initialize(const NodeType& type) {
  std::unique_ptr<EvictionOrder> order = EvictionOrder::make(kind_);
  slab_.initialize(type, order.get());
  order_ = std::move(order);
}

NodeId Segment::readmit(NodeId old, Node& retired, uint32_t hash) {
  if (old == kNoNode) index_.reserve(hash);
  reserve_timer_anywhere(retired);
  return slab_.readmit(retired, hash);
}

void Segment::substitute(NodeId old, NodeId fresh) noexcept {
  Node& added = node(fresh);
  added.set_resident();
  added.set_mark(node(old).mark());
  if (added.has<Timer>()) timers_.add(fresh, added.deadline());
  index_.replace(added.hash(), old, fresh);
  NodeList::substitute(slab_.pages(), node(old), fresh);
  node(old).clear_resident();
}

void Segment::swap(Contents& other) noexcept {
  std::swap(weight_, other.weight);
  slab_.swap(other.slab);
  index_.swap(other.index);
  order_.swap(other.order);
  std::swap(timers_, other.timers);
}

NodeId Segment::reserve_move(const Slab& source, NodeId from) {
  if (!is_initialized()) initialize(source.type());
  const Node& entry = source.pages().node(from);
  index_.reserve(entry.hash());
  reserve_timer_anywhere(entry);
  const NodeId to = slab_.reserve_move(source, from);
  index_.insert(entry.hash(), to);
  return to;
}

void Segment::finish_move(Slab& source, NodeId from, NodeId to, Generation now,
                          Removals& removals) noexcept {
  if (slab_.finish_move(source, from, to))
    removals.discard(source.retire(from));
  const Node& entry = node(to);
  weight_ += entry.weight();
  if (entry.has_timer()) timers_.add(to, entry.deadline());
  order_->adopt(slab_.pages(), to, now);
}

// The entry may go to a page that is yet to be added.
void Segment::reserve_timer_anywhere(const Node& entry) {
  if (!entry.has_timer()) return;
  timers_.reserve(
      PageTable::id_at(slab_.page_count(), PageTable::kPageBytes - 1));
}

void Segment::compact(const Node* keep, int steps,
                      Removals& removals) noexcept {
  slab_.collect();
  while (slab_.is_compacting()) {
    const NodeId from = slab_.next_to_move(steps);
    if (from == kNoNode) break;
    --steps;
    if (&node(from) == keep) continue;
    NodeId to = kNoNode;
    capture([&] {
      reserve_timer_anywhere(node(from));
      to = slab_.reserve_move(slab_, from);
    });
    if (to == kNoNode) continue;
    slab_.finish_move(slab_, from, to);
    substitute(from, to);
    removals.discard(slab_.retire(from));
  }
  timers_.fit(slab_);
}

bool Segment::compact_fully(Compaction& progress, Removals& removals) noexcept {
  constexpr int kBatch = 256;
  progress.batches_left =
      std::min(progress.batches_left, kBatch * slab_.page_count());
  if (progress.batches_left-- == 0) return false;
  if (slab_.collect()) return true;
  if (!std::exchange(progress.started, true)) slab_.start_compaction();
  compact(nullptr, kBatch, removals);
  return slab_.is_compacting() || !removals.empty();
}

void Segment::add_timer(NodeId id) {
  if (node(id).has_timer()) return;
  timers_.reserve(id);
  slab_.add_side_timer(id);
}

Victim Segment::unpinned_victim(const Node* keep, Generation now) noexcept {
  return is_initialized() ? order_->unpinned_victim(slab_.pages(), keep, now)
                          : Victim();
}

Victim Segment::any_victim(const Node* keep, Generation now) noexcept {
  return is_initialized() ? order_->any_victim(slab_.pages(), keep, now)
                          : Victim();
}

std::vector<NodeId> Segment::list_oldest(size_t wanted, size_t limit,
                                         Generation now) {
  std::vector<NodeId> ids;
  if (is_initialized())
    order_->list_oldest(slab_.pages(), wanted, limit, now, ids);
  return ids;
}

std::vector<NodeId> Segment::list(size_t limit) {
  std::vector<NodeId> ids;
  ids.reserve(std::min(size(), limit));
  if (order_ != nullptr) order_->list(slab_.pages(), limit, ids);
  return ids;
}

const char* Segment::broken_invariant() {
  std::vector<NodeId> ids = list();
  if (ids.size() != size()) return "the order and the index differ in size";
  const PageTable pages = slab_.pages();
  Amount weight = 0;
  for (const NodeId id : ids) {
    const Node& entry = node(id);
    if (pages.links(entry.older).newer != id ||
        pages.links(entry.newer).older != id) {
      return "an entry's links are broken";
    }
    if (!entry.is_resident()) return "an entry is not marked as resident";
    if (!index_.contains(entry.hash(), id)) {
      return "an entry is not in the index";
    }
    if (entry.has_timer() && !timers_.covers(id, entry.deadline())) {
      return "the timers would miss an entry's deadline";
    }
    weight += entry.weight();
  }
  std::sort(ids.begin(), ids.end());
  if (std::adjacent_find(ids.begin(), ids.end()) != ids.end()) {
    return "an entry is in the order twice";
  }
  if (weight != weight_) return "a shard's weight is not that of its entries";
  return slab_.broken_invariant(size());
}

}  // namespace shardcache::internal
