#ifndef SHARDCACHE_INTERNAL_STORAGE_PINNED_WEIGHT_H_
#define SHARDCACHE_INTERNAL_STORAGE_PINNED_WEIGHT_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/numeric/int128.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// One part of a PinnedWeight. Handles can outlive their cache, so each pinned
// entry shares ownership of its stripe.
struct alignas(kCacheLine) PinStripe {
  void add(size_t more) noexcept { change(more, 1); }
  void subtract(size_t less) noexcept { change(less, -1); }
  // An entry's removal can overtake its first pin, so this may be negative for
  // a moment.
  absl::int128 weight() const noexcept {
    return absl::int128(high.load(kRelaxed)) * kHighUnit + low.load(kRelaxed);
  }

  void add_user() noexcept { users.fetch_add(1, kRelaxed); }
  void drop_user() noexcept {
    if (users.fetch_sub(1, kAcqRel) == 1) delete this;
  }

  static constexpr int64_t kHighUnit = int64_t{1} << 32;
  void change(uint64_t amount, int64_t sign) noexcept {
    low.fetch_add(sign * static_cast<int64_t>(amount % kHighUnit), kRelaxed);
    if (const auto units = static_cast<int64_t>(amount / kHighUnit)) {
      high.fetch_add(sign * units, kRelaxed);
    }
  }

  // The sums of the weights' two halves, since one word could not tell a huge
  // sum from a negative one. Relaxed: they only steer eviction, which checks
  // each entry under its lock.
  Atomic<int64_t> low{0};
  Atomic<int64_t> high{0};
  // Each drop releases to the last one, which deletes.
  Atomic<size_t> users{1};
};

// The weight of a cache's entries that have a Handle, for Options::keep_pinned.
// It lets a put that cannot fit be refused before it has evicted anything.
// Thread-safe, and spread over cache lines by the keys' hashes.
class PinnedWeight {
 public:
  PinnedWeight() {
    for (auto& stripe : stripes_) stripe.reset(new PinStripe);
  }

  PinStripe* stripe_for(uint32_t hash) const noexcept {
    return stripes_[hash % kStripes].get();
  }

  // It may lag behind pins that other threads are taking or
  // dropping.
  absl::uint128 total() const noexcept {
    absl::int128 sum = 0;
    for (const auto& stripe : stripes_) {
      sum += std::max<absl::int128>(stripe->weight(), 0);
    }
    return static_cast<absl::uint128>(sum);
  }

 private:
  static constexpr size_t kStripes = 16;

  struct Release {
    void operator()(PinStripe* stripe) const noexcept { stripe->drop_user(); }
  };

  std::array<std::unique_ptr<PinStripe, Release>, kStripes> stripes_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_PINNED_WEIGHT_H_
