// SizingAdvice: what a larger or a smaller cache would have hit.

#ifndef SHARDCACHE_SIZING_ADVICE_H_
#define SHARDCACHE_SIZING_ADVICE_H_

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <vector>

namespace shardcache {

// Estimates for an LRU cache that stores every key that it misses and has no
// expiry, whatever this cache's policy. Entries are taken to have the average
// weight of those stored now.
struct SizingAdvice {
  struct Point {
    size_t capacity;
    double hit_ratio;  // From 0 to 1.
  };

  // At 1/4, 1/2, 3/4, 1, 1.5, 2, 3 and 4 times the present capacity.
  std::vector<Point> points;
  // The lookups that the estimates are for, and the share of keys sampled.
  uint64_t lookups = 0;
  double sampled_share = 0;
};

// A line for each point.
std::ostream& operator<<(std::ostream& out, const SizingAdvice& advice);

}  // namespace shardcache

#endif  // SHARDCACHE_SIZING_ADVICE_H_
