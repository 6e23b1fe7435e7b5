#include "bench/common/zipf.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

namespace shardcache::bench {

// Rejection-inversion (Hoermann and Derflinger, 1996), which needs no table:
// draw from the area under the continuous curve x^-skew, and keep the draw if
// it falls in the part of its rank's strip that equals the rank's weight.
// Abseil's zipf_distribution takes only skews above 1.
std::vector<uint64_t> zipf_ranks(size_t key_count, double skew, size_t length) {
  const double power = 1 - skew;
  const auto area_to = [&](double x) { return std::pow(x, power) / power; };
  const auto x_at = [&](double area) {
    return std::pow(area * power, 1 / power);
  };
  const auto last = static_cast<double>(key_count);
  // A draw this close to its rank is always kept, which saves two powers.
  const double surely_kept = 2 - x_at(area_to(2.5) - std::pow(2, -skew));

  std::mt19937_64 random(key_count);
  std::uniform_real_distribution<double> areas(area_to(1.5) - 1,
                                               area_to(last + 0.5));
  std::vector<uint64_t> ranks;
  ranks.reserve(length);
  while (ranks.size() < length) {
    const double area = areas(random);
    const double x = x_at(area);
    const double k = std::clamp(std::round(x), 1.0, last);
    if (k - x <= surely_kept || area >= area_to(k + 0.5) - std::pow(k, -skew)) {
      ranks.push_back(static_cast<uint64_t>(k) - 1);
    }
  }
  return ranks;
}

}  // namespace shardcache::bench
