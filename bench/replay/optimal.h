// The most hits that any policy could get on a trace.

#ifndef SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_
#define SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "bench/trace/trace.h"

namespace shardcache::bench {

// For each request, the position of the next lookup that could find the value
// which the request leaves in the cache. It is past the end if the value is
// written, deleted or expired first.
std::vector<uint32_t> next_uses(const Trace& trace);

// For entries that all weigh 1.
//
// Belady's policy: the victim is the entry that is needed again latest, which
// may be the one that has just been loaded.
class OptimalBound {
 public:
  explicit OptimalBound(const Trace& trace) : next_use_(next_uses(trace)) {}

  // From a cold start, in time linear in the trace.
  size_t hits(size_t capacity) const;

 private:
  std::vector<uint32_t> next_use_;
};

// For entries of different sizes, where finding the best policy is NP-hard.
//
// A hit costs the value's size times the number of requests that it was kept
// for, and a cache has its capacity times the trace's length to spend. The
// bound buys the cheapest hits first, as if the spending could be spread at
// will, so no policy passes it and the best may stay well below it. This is
// PFOO-L, of Berger, Beckmann and Harchol-Balter.
class SizedBound {
 public:
  explicit SizedBound(const Trace& trace);

  // The two are bounded apart: no one choice of entries need reach both.
  uint64_t hits(size_t capacity) const { return buy(by_hit_, capacity); }
  uint64_t hit_bytes(size_t capacity) const { return buy(by_byte_, capacity); }

 private:
  // Keeping a value from one request until its next use.
  struct Stay {
    uint64_t size;
    uint64_t gain;
    double cost;
  };

  uint64_t buy(const std::vector<Stay>& stays, size_t capacity) const;

  size_t length_;
  // The same stays with two measures of gain, each by rising cost per gain.
  std::vector<Stay> by_hit_;
  std::vector<Stay> by_byte_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REPLAY_OPTIMAL_H_
