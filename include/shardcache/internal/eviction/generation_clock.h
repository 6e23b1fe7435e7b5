#ifndef SHARDCACHE_INTERNAL_EVICTION_GENERATION_CLOCK_H_
#define SHARDCACHE_INTERNAL_EVICTION_GENERATION_CLOCK_H_

#include <cstddef>
#include <cstdint>

#include "shardcache/internal/eviction/marks.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"

namespace shardcache::internal {

// The time by which entries age. A generation ends at the first of these:
// - The cache has evicted, or grown by, a sixteenth of the entries it holds.
// - It has been used twice as many times as it has entries.
// Both follow the cache's present size, whatever changed that.
//
// While hardly anything is evicted the cache is quiet, and dating every hit
// would cost much and decide little. Then only one hit in kSamplePeriod is
// dated exactly, which is enough to rank the hot entries for a sudden shrink.
// The others only keep their entry from looking unused.
//
// All accesses are relaxed, and racing updates may be lost: the time decides
// which entry is evicted, never whether one is.
class GenerationClock {
 public:
  static constexpr uint64_t kSamplePeriod = 16;
  static constexpr uint64_t kCountPeriod = 512;

  // What one shard has not passed on yet, so that shards do not write a shared
  // cache line on every insert.
  struct UnflushedCounts {
    uint32_t evictions = 0;
    uint32_t size = 0;  // The shard's, when it was last passed on.
  };

  explicit GenerationClock(OrderKind kind) noexcept;
  // For a new set of shards, whose sizes add up to `size`.
  void restart(OrderKind kind, size_t size) noexcept;

  Generation now() const noexcept { return now_.load(kRelaxed); }
  bool is_quiet() const noexcept { return quiet_for_.load(kRelaxed) != 0; }
  // The number of entries, to within a few percent.
  size_t size() const noexcept;

  // Whether a hit that is not sampled has anything to record.
  bool needs_update(uint8_t mark) const noexcept {
    return static_cast<uint8_t>(newest_mark_.load(kRelaxed) - mark) >=
           update_distance_.load(kRelaxed);
  }
  // How far back such a hit is dated.
  Generation backdating() const noexcept;

  // In these, `oldest` is the generation of the cache's next victim.

  // `count` is one of a series that goes up by one with each use. Only the
  // multiples of kCountPeriod need be given.
  void count_use(uint64_t count, Generation oldest) noexcept {
    const uint32_t period = uses_per_report_.load(kRelaxed);
    if ((count & (period - 1)) == 0) add_uses(period, oldest);
  }
  // For an eviction that makes room for a write.
  void count_eviction(UnflushedCounts& unflushed, Generation oldest) noexcept {
    if (++unflushed.evictions > unflushed.size >> batch_shift_.load(kRelaxed)) {
      add_evictions(unflushed, oldest);
    }
  }
  void note_size(UnflushedCounts& unflushed, size_t size,
                 Generation oldest) noexcept;

 private:
  void add_uses(uint32_t uses, Generation oldest) noexcept;
  void add_evictions(UnflushedCounts& unflushed, Generation oldest) noexcept;
  int64_t turnover() const noexcept;
  int64_t turnover_limit() const noexcept;
  int64_t use_limit() const noexcept;
  void advance(Generation from, Generation oldest, bool quiet) noexcept;
  void publish(Generation generation) noexcept;

  // These change once a generation, and every hit reads the first two.
  Atomic<uint8_t> newest_mark_{0};
  Atomic<uint8_t> update_distance_{0};
  Atomic<uint8_t> batch_shift_{0};
  Atomic<uint8_t> quiet_for_{0};         // Generations in a row, up to a limit.
  Atomic<uint32_t> uses_per_report_{1};  // A power of two.
  Atomic<Generation> now_{1};
  Atomic<OrderKind> kind_;
  const uint32_t processors_ = processor_count();
  const Runtime* const runtime_ = &runtime();

  // These count within the present generation.
  alignas(kCacheLine) Atomic<int64_t> evictions_{0};
  Atomic<int64_t> uses_{0};
  Atomic<int64_t> size_at_start_{0};
  Atomic<int64_t> size_{0};
  // Generations are this many times shorter than usual.
  Atomic<double> pace_{1.0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_GENERATION_CLOCK_H_
