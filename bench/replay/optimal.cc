#include "bench/replay/optimal.h"

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/bits.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

// A set of positions with its maximum at hand. Each level has a bit for each
// word of the one below, so no call takes more than six steps.
class PositionSet {
 public:
  explicit PositionSet(size_t limit) {
    do {
      limit = (limit / kBits) + 1;
      levels_.emplace_back(limit);
    } while (limit > 1);
  }

  bool contains(size_t at) const {
    return (levels_[0][at / kBits] & bit(at)) != 0;
  }

  void insert(size_t at) {
    for (auto& level : levels_) {
      level[at / kBits] |= bit(at);
      at /= kBits;
    }
  }

  void erase(size_t at) {
    for (auto& level : levels_) {
      level[at / kBits] &= ~bit(at);
      at /= kBits;
      if (level[at] != 0) break;
    }
  }

  // The set must not be empty.
  size_t max() const {
    size_t at = 0;
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      at =
          (at * kBits) + static_cast<size_t>(absl::bit_width((*level)[at])) - 1;
    }
    return at;
  }

 private:
  static constexpr size_t kBits = 64;
  static uint64_t bit(size_t at) { return uint64_t{1} << (at % kBits); }

  std::vector<std::vector<uint64_t>> levels_;
};

}  // namespace

OptimalBound::OptimalBound(const Trace& trace)
    : next_use_(trace.requests.size()) {
  const auto end = static_cast<uint32_t>(trace.requests.size());
  std::vector<uint32_t> upcoming(trace.distinct_keys, end);
  for (uint32_t at = end; at-- > 0;) {
    next_use_[at] = upcoming[trace.requests[at]];
    upcoming[trace.requests[at]] = at;
  }
}

size_t OptimalBound::hits(size_t capacity) const {
  // An entry is known by its next use. One that has none is dropped at once,
  // since it would be the next victim anyway.
  PositionSet cached(next_use_.size());
  size_t size = 0;
  size_t hit_count = 0;
  for (size_t at = 0; at < next_use_.size(); ++at) {
    if (cached.contains(at)) {
      ++hit_count;
      cached.erase(at);
      --size;
    }
    if (next_use_[at] < next_use_.size()) {
      cached.insert(next_use_[at]);
      ++size;
    }
    if (size > capacity) {
      cached.erase(cached.max());
      --size;
    }
  }
  return hit_count;
}

}  // namespace shardcache::bench
