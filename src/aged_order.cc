#include "src/aged_order.h"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace shardcache::internal {
namespace {

// When `node`, found in the stretch of `placed`, was last used. A mark from 256
// generations ago passes for a recent one, which only keeps its entry longer.
Generation last_use(const Node& node, Generation placed, Generation now) {
  const auto age = static_cast<uint8_t>(now - node.mark());
  return age < now - placed ? now - age : placed;
}

}  // namespace

void AgedOrder::add(PageTable pages, NodeId id, Generation now) noexcept {
  if (now > newest_) advance(pages, now);
  pages.node(id).set_mark(static_cast<uint8_t>(newest_));
  stretch(newest_).push_newest(pages, id);
}

void AgedOrder::replace(PageTable pages, NodeId old, NodeId fresh,
                        Generation now) noexcept {
  NodeList::unlink(pages, pages.node(old));
  add(pages, fresh, now);
}

void AgedOrder::remove(PageTable pages, NodeId id, bool /*evicted*/) noexcept {
  NodeList::unlink(pages, pages.node(id));
}

Victim AgedOrder::victim(PageTable pages, const Node* keep,
                         Generation now) noexcept {
  if (now > newest_) advance(pages, now);
  Victim best;
  int steps = 0;
  for (Generation placed = oldest_; placed <= newest_; ++placed) {
    NodeList& nodes = stretch(placed);
    for (NodeId id = nodes.oldest(); id != kNoNode;) {
      const Node& node = pages.node(id);
      const NodeId next = NodeList::newer_than(node);
      if (&node != keep) {
        const Generation used = last_use(node, placed, newest_);
        if (used == placed) return {id, next, used};
        stretch(used).move_to_newest(pages, id);
        if (used < best.last_useful) best = {id, kNoNode, used};
        if (++steps == kMostSteps) return best;
      }
      id = next;
    }
    if (placed == oldest_ && placed < newest_ && nodes.empty()) ++oldest_;
  }
  return {};
}

void AgedOrder::list(PageTable pages, Generation now,
                     std::vector<NodeId>& out) const {
  now = std::max(now, newest_);
  std::vector<std::vector<NodeId>> by_age(kStretches);
  for (Generation back = 0; back <= newest_ - oldest_; ++back) {
    const Generation placed = newest_ - back;
    for (NodeId id = stretches_[placed % kStretches].newest(); id != kNoNode;
         id = NodeList::older_than(pages.node(id))) {
      const Generation age = now - last_use(pages.node(id), placed, now);
      by_age[std::min(age, kStretches - 1)].push_back(id);
    }
  }
  for (const std::vector<NodeId>& nodes : by_age) {
    out.insert(out.end(), nodes.begin(), nodes.end());
  }
}

NodeList& AgedOrder::drain(PageTable pages) noexcept {
  for (Generation placed = oldest_ + 1; placed <= newest_; ++placed) {
    stretch(oldest_).take_all(pages, stretch(placed));
  }
  return stretch(oldest_);
}

void AgedOrder::advance(PageTable pages, Generation now) noexcept {
  if (now - oldest_ >= kStretches) {
    const Generation first = now - (kStretches - 1);
    NodeList& merged = stretch(oldest_);
    while (++oldest_ <= std::min(first, newest_)) {
      merged.take_all(pages, stretch(oldest_));
    }
    oldest_ = first;
    if (&merged != &stretch(first)) stretch(first).take_all(pages, merged);
  }
  newest_ = now;
  while (oldest_ < newest_ && stretch(oldest_).empty()) ++oldest_;
}

}  // namespace shardcache::internal
