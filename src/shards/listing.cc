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
    const Generation age = Stamps(segment.order_kind()).age(node.mark(), now);
    records_.push_back({id, NodeList::older_than(node), kUnwanted,
                        static_cast<uint8_t>(std::min(age, kOldestAge))});
    if (take(id)) records_.back().position = wanted_++;
  };
  if (cursor_ == 0 &&
      (limit_ <= kMaxListed || segment.index().has_one_table())) {
    for (const NodeId id : segment.list(std::max(limit_, kMinListed))) {
      record(id);
    }
    is_partial_ = records_.size() < segment.size();
    return false;
  }
  needs_links_ = segment.order_kind() == OrderKind::kExact;
  cursor_ = segment.index().scan(cursor_, record);
  return cursor_ != 0;
}

std::vector<uint32_t> Listing::newest_first() const {
  std::vector<uint32_t> order(records_.size());
  if (needs_links_) {
    order = follow_links();
  } else {
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](uint32_t a, uint32_t b) {
      return std::pair(records_[a].age, a) < std::pair(records_[b].age, b);
    });
  }
  std::vector<uint32_t> positions;
  positions.reserve(wanted_);
  for (const uint32_t index : order) {
    const uint32_t position = records_[index].position;
    if (position != kUnwanted) positions.push_back(position);
  }
  return positions;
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
