#include "bench/common/zipf.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

#include "absl/types/span.h"
#include "bench/common/parallel.h"

namespace shardcache::bench {
namespace {

// Rejection-inversion (Hoermann and Derflinger, 1996), which needs no table:
// draw from the area under the continuous curve x^-skew, and keep the draw if
// it falls in the part of its rank's strip that equals the rank's weight.
// Abseil's zipf_distribution takes only skews above 1.
void draw(size_t key_count, double skew, uint64_t seed,
          absl::Span<uint64_t> ranks) {
  const double power = 1 - skew;
  const auto area_to = [&](double x) { return std::pow(x, power) / power; };
  const auto x_at = [&](double area) {
    return std::pow(area * power, 1 / power);
  };
  const auto last = static_cast<double>(key_count);
  // A draw this close to its rank is always kept, which saves two powers.
  const double surely_kept = 2 - x_at(area_to(2.5) - std::pow(2, -skew));

  std::mt19937_64 random(seed);
  std::uniform_real_distribution<double> areas(area_to(1.5) - 1,
                                               area_to(last + 0.5));
  for (size_t drawn = 0; drawn < ranks.size();) {
    const double area = areas(random);
    const double x = x_at(area);
    const double k = std::clamp(std::round(x), 1.0, last);
    if (k - x <= surely_kept || area >= area_to(k + 0.5) - std::pow(k, -skew)) {
      ranks[drawn++] = static_cast<uint64_t>(k) - 1;
    }
  }
}

}  // namespace

std::vector<uint64_t> zipf_ranks(size_t key_count, double skew, size_t length) {
  // Each piece has its own seed, so it is the same whichever thread draws it.
  constexpr size_t kPiece = 250'000;
  std::vector<uint64_t> ranks(length);
  std::atomic<size_t> taken{0};  // Pairs with nothing.
  on_several_threads([&] {
    for (size_t at = 0; (at = taken.fetch_add(kPiece)) < length;) {
      draw(key_count, skew, key_count + at,
           absl::MakeSpan(ranks).subspan(at, kPiece));
    }
  });
  return ranks;
}

}  // namespace shardcache::bench
