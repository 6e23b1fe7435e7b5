// Curve: hits by capacity and policy, and its forms for reading.

#ifndef SHARDCACHE_BENCH_REPLAY_CURVE_H_
#define SHARDCACHE_BENCH_REPLAY_CURVE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace shardcache::bench {

struct Hits {
  uint64_t count = 0;
  uint64_t bytes = 0;
};

struct Curve {
  // The two policies, and the most that any policy could get.
  static constexpr size_t kSeries = 3;

  struct Row {
    size_t capacity;
    std::array<Hits, kSeries> hits;
  };

  size_t requests = 0;
  size_t lookups = 0;  // The requests that are not writes or deletes.
  size_t distinct_keys = 0;
  // The sum of the lookups' sizes. If it is 0, the trace has no sizes, and
  // capacities are in entries instead of bytes.
  uint64_t bytes = 0;
  std::vector<Row> rows;  // At least one, by rising capacity from 1 up.
};

// Round numbers, from about a thousandth of what holds every key to all of it.
std::vector<size_t> default_capacities(size_t whole);

std::string curve_as_table(const Curve& curve);
std::string curve_as_csv(const Curve& curve);
std::string curve_as_svg(const Curve& curve);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_REPLAY_CURVE_H_
