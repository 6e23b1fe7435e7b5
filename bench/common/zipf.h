// Generated request streams.

#ifndef SHARDCACHE_BENCH_COMMON_ZIPF_H_
#define SHARDCACHE_BENCH_COMMON_ZIPF_H_

#include <cstddef>
#include <cstdint>
#include <vector>

namespace shardcache::bench {

// `length` independent draws from the ranks 0 to `key_count` - 1, where rank r
// has weight 1 / (r + 1)^skew. A skew of 0 is uniform; exactly 1 is not
// supported. The same arguments give the same stream.
std::vector<uint64_t> zipf_ranks(size_t key_count, double skew, size_t length);

// One to one, so that popular keys are not neighbours in any table.
constexpr uint64_t scramble(uint64_t rank) {
  uint64_t bits = (rank + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93;
  return bits ^ (bits >> 29);
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_ZIPF_H_
