#include "shardcache/internal/shards/adaptive_trim.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "shardcache/internal/eviction/marks.h"

namespace shardcache::internal {
namespace {

Slab::Run places_of(const Segment& segment, size_t page) {
  return segment.slab().places_in(PageTable::id_at(page, 0),
                                  NodeId{1} << PageTable::kOffsetBits);
}

}  // namespace

bool AdaptiveTrim::weigh(const Segment& segment, size_t page) noexcept {
  const Slab::Run run = places_of(segment, page);
  for (uint32_t i = 0; i < run.count; ++i) {
    const Node& node = segment.node(run.first + i * run.step);
    if (node.is_resident() && !node.is_pinned()) {
      weights_[rank_of(node)] += static_cast<double>(node.weight());
    }
  }
  return page + 1 < segment.slab().page_count();
}

void AdaptiveTrim::choose(Amount to_evict) noexcept {
  auto left = static_cast<double>(to_evict);
  for (cutoff_ = Stamps::kRanks - 1; cutoff_ > 0 && weights_[cutoff_] < left;) {
    left -= weights_[cutoff_--];
  }
  const double share = std::min(1.0, left / std::max(1.0, weights_[cutoff_]));
  hash_limit_ = static_cast<uint32_t>(share * (1U << Node::kHashBits));
}

bool AdaptiveTrim::evict(Segment& segment, size_t page, size_t target,
                         WriteContext& context) noexcept {
  const Slab::Run run = places_of(segment, page);
  for (uint32_t i = 0; i < run.count && context.weight_to_evict != 0; ++i) {
    const NodeId id = run.first + i * run.step;
    const Node& node = segment.node(id);
    if (!node.is_resident() || node.is_pinned()) continue;
    const size_t rank = rank_of(node);
    if (rank < cutoff_ || (rank == cutoff_ && node.hash() >= hash_limit_)) {
      continue;
    }
    evictor_.evict_if_over(segment, id, target, context);
    // Its last entry takes the page with it.
    if (places_of(segment, page).count == 0) break;
  }
  evictor_.publish_size(segment);
  return context.weight_to_evict != 0 && page + 1 < segment.slab().page_count();
}

size_t AdaptiveTrim::rank_of(const Node& node) const noexcept {
  return Stamps(OrderKind::kAdaptive).rank(node.mark(), evictor_.clock().now());
}

}  // namespace shardcache::internal
