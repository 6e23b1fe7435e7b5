#ifndef SHARDCACHE_INTERNAL_CENSUS_H_
#define SHARDCACHE_INTERNAL_CENSUS_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/internal/order.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// What each shard tells the others, so that they need not take its lock: how
// many entries it has, and how old its next victim is.
//
// A shard's figures are written under its exclusive lock. All accesses are
// relaxed: they steer eviction, and whoever acts on one checks it under the
// lock.
class Census {
 public:
  static constexpr size_t kNoShard = SIZE_MAX;

  struct Oldest {
    size_t shard = kNoShard;
    Generation runner_up = kNoEntries;  // The oldest of the other shards.
  };

  explicit Census(size_t shards);

  void report_size(size_t shard, size_t size) noexcept {
    update(sizes_[shard].entries, size);
  }
  size_t size() const noexcept;

  // A shard may report too early a generation, but kNoEntries only while it is
  // empty.
  void report_oldest(size_t shard, Generation oldest) noexcept {
    update(oldest_[shard], oldest);
  }
  void report_arrival(size_t shard, Generation now) noexcept {
    if (oldest_[shard].load(kRelaxed) == kNoEntries) report_oldest(shard, now);
  }

  // The shard with the oldest entries, other than `skip`. Ties go to the first
  // from `start` on, so that threads spread out.
  Oldest find_oldest(size_t start, size_t skip) const noexcept;

  // Whether a victim is about as old as any in the cache.
  bool is_among_oldest(Generation last_useful) noexcept {
    return last_useful <= horizon() + kSlack ||
           last_useful <= refresh_horizon() + kSlack;
  }
  // The oldest generation in the cache when last looked for; 0 before that.
  Generation horizon() const noexcept { return horizon_.load(kRelaxed); }
  Generation refresh_horizon() noexcept;

 private:
  // Shards drift apart by chance. With no slack, each would evict from the
  // others whenever it was the first to finish a generation.
  static constexpr Generation kSlack = 1;

  struct alignas(kCacheLine) Size {
    Atomic<size_t> entries{0};
  };

  // Leaves the cache line clean if nothing changes.
  template <class T>
  static void update(Atomic<T>& figure, T value) noexcept {
    if (figure.load(kRelaxed) != value) figure.store(value, kRelaxed);
  }

  std::vector<Size> sizes_;
  // Packed, as each changes once a generation and all are read together.
  std::vector<Atomic<Generation>> oldest_;
  Atomic<Generation> horizon_{0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CENSUS_H_
