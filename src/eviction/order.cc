#include "shardcache/internal/eviction/order.h"

#include <cstddef>
#include <memory>
#include <vector>

#include "shardcache/internal/eviction/exact_order.h"
#include "src/eviction/adaptive_order.h"
#include "src/eviction/aged_order.h"

namespace shardcache::internal {
namespace {

// How many parked nodes each eviction looks at, and how many if it has found no
// other victim.
constexpr int kUsualLooks = 8;
constexpr int kMaxLooks = 256;

}  // namespace

std::unique_ptr<EvictionOrder> EvictionOrder::make(OrderKind kind) {
  switch (kind) {
    case OrderKind::kExact:
      return std::make_unique<ExactOrder>();
    case OrderKind::kAged:
      return std::make_unique<AgedOrder>();
    case OrderKind::kAdaptive:
      return std::make_unique<AdaptiveOrder>();
  }
  return nullptr;
}

Victim EvictionOrder::unpinned_victim(PageTable pages, const Node* keep,
                                      Generation now) noexcept {
  for (const int looks : {kUsualLooks, kMaxLooks}) {
    unpark(pages, looks);
    for (int steps = 0; steps < kMaxSteps; ++steps) {
      const Victim found = victim(pages, keep, now);
      if (found.id == kNoNode) break;
      if (!pages.node(found.id).is_pinned()) return found;
      note_parking(pages.node(found.id));
      parked_.move_to_newest(pages, found.id);
    }
  }
  return {};
}

Victim EvictionOrder::any_victim(PageTable pages, const Node* keep,
                                 Generation now) noexcept {
  const NodeId id = parked_.oldest_but(pages, keep);
  return id != kNoNode ? Victim{id, kNoNode, 0} : victim(pages, keep, now);
}

void EvictionOrder::list(PageTable pages, size_t limit,
                         std::vector<NodeId>& out) const {
  list_queued(pages, limit, out);
  parked_.list(pages, limit, out);
}

void EvictionOrder::list_oldest(PageTable pages, size_t wanted, size_t limit,
                                Generation now,
                                std::vector<NodeId>& out) const {
  const auto is_released = [](const Node& node) { return !node.is_pinned(); };
  parked_.list_oldest(pages, limit, wanted, is_released, out);
  list_oldest_queued(pages, wanted, limit, now, out);
}

NodeList& EvictionOrder::drain(PageTable pages) noexcept {
  parked_.take_all(pages, drain_queued(pages));
  return parked_;
}

void EvictionOrder::unpark(PageTable pages, int steps) noexcept {
  for (const NodeId last = parked_.newest(); steps > 0 && last != kNoNode;
       --steps) {
    const NodeId id = parked_.oldest();
    NodeList::unlink(pages, pages.node(id));
    if (!pages.node(id).is_pinned())
      return oldest_queue().push_oldest(pages, id);
    parked_.push_newest(pages, id);
    if (id == last) return;
  }
}

}  // namespace shardcache::internal
