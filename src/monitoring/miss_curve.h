#ifndef SHARDCACHE_SRC_MONITORING_MISS_CURVE_H_
#define SHARDCACHE_SRC_MONITORING_MISS_CURVE_H_

#include <array>
#include <cstddef>
#include <cstdint>

namespace shardcache::internal {

// Counts reuse distances, to tell how many uses would miss an LRU cache of a
// given size. Not thread-safe.
class MissCurve {
 public:
  // Forgets all, and prepares for questions about sizes up to `reach`.
  void reset(size_t reach) noexcept {
    bin_width_ = reach / kBins + 1;
    bins_.fill(0);
  }

  void add(size_t distance) noexcept {
    const size_t bin = distance / bin_width_;
    ++bins_[bin < kBins ? bin : kBins];
  }

  double misses_at(double size) const noexcept {
    const double edge = size / static_cast<double>(bin_width_);
    auto misses = static_cast<double>(bins_[kBins]);
    for (size_t bin = 0; bin < kBins; ++bin) {
      const double part_beyond = static_cast<double>(bin + 1) - edge;
      if (part_beyond <= 0) continue;
      misses +=
          static_cast<double>(bins_[bin]) * (part_beyond < 1 ? part_beyond : 1);
    }
    return misses;
  }

 private:
  static constexpr size_t kBins = 384;

  size_t bin_width_ = 1;
  std::array<uint64_t, kBins + 1> bins_{};  // The last is for all beyond.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_MONITORING_MISS_CURVE_H_
