#ifndef SHARDCACHE_INTERNAL_BUDGET_H_
#define SHARDCACHE_INTERNAL_BUDGET_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/int128.h"
#include "shardcache/internal/sync.h"

namespace shardcache::internal {

// A sum of weights. Overdrafts can take one past 64 bits.
using Amount = absl::uint128;

// The total weight of a cache, and the limit on it. Thread-safe.
//
// A writer stores first and charges afterwards. If that overdraws the budget,
// it evicts until the total fits or it has given back what it charged.
//
// The total is kept in one of two ways:
// - Near the limit it is one atomic word, and exact. A full cache that swaps an
//   entry for one of equal weight only reads the word.
// - With room to spare it is a ledger under a mutex, which lends each shard an
//   account to charge and refund on a cache line of its own. All loans are
//   recalled before anything is found not to fit. The ledger also holds a total
//   that is too large for the word.
class Budget {
 public:
  Budget(size_t capacity, size_t accounts);

  size_t limit() const noexcept { return limit_.load(kRelaxed); }
  // The limit, except that a lower one shows only after confirm_limit().
  size_t capacity() const noexcept { return capacity_.load(kAcquire); }
  // Saturates.
  size_t total() const noexcept;

  // True only if it is certain that `weight` more would pass the limit.
  bool lacks_room_for(size_t weight) const noexcept {
    const Reading now = read();
    return now.used != kInLedger && Amount(now.used) + weight > now.limit;
  }

  // Calls for one account do not overlap. charge() returns whether the total is
  // then over the limit.
  bool charge(size_t account, size_t weight) noexcept;
  void refund(size_t account, Amount weight) noexcept;

  // These compare the total with the lower of `target` and the limit.
  Amount excess(size_t target) noexcept;
  // Refunds only if the total is over, so that two threads never both evict
  // for one overdraft.
  bool refund_if_over(size_t target, size_t weight) noexcept;

  // Makes room for more accounts. No charge() or refund() may overlap it.
  void add_accounts(size_t accounts);

  // The caller evicts the excess and confirms, before anyone sets another.
  void set_limit(size_t limit) noexcept;
  void confirm_limit() noexcept { capacity_.store(limit(), kRelease); }

 private:
  class OpenLedger;

  static constexpr size_t kInLedger = SIZE_MAX;
  static constexpr size_t kClosed = SIZE_MAX;

  struct alignas(kCacheLine) Account {
    // Lent and not used, or kClosed. Relaxed: every change is a
    // read-modify-write, and no other data hangs on it.
    Atomic<size_t> spare{kClosed};
  };

  struct Reading {
    size_t used;
    size_t limit;
    size_t resizes;
  };

  // used_ and limit_ as they were at one moment, or kInLedger if a resize came
  // between. Comparing limits would miss one that went up and came back.
  Reading read() const noexcept {
    const size_t resizes = resizes_.load(kAcquire);
    const size_t used = used_.load(kAcquire);
    const size_t most = limit_.load(kAcquire);
    return {resizes == resizes_.load(kRelaxed) ? used : kInLedger, most,
            resizes};
  }

  bool undo_refund_if_fits(size_t target, size_t weight) noexcept;
  bool has_room_to_lend(Amount total) const noexcept;
  // These require an OpenLedger.
  void lend_or_recall(size_t account) noexcept;
  void recall() noexcept;

  // Written under mutex_. set_limit() then passes used_ through the ledger, so
  // a charge either is in the total that its caller sees or acquires the limit.
  // Its release store shows read() the resize that it belongs to.
  Atomic<size_t> limit_;
  // Raised just before limit_ changes. Its release store keeps read() from
  // pairing the new count with a total from before the resize.
  Atomic<size_t> resizes_{0};
  // Its release store shows the evictions that made room to whoever reads it.
  Atomic<size_t> capacity_;
  std::vector<Account> accounts_;

  // The total, or kInLedger. Whoever compares it with the limit acquires from
  // OpenLedger's release store, and so sees a limit that is no older.
  alignas(kCacheLine) Atomic<size_t> used_{0};

  mutable PlainMutex mutex_;
  // Guarded by mutex_. While used_ is kInLedger, ledger_ is the total plus all
  // spare. While anything is lent, it is within the limit.
  Amount ledger_ = 0;
  // The accounts that have a loan. It has capacity for all of them.
  std::vector<uint32_t> borrowers_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BUDGET_H_
