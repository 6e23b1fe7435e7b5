// Real access traces, from the folder that SHARDCACHE_TRACES names. It holds
// NAME.txt.xz, with one decimal key a line, and expected.csv.
//
//   if (!have_traces()) GTEST_SKIP() << "SHARDCACHE_TRACES is not set";
//   for (const TraceRow& row : trace_rows()) {
//     Cache<uint64_t, uint64_t> cache(row.capacity);
//     EXPECT_EQ(replay(trace_keys(row.trace), cache), row.lru_hits);
//   }

#ifndef SHARDCACHE_TESTS_SUPPORT_TRACES_H_
#define SHARDCACHE_TESTS_SUPPORT_TRACES_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace shardcache::test {

// One row of expected.csv: what exact LRU does with a trace from a cold start.
struct TraceRow {
  std::string trace;
  size_t capacity = 0;
  size_t requests = 0;
  size_t lru_hits = 0;

  double percent(size_t hits) const {
    return 100.0 * static_cast<double>(hits) / static_cast<double>(requests);
  }
};

bool have_traces();

// These two throw std::runtime_error for a file that is missing, empty or
// malformed. A trace is unpacked once, by the program xz, and then kept.
std::vector<TraceRow> trace_rows();
const std::vector<uint64_t>& trace_keys(const std::string& trace);

// Gets each key, puts it on a miss, and returns the number of hits.
template <class AnyCache>
size_t replay(const std::vector<uint64_t>& keys, AnyCache& cache) {
  size_t hits = 0;
  for (const uint64_t key : keys) {
    if (cache.get(key)) {
      ++hits;
    } else {
      cache.put(key, key);
    }
  }
  return hits;
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_TRACES_H_
