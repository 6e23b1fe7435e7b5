#include "bench/replay/replay.h"

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "bench/common/command.h"
#include "bench/replay/optimal.h"
#include "shardcache/cache.h"

namespace shardcache::bench {
namespace {

using std::chrono::seconds;

// The default's seed is random, and a replay should give one answer.
struct RepeatableHash : DefaultHash<uint32_t> {
  RepeatableHash() : DefaultHash(1) {}
};

// A cache that is fed a trace. Its weigher, lifetimes and clock all read the
// present request, so that the entries need no value.
class Player {
 public:
  Player(const Trace& trace, Options<uint32_t, bool> options)
      : trace_(trace), cache_(following_trace(std::move(options))) {}

  Hits play() {
    Hits hits;
    for (at_ = 0; at_ < trace_.requests.size(); ++at_) {
      if (play_request()) {
        ++hits.count;
        hits.bytes += trace_.weight(at_);
      }
    }
    return hits;
  }

 private:
  Options<uint32_t, bool> following_trace(Options<uint32_t, bool> options) {
    if (!trace_.sizes.empty()) {
      options.weigher = [this](uint32_t, bool) { return trace_.sizes[at_]; };
    }
    if (!trace_.times.empty()) {
      options.clock = [this] {
        return std::chrono::steady_clock::time_point(
            seconds(trace_.times[at_]));
      };
      options.ttl_of = [this](uint32_t, bool) -> Duration {
        if (trace_.deadlines[at_] == kNoDeadline) return Duration::forever();
        return seconds(trace_.deadlines[at_] - trace_.times[at_]);
      };
    }
    return options;
  }

  // Returns whether it was a hit.
  bool play_request() {
    const uint32_t key = trace_.requests[at_];
    switch (trace_.operation(at_)) {
      case Operation::kGet:
        if (cache_.get(key)) return true;
        break;
      case Operation::kGetAbsent:
        return cache_.get(key).has_value();
      case Operation::kSet:
        break;
      case Operation::kAdd:
        if (cache_.contains(key)) return false;
        break;
      case Operation::kReplace:
        if (!cache_.contains(key)) return false;
        break;
      case Operation::kDelete:
        cache_.erase(key);
        return false;
    }
    cache_.put(key, true);
    return false;
  }

  const Trace& trace_;
  size_t at_ = 0;
  Cache<uint32_t, bool, RepeatableHash> cache_;
};

}  // namespace

size_t weight_of_all_keys(const Trace& trace) {
  if (trace.sizes.empty()) return trace.distinct_keys;
  std::vector<uint64_t> largest(trace.distinct_keys);
  for (size_t at = 0; at < trace.requests.size(); ++at) {
    uint64_t& size = largest[trace.requests[at]];
    size = std::max(size, trace.sizes[at]);
  }
  return std::accumulate(largest.begin(), largest.end(), size_t{0});
}

Curve replay(const Trace& trace, const std::vector<size_t>& capacities,
             size_t shards) {
  Curve curve;
  curve.requests = trace.requests.size();
  curve.distinct_keys = trace.distinct_keys;
  for (size_t at = 0; at < trace.requests.size(); ++at) {
    if (!is_lookup(trace.operation(at))) continue;
    ++curve.lookups;
    if (!trace.sizes.empty()) curve.bytes += trace.sizes[at];
  }

  std::optional<OptimalBound> optimal;
  std::optional<SizedBound> sized;
  if (trace.sizes.empty()) {
    optimal.emplace(trace);
  } else {
    sized.emplace(trace);
  }
  Progress progress;
  for (const size_t capacity : capacities) {
    progress.show(absl::StrCat("replaying: capacity ", curve.rows.size() + 1,
                               " of ", capacities.size()));
    const auto play = [&](Policy policy) {
      return Player(trace, {capacity, shards, policy}).play();
    };
    const Hits bound =
        sized ? Hits{sized->hits(capacity), sized->hit_bytes(capacity)}
              : Hits{optimal->hits(capacity)};
    curve.rows.push_back(
        {capacity, {play(Policy::kLru), play(Policy::kAdaptive), bound}});
  }
  return curve;
}

}  // namespace shardcache::bench
