#ifndef SHARDCACHE_INTERNAL_MONITORING_COUNTERS_H_
#define SHARDCACHE_INTERNAL_MONITORING_COUNTERS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"
#include "shardcache/stats.h"

namespace shardcache::internal {

// The counts behind Stats: exact, lock-free, and spread over cache lines.
//
// A thread with a low number owns a stripe and adds to it without an atomic
// read-modify-write, and the other threads share some more. A cache starts with
// a few stripes, and takes a larger set once when more threads than that use
// it.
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
    kLoadNanoseconds,
    // A stripe is full. The rest are rarer, and have one count for all threads.
    kListenerFailures,
    kRefreshes,
    kKinds,
  };

  Counters() noexcept;
  Counters(const Counters&) = delete;
  Counters& operator=(const Counters&) = delete;
  ~Counters();

  // Returns the new count of one stripe.
  SHARDCACHE_INTERNAL_INLINE uint64_t add(Kind kind,
                                          uint64_t amount = 1) noexcept {
    if (kind >= kStriped) {
      return unstriped_.counts[kind - kStriped].fetch_add(amount, kRelaxed) +
             amount;
    }
    // Where the thread's slot lies in our Runtime. It is huge for no slot.
    const uintptr_t offset =
        reinterpret_cast<uintptr_t>(this_thread.slot) - first_slot_;
    if (ABSL_PREDICT_FALSE(offset >= owned_offsets_.load(kAcquire))) {
      return add_shared(kind, amount);
    }
    Atomic<uint64_t>& count =
        owned_.load(kAcquire)[offset / sizeof(ReaderSlot)].counts[kind];
    const uint64_t sum = count.load(kRelaxed) + amount;
    count.store(sum, kRelaxed);
    return sum;
  }

  Stats sum() const noexcept;

 private:
  static constexpr size_t kStriped = kListenerFailures;

  // Relaxed: counts order nothing. ThreadRegistry orders a stripe's successive
  // owners.
  struct alignas(kCacheLine) Stripe {
    std::array<Atomic<uint64_t>, kStriped> counts{};
  };

  static constexpr size_t kFirstOwned = 8;
  static constexpr size_t kFirstShared = 2;

  uint64_t add_shared(Kind kind, uint64_t amount) noexcept;
  void take_more_stripes() noexcept;

  const uintptr_t first_slot_;
  // The owned stripes, with the shared ones in front of them, and the bytes of
  // their owners' slots. Stored in this order with release, and loaded in the
  // other with acquire, so a set is never taken for larger than it is.
  Atomic<Stripe*> owned_;
  Atomic<uintptr_t> owned_offsets_{kFirstOwned * sizeof(ReaderSlot)};
  const size_t max_owned_;  // In the larger set; a power of two.
  std::array<Stripe, kFirstShared + kFirstOwned> first_stripes_{};
  Stripe unstriped_;  // The kinds from kStriped on.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_MONITORING_COUNTERS_H_
