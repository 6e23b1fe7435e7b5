#ifndef SHARDCACHE_INTERNAL_STORAGE_PINNED_WEIGHT_H_
#define SHARDCACHE_INTERNAL_STORAGE_PINNED_WEIGHT_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// One part of a PinnedWeight. Handles can outlive their cache, so each pinned
// entry shares ownership of its stripe.
struct alignas(kCacheLine) PinStripe {
  void add(size_t more) noexcept { weight.fetch_add(more, kRelaxed); }
  void subtract(size_t less) noexcept { weight.fetch_sub(less, kRelaxed); }

  void add_user() noexcept { users.fetch_add(1, kRelaxed); }
  void drop_user() noexcept {
    if (users.fetch_sub(1, kAcqRel) == 1) delete this;
  }

  // Relaxed: it only steers eviction, which checks each entry under its lock.
  Atomic<size_t> weight{0};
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

  // Saturates. It may lag behind pins that other threads are taking or
  // dropping.
  size_t total() const noexcept {
    size_t sum = 0;
    for (const auto& stripe : stripes_) {
      sum += std::min(stripe->weight.load(kRelaxed), SIZE_MAX - sum);
    }
    return sum;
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
