#include "shardcache/internal/shards/listing.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "shardcache/internal/storage/node_list.h"

namespace shardcache::internal {
namespace {

// A batch for a limit has at least this many, so that sorting them by age finds
// recently used entries that have not moved up their list yet.
constexpr size_t kMinListed = 1024;
// A longer batch would hold the lock longer than one table does.
constexpr size_t kMaxListed = 16'384;

}  // namespace

bool Listing::next_batch(Segment& segment, Generation now,
                         absl::FunctionRef<bool(NodeId)> take) {
  const auto record = [&](NodeId id) {
    const Node& node = segment.node(id);
    const Stamps stamps(segment.order_kind());
    const size_t rank = from_ == From::kOldest
                            ? stamps.rank(node.mark(), now)
                            : static_cast<size_t>(std::min(
                                  stamps.age(node.mark(), now), kOldestAge));
    records_.push_back({id, NodeList::older_than(node), kUnwanted,
                        static_cast<uint8_t>(rank)});
    if (take(id)) records_.back().position = wanted_++;
  };
  if (cursor_ == 0 &&
      (limit_ <= kMaxListed || segment.index().has_one_table())) {
    const std::vector<NodeId> ids =
        from_ == From::kOldest
            ? segment.list_oldest(limit_, 2 * kMaxListed, now)
            : segment.list(std::max(limit_, kMinListed));
    for (const NodeId id : ids) record(id);
    is_partial_ = records_.size() < segment.size();
    return false;
  }
  needs_links_ = segment.order_kind() == OrderKind::kExact;
  cursor_ = segment.index().scan(cursor_, record);
  return cursor_ != 0;
}

std::vector<Listing::Ranked> Listing::in_order() const {
  std::vector<uint32_t> order(records_.size());
  if (needs_links_) {
    order = follow_links();
    if (from_ == From::kOldest) std::reverse(order.begin(), order.end());
  } else {
    const int sign = from_ == From::kOldest ? -1 : 1;
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](uint32_t a, uint32_t b) {
      return std::pair(sign * records_[a].rank, a) <
             std::pair(sign * records_[b].rank, b);
    });
  }
  std::vector<Ranked> wanted;
  wanted.reserve(wanted_);
  for (const uint32_t index : order) {
    const Record& record = records_[index];
    if (record.position != kUnwanted) {
      wanted.push_back({record.position, record.rank});
    }
  }
  return wanted;
}

// Puts the list together again from each entry's link. Calls that came between
// the batches may have broken it into pieces, which then follow each other.
std::vector<uint32_t> Listing::follow_links() const {
  const auto count = static_cast<uint32_t>(records_.size());
  std::vector<uint32_t> by_id(count);
  std::iota(by_id.begin(), by_id.end(), 0);
  std::sort(by_id.begin(), by_id.end(), [&](uint32_t a, uint32_t b) {
    return records_[a].id < records_[b].id;
  });
  std::vector<uint32_t> older(count, count);
  std::vector<bool> has_newer(count);
  for (uint32_t index = 0; index < count; ++index) {
    const NodeId id = records_[index].older;
    const auto found = std::partition_point(
        by_id.begin(), by_id.end(),
        [&](uint32_t other) { return records_[other].id < id; });
    if (found == by_id.end() || records_[*found].id != id) continue;
    older[index] = *found;
    has_newer[*found] = true;
  }

  std::vector<uint32_t> order;
  order.reserve(count);
  std::vector<bool> listed(count);
  for (const bool starts_only : {true, false}) {
    for (uint32_t first = 0; first < count; ++first) {
      if (starts_only && has_newer[first]) continue;
      for (uint32_t at = first; at != count && !listed[at]; at = older[at]) {
        listed[at] = true;
        order.push_back(at);
      }
    }
  }
  return order;
}

}  // namespace shardcache::internal
