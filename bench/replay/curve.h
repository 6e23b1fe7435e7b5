// Curve: hits by capacity and policy, and its forms for reading.

#ifndef SHARDCACHE_BENCH_REPLAY_CURVE_H_
#define SHARDCACHE_BENCH_REPLAY_CURVE_H_

#include <array>
#include <cstddef>
#include <string>
#include <vector>

namespace shardcache::bench {

inline constexpr std::array<const char*, 3> kSeries = {"lru", "adaptive",
                                                       "optimal"};

struct Curve {
  struct Row {
    size_t capacity;
    std::array<size_t, kSeries.size()> hits;
  };

  size_t requests = 0;
  size_t distinct_keys = 0;
  std::vector<Row> rows;  // At least one, by rising capacity from 1 up.
};

// Round numbers, from about a thousandth of the keys to all of them.
std::vector<size_t> default_capacities(size_t distinct_keys);

std::string curve_as_table(const Curve& curve);
std::string curve_as_csv(const Curve& curve);
std::string curve_as_svg(const Curve& curve);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REPLAY_CURVE_H_
