#include "src/eviction/aged_order.h"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace shardcache::internal {
namespace {

// When `node`, found in the bucket of `placed`, was last used. A mark from 256
// generations ago passes for a recent one, which only keeps its entry longer.
Generation last_use(const Node& node, Generation placed, Generation now) {
  const Generation age = Stamps(OrderKind::kAged).age(node.mark(), now);
  return age < now - placed ? now - age : placed;
}

}  // namespace

void AgedOrder::add(PageTable pages, NodeId id, Generation now) noexcept {
  if (now > newest_) advance(pages, now);
  pages.node(id).set_mark(static_cast<uint8_t>(newest_));
  bucket(newest_).push_newest(pages, id);
}

// victim() moves it on to the bucket of its mark.
void AgedOrder::adopt(PageTable pages, NodeId id, Generation now) noexcept {
  if (now > newest_) {
    newest_ = now;
    oldest_ = std::max<Generation>(0, now - kOldestAge);
  }
  bucket(oldest_).push_newest(pages, id);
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
    NodeList& nodes = bucket(placed);
    for (NodeId id = nodes.oldest(); id != kNoNode;) {
      const Node& node = pages.node(id);
      const NodeId next = NodeList::newer_than(node);
      if (&node != keep) {
        const Generation used = last_use(node, placed, newest_);
        if (used == placed) return {id, next, used};
        bucket(used).move_to_newest(pages, id);
        if (used < best.last_useful) best = {id, kNoNode, used};
        if (++steps == kMaxSteps) return best;
      }
      id = next;
    }
    if (placed == oldest_ && placed < newest_ && nodes.empty()) ++oldest_;
  }
  return {};
}

void AgedOrder::list_queued(PageTable pages, size_t limit,
                            std::vector<NodeId>& out) const {
  for (Generation placed = newest_; placed >= oldest_; --placed) {
    buckets_[index_of(placed)].list(pages, limit, out);
  }
}

void AgedOrder::list_oldest_queued(PageTable pages, size_t wanted, size_t limit,
                                   Generation now,
                                   std::vector<NodeId>& out) const {
  for (Generation placed = oldest_; placed <= newest_; ++placed) {
    const auto is_cold = [&](const Node& node) {
      return last_use(node, placed, now) == placed && !node.is_pinned();
    };
    buckets_[index_of(placed)].list_oldest(pages, limit, wanted, is_cold, out);
  }
}

NodeList& AgedOrder::drain_queued(PageTable pages) noexcept {
  for (Generation placed = oldest_ + 1; placed <= newest_; ++placed) {
    bucket(oldest_).take_all(pages, bucket(placed));
  }
  return bucket(oldest_);
}

void AgedOrder::advance(PageTable pages, Generation now) noexcept {
  if (now - oldest_ >= kBuckets) {
    const Generation first = now - (kBuckets - 1);
    NodeList& merged = bucket(oldest_);
    while (++oldest_ <= std::min(first, newest_)) {
      merged.take_all(pages, bucket(oldest_));
    }
    oldest_ = first;
    if (&merged != &bucket(first)) bucket(first).take_all(pages, merged);
  }
  newest_ = now;
  while (oldest_ < newest_ && bucket(oldest_).empty()) ++oldest_;
}

}  // namespace shardcache::internal
