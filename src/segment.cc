#include "shardcache/internal/segment.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "shardcache/internal/errors.h"
#include "shardcache/internal/node_list.h"

namespace shardcache::internal {
namespace {

Segment::Loads::const_iterator find_load(const Segment::Loads& loads,
                                         uint64_t hash,
                                         const FlightBase* load) {
  const auto [first, last] = loads.equal_range(hash);
  const auto found = std::find_if(
      first, last, [load](const auto& other) { return other.second == load; });
  return found == last ? loads.end() : found;
}

}  // namespace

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

void Segment::open(const NodeType& type, OrderKind kind) {
  std::unique_ptr<Order> order = Order::make(kind);
  slab_.open(type, order.get());
  order_ = std::move(order);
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

void Segment::remove_all(Contents& out) noexcept {
  out.slab.swap(slab_);
  index_.move_to(out.index);
  out.order = std::move(order_);
  std::swap(out.timers, timers_);
  weight_ = 0;
}

void Segment::compact(const Node* keep, int steps,
                      Removals& removals) noexcept {
  slab_.collect();
  while (slab_.is_compacting()) {
    const NodeId from = slab_.next_to_move(steps);
    if (from == kNoNode) break;
    --steps;
    if (&node(from) == keep) continue;
    // The entry may go to a page that is yet to be added.
    const NodeId furthest =
        PageTable::id_at(slab_.page_count(), PageTable::kPageBytes - 1);
    if (node(from).has<Timer>() &&
        capture([&] { timers_.reserve(furthest); }) != nullptr) {
      continue;
    }
    const NodeId to = slab_.relocate(from);
    if (to == kNoNode) continue;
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

std::vector<NodeId> Segment::list(Generation now) {
  std::vector<NodeId> ids;
  ids.reserve(size());
  if (order_ != nullptr) order_->list(slab_.pages(), now, ids);
  return ids;
}

void Segment::add_load(uint64_t hash, FlightBase* load) {
  if (loads_ == nullptr) loads_ = std::make_unique<Loads>();
  loads_->emplace(hash, load);
}

bool Segment::has_load(uint64_t hash, const FlightBase* load) const noexcept {
  return loads_ != nullptr && find_load(*loads_, hash, load) != loads_->end();
}

void Segment::remove_load(uint64_t hash, const FlightBase* load) noexcept {
  if (loads_ == nullptr) return;
  const auto found = find_load(*loads_, hash, load);
  if (found != loads_->end()) loads_->erase(found);
}

const char* Segment::find_fault(Generation now) {
  std::vector<NodeId> ids = list(now);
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
    if (entry.has<Timer>() && !timers_.covers(id, entry.deadline())) {
      return "the timers would miss an entry's deadline";
    }
    weight += entry.weight();
  }
  std::sort(ids.begin(), ids.end());
  if (std::adjacent_find(ids.begin(), ids.end()) != ids.end()) {
    return "an entry is in the order twice";
  }
  if (weight != weight_) return "a shard's weight is not that of its entries";
  return slab_.find_fault(size());
}

}  // namespace shardcache::internal
