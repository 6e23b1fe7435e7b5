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

void AgedOrder::add(Node* node, Generation now) noexcept {
  advance(now);
  node->set_mark(static_cast<uint8_t>(newest_));
  stretch(oldest_).expect_pop();
  stretch(newest_).expect_push();
  stretch(newest_).push_newest(node);
}

void AgedOrder::replace(Node* old, Node* fresh, Generation now) noexcept {
  NodeList::unlink(old);
  add(fresh, now);
}

void AgedOrder::remove(Node* node, bool /*evicted*/) noexcept {
  NodeList::unlink(node);
}

Victim AgedOrder::victim(const Node* keep, Generation now,
                         const Node*& after) noexcept {
  advance(now);
  Victim best;
  int steps = 0;
  for (Generation placed = oldest_; placed <= newest_; ++placed) {
    NodeList& nodes = stretch(placed);
    for (Node* node = nodes.oldest(); node != nullptr;) {
      Node* next = nodes.newer_than(node);
      if (node != keep) {
        const Generation used = last_use(*node, placed, newest_);
        if (used == placed) {
          after = next;
          return {node, used};
        }
        stretch(used).move_to_newest(node);
        if (used < best.last_useful) best = {node, used};
        if (++steps == kMostSteps) return best;
      }
      node = next;
    }
    if (placed == oldest_ && placed < newest_ && nodes.empty()) ++oldest_;
  }
  return {};
}

void AgedOrder::list(Generation now, std::vector<Node*>& out) const {
  now = std::max(now, newest_);
  std::vector<std::vector<Node*>> by_age(kStretches);
  for (Generation back = 0; back <= newest_ - oldest_; ++back) {
    const Generation placed = newest_ - back;
    const NodeList& nodes = stretches_[placed % kStretches];
    for (Node* n = nodes.newest(); n != nullptr; n = nodes.older_than(n)) {
      const Generation age = now - last_use(*n, placed, now);
      by_age[std::min(age, kStretches - 1)].push_back(n);
    }
  }
  for (const std::vector<Node*>& nodes : by_age) {
    out.insert(out.end(), nodes.begin(), nodes.end());
  }
}

void AgedOrder::drain(NodeList& out) noexcept {
  for (Generation placed = oldest_; placed <= newest_; ++placed) {
    out.take_all(stretch(placed));
  }
}

void AgedOrder::advance(Generation now) noexcept {
  if (now <= newest_) return;
  if (now - oldest_ >= kStretches) {
    const Generation first = now - (kStretches - 1);
    NodeList merged;
    for (; oldest_ <= std::min(first, newest_); ++oldest_) {
      merged.take_all(stretch(oldest_));
    }
    oldest_ = first;
    stretch(first).take_all(merged);
  }
  newest_ = now;
  while (oldest_ < newest_ && stretch(oldest_).empty()) ++oldest_;
}

}  // namespace shardcache::internal
