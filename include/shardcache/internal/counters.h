#ifndef SHARDCACHE_INTERNAL_COUNTERS_H_
#define SHARDCACHE_INTERNAL_COUNTERS_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/base/optimization.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/threads.h"
#include "shardcache/stats.h"

namespace shardcache::internal {

// The counts behind Stats: exact, lock-free, and spread over cache lines.
//
// A thread with a low number owns a stripe and adds to it without an atomic
// read-modify-write. The other threads share as many stripes again.
class Counters {
 public:
  enum Kind : uint8_t {
    kHits,
    kMisses,
    kPuts,
    kEvictions,
    kExpirations,
    kLoads,
    kLoadFailures,
    kListenerFailures,
    kKinds,
  };

  // A cache with more shards expects more threads.
  explicit Counters(size_t shards);

  void add(Kind kind, uint64_t amount = 1) noexcept {
    // The thread's number, or a huge one if it has none in our Runtime.
    const size_t number =
        (reinterpret_cast<uintptr_t>(this_thread.slot) - first_slot_) /
        sizeof(ReaderSlot);
    if (ABSL_PREDICT_TRUE(number < owned_)) {
      Atomic<uint64_t>& count = stripes_[number].counts[kind];
      count.store(count.load(kRelaxed) + amount, kRelaxed);
    } else {
      add_shared(kind, amount);
    }
  }

  Stats sum() const noexcept;

 private:
  // Relaxed: counts order nothing. ThreadRegistry orders a stripe's successive
  // owners.
  struct alignas(kCacheLine) Stripe {
    std::array<Atomic<uint64_t>, kKinds> counts{};
  };

  void add_shared(Kind kind, uint64_t amount) noexcept;

  uintptr_t first_slot_;
  size_t owned_;  // A power of two, and half of stripes_.
  std::vector<Stripe> stripes_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COUNTERS_H_
