#ifndef SHARDCACHE_INTERNAL_EVICTION_BUDGET_H_
#define SHARDCACHE_INTERNAL_EVICTION_BUDGET_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/int128.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// A sum of weights. Concurrent writes can take one past 64 bits.
using Amount = absl::uint128;

// The total weight of a cache, and the limit on it. Thread-safe.
//
// A writer stores first and charges afterwards. If that takes the total over
// the limit, it evicts until the total fits or it has removed as much weight as
// it added.
//
// The total is kept in one of two ways:
// - Near the limit it is one atomic word, and exact. A full cache that swaps an
//   entry for one of equal weight only reads the word.
// - Far below the limit it is kept under a mutex, and each shard is granted a
//   quota of the free room, to charge and refund on a cache line of its own.
//   All quotas are revoked before anything is found not to fit. A total that is
//   too large for the word is kept under the mutex too.
class Budget {
 public:
  Budget(size_t capacity, size_t shards);

  size_t limit() const noexcept { return limit_.load(kRelaxed); }
  // The limit, except that a lower one shows only after confirm_limit().
  size_t capacity() const noexcept { return capacity_.load(kAcquire); }
  // Saturates.
  size_t total() const noexcept;

  // True only if it is certain that `weight` more would pass the limit.
  bool lacks_room_for(size_t weight) const noexcept {
    const Reading now = read();
    return now.used != kUnderMutex && Amount(now.used) + weight > now.limit;
  }

  // Calls for one shard do not overlap. charge() returns whether the total is
  // then over the limit.
  bool charge(size_t shard, size_t weight) noexcept;
  void refund(size_t shard, Amount weight) noexcept;

  // These compare the total with the lower of `target` and the limit.
  Amount excess(size_t target) noexcept;
  // Refunds only if the total is over, so that two threads never both evict
  // for the same excess.
  bool refund_if_over(size_t target, size_t weight) noexcept;

  // Makes room for more shards. No charge() or refund() may overlap it.
  void add_shards(size_t shards);

  // The caller evicts the excess and confirms, before anyone sets another.
  void set_limit(size_t limit) noexcept;
  void confirm_limit() noexcept { capacity_.store(limit(), kRelease); }

 private:
  class LockedTotal;

  static constexpr size_t kUnderMutex = SIZE_MAX;
  static constexpr size_t kClosed = SIZE_MAX;

  struct alignas(kCacheLine) Quota {
    // Granted and not yet charged, or kClosed. Relaxed: every change is a
    // read-modify-write, and no other data hangs on it.
    Atomic<size_t> unused{kClosed};
  };

  struct Reading {
    size_t used;
    size_t limit;
    size_t resizes;
  };

  // used_ and limit_ as they were at one moment, or kUnderMutex if a resize
  // came between. Comparing limits would miss one that went up and came back.
  Reading read() const noexcept {
    const size_t resizes = resizes_.load(kAcquire);
    const size_t used = used_.load(kAcquire);
    const size_t most = limit_.load(kAcquire);
    return {resizes == resizes_.load(kRelaxed) ? used : kUnderMutex, most,
            resizes};
  }

  bool undo_refund_if_fits(size_t target, size_t weight) noexcept;
  bool has_room_for_quotas(Amount total) const noexcept;
  // These require an LockedTotal.
  void grant_or_revoke(size_t shard) noexcept;
  void revoke_quotas() noexcept;

  // Written under mutex_. set_limit() then moves used_ to reserved_, so
  // a charge either is in the total that its caller sees or acquires the limit.
  // Its release store shows read() the resize that it belongs to.
  Atomic<size_t> limit_;
  // Raised just before limit_ changes. Its release store keeps read() from
  // pairing the new count with a total from before the resize.
  Atomic<size_t> resizes_{0};
  // Its release store shows the evictions that made room to whoever reads it.
  Atomic<size_t> capacity_;
  std::vector<Quota> quotas_;

  // The total, or kUnderMutex. Whoever compares it with the limit acquires from
  // LockedTotal's release store, and so sees a limit that is no older.
  alignas(kCacheLine) Atomic<size_t> used_{0};

  mutable PlainMutex mutex_;
  // Guarded by mutex_. While used_ is kUnderMutex, reserved_ is the total plus
  // all unused quota. While any quota is open, it is within the limit.
  Amount reserved_ = 0;
  // The shards whose quota is open. It has capacity for all of them.
  std::vector<uint32_t> open_quotas_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_EVICTION_BUDGET_H_
