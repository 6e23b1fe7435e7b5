#include "bench/replay/optimal.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/bits.h"
#include "bench/trace/trace.h"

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

std::vector<uint32_t> next_uses(const Trace& trace) {
  const auto end = static_cast<uint32_t>(trace.requests.size());
  std::vector<uint32_t> uses(end);
  std::vector<uint32_t> upcoming(trace.distinct_keys, end);
  for (uint32_t at = end; at-- > 0;) {
    uint32_t& next = upcoming[trace.requests[at]];
    const Operation operation = trace.operation(at);
    const bool leaves_nothing =
        operation == Operation::kDelete || operation == Operation::kGetAbsent;
    const bool expires_first = next != end && !trace.times.empty() &&
                               trace.times[next] >= trace.deadlines[at];
    uses[at] = leaves_nothing || expires_first ? end : next;
    next = operation == Operation::kGet ? at : end;
  }
  return uses;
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

SizedBound::SizedBound(const Trace& trace) : length_(trace.requests.size()) {
  const std::vector<uint32_t> next_use = next_uses(trace);
  const size_t reuses = length_ - static_cast<size_t>(std::count(
                                      next_use.begin(), next_use.end(), length_));
  by_hit_.reserve(reuses);
  by_byte_.reserve(reuses);
  // A hit leaves an entry's weight as it is, so a cache may hold a key at any
  // size that the key has had since it was last written.
  std::vector<uint64_t> least_size(trace.distinct_keys, UINT64_MAX);
  for (size_t at = 0; at < length_; ++at) {
    uint64_t& size = least_size[trace.requests[at]];
    const Operation operation = trace.operation(at);
    if (operation == Operation::kGetAbsent) continue;
    if (operation != Operation::kGet && operation != Operation::kAdd) {
      size = UINT64_MAX;
    }
    if (operation == Operation::kDelete) continue;
    size = std::min(size, trace.weight(at));
    if (next_use[at] == length_) continue;
    const double cost =
        static_cast<double>(size) * static_cast<double>(next_use[at] - at);
    by_hit_.push_back({size, 1, cost});
    by_byte_.push_back({size, trace.weight(next_use[at]), cost});
  }
  for (std::vector<Stay>* stays : {&by_hit_, &by_byte_}) {
    std::sort(stays->begin(), stays->end(), [](const Stay& a, const Stay& b) {
      return a.cost / static_cast<double>(a.gain) <
             b.cost / static_cast<double>(b.gain);
    });
  }
}

uint64_t SizedBound::buy(const std::vector<Stay>& stays,
                         size_t capacity) const {
  double budget = static_cast<double>(capacity) * static_cast<double>(length_);
  uint64_t gain = 0;
  for (const Stay& stay : stays) {
    if (stay.size > capacity) continue;
    if (stay.cost > budget) {
      return gain + static_cast<uint64_t>(static_cast<double>(stay.gain) *
                                          budget / stay.cost);
    }
    budget -= stay.cost;
    gain += stay.gain;
  }
  return gain;
}

}  // namespace shardcache::bench
