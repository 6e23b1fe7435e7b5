#ifndef SHARDCACHE_TESTS_SUPPORT_ZIPF_H_
#define SHARDCACHE_TESTS_SUPPORT_ZIPF_H_

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>

namespace shardcache::test {

// A rank from 0 to count - 1, by a continuous approximation of Zipf's law.
// `skew` is not 1.
inline uint64_t zipf_rank(std::mt19937_64& random, size_t count, double skew) {
  const double power = 1 - skew;
  const double low = std::pow(0.5, power);
  const double high = std::pow(static_cast<double>(count) + 0.5, power);
  const double share = static_cast<double>(random() >> 11) * 0x1p-53;
  return static_cast<uint64_t>(std::pow(low + (high - low) * share, 1 / power) -
                               0.5);
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_ZIPF_H_
