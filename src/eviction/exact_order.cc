#include "shardcache/internal/eviction/exact_order.h"

#include <vector>

namespace shardcache::internal {

void ExactOrder::add(PageTable pages, NodeId id, Generation /*now*/) noexcept {
  pages.node(id).set_mark(kInPlace);
  list_.push_newest(pages, id);
}

void ExactOrder::adopt(PageTable pages, NodeId id, Generation now) noexcept {
  add(pages, id, now);
}

void ExactOrder::replace(PageTable pages, NodeId old, NodeId fresh,
                         Generation now) noexcept {
  NodeList::unlink(pages, pages.node(old));
  add(pages, fresh, now);
}

void ExactOrder::remove(PageTable pages, NodeId id, bool /*evicted*/) noexcept {
  NodeList::unlink(pages, pages.node(id));
}

Victim ExactOrder::victim(PageTable pages, const Node* keep,
                          Generation /*now*/) noexcept {
  for (int steps = 0;; ++steps) {
    const NodeId id = list_.oldest_but(pages, keep);
    if (id == kNoNode) return {};
    Node& node = pages.node(id);
    if (node.mark() == kInPlace || steps == kMaxSteps) {
      return {id, NodeList::newer_than(node), 0};
    }
    node.set_mark(kInPlace);
    list_.move_to_newest(pages, id);
  }
}

void ExactOrder::list_queued(PageTable pages, size_t limit,
                             std::vector<NodeId>& out) const {
  list_.list(pages, limit, out);
}

void ExactOrder::list_oldest_queued(PageTable pages, size_t wanted,
                                    size_t limit, Generation /*now*/,
                                    std::vector<NodeId>& out) const {
  const auto is_cold = [](const Node& node) { return !node.is_pinned(); };
  list_.list_oldest(pages, limit, wanted, is_cold, out);
}

NodeList& ExactOrder::drain_queued(PageTable /*pages*/) noexcept {
  return list_;
}

}  // namespace shardcache::internal
