#ifndef SHARDCACHE_INTERNAL_GENERATION_CLOCK_H_
#define SHARDCACHE_INTERNAL_GENERATION_CLOCK_H_

#include <cstddef>
#include <cstdint>

#include "shardcache/internal/census.h"
#include "shardcache/internal/order.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// Tells time by inserts: about 16 generations pass while a cache takes in as
// many entries as it holds. Time stands still while there are only hits, so
// they have nothing to write.
//
// All accesses are relaxed, and racing updates may be lost: the time decides
// which entry is evicted, never whether one is.
class GenerationClock {
 public:
  // With `keeps_pace`, generations shorten while victims are only a few of them
  // old, as happens when most of the cache is hit between two inserts.
  GenerationClock(size_t shards, bool keeps_pace) noexcept
      : shards_(shards), keeps_pace_(keeps_pace) {}

  Generation now() const noexcept { return now_.load(kRelaxed); }

  // `pending` is the shard's own count of the inserts that it has not passed
  // on, which keeps shards from writing a shared line on each.
  void count_insert(uint32_t& pending, const Census& census) noexcept {
    if (++pending >= batch_.load(kRelaxed)) pass_on(pending, census);
  }

 private:
  void pass_on(uint32_t& pending, const Census& census) noexcept;
  void tick(const Census& census) noexcept;

  Atomic<Generation> now_{1};
  Atomic<size_t> batch_{1};
  const size_t shards_;
  const bool keeps_pace_;

  alignas(kCacheLine) Atomic<int64_t> inserts_left_{1};  // In this generation.
  Atomic<double> pace_{1.0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_GENERATION_CLOCK_H_
