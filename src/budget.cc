#include "shardcache/internal/budget.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>

namespace shardcache::internal {
namespace {

// Lending starts with this part of the limit free, and is recalled at the
// second. The gap keeps recalls, which visit every borrower, rare.
constexpr size_t kRoomToLend = 16;
constexpr size_t kRoomToRecall = 64;
// With less of the limit than this for each account, loans would be too small
// to spare many trips to the mutex.
constexpr size_t kLimitPerAccount = 256;

}  // namespace

// Holds the mutex, with the total in ledger_. Afterwards the total goes back to
// used_ if it is exact and fits.
class Budget::OpenLedger {
 public:
  explicit OpenLedger(Budget& budget) : budget_(budget), lock_(budget.mutex_) {
    if (budget_.used_.load(kRelaxed) != kInLedger) {
      budget_.ledger_ = budget_.used_.exchange(kInLedger, kRelaxed);
    }
  }
  OpenLedger(const OpenLedger&) = delete;
  OpenLedger& operator=(const OpenLedger&) = delete;
  ~OpenLedger() {
    if (budget_.borrowers_.empty() && budget_.ledger_ < kInLedger) {
      budget_.used_.store(static_cast<size_t>(budget_.ledger_), kRelease);
    }
  }

 private:
  Budget& budget_;
  std::lock_guard<PlainMutex> lock_;
};

Budget::Budget(size_t capacity, size_t accounts)
    : limit_(capacity), capacity_(capacity), accounts_(accounts) {
  borrowers_.reserve(accounts);
}

void Budget::add_accounts(size_t accounts) {
  std::vector<Account> more(accounts);
  const OpenLedger open(*this);
  borrowers_.reserve(accounts);
  recall();
  accounts_.swap(more);
}

size_t Budget::total() const noexcept {
  if (const size_t used = used_.load(kAcquire); used != kInLedger) return used;
  const std::lock_guard lock(mutex_);
  if (const size_t used = used_.load(kRelaxed); used != kInLedger) return used;
  Amount total = ledger_;
  for (const uint32_t account : borrowers_) {
    total -= accounts_[account].spare.load(kRelaxed);
  }
  return static_cast<size_t>(std::min<Amount>(total, SIZE_MAX));
}

bool Budget::charge(size_t account, size_t weight) noexcept {
  Atomic<size_t>& spare = accounts_[account].spare;
  for (size_t left = spare.load(kRelaxed); left != kClosed && left >= weight;) {
    if (spare.compare_exchange_weak(left, left - weight, kRelaxed)) {
      return false;
    }
  }
  for (size_t used = used_.load(kRelaxed);
       weight < kInLedger - used && !has_room_to_lend(used + weight);) {
    if (used_.compare_exchange_weak(used, used + weight, kAcquire, kRelaxed)) {
      return used + weight > limit();
    }
  }
  const OpenLedger open(*this);
  ledger_ += weight;
  lend_or_recall(account);
  return ledger_ > limit();
}

void Budget::refund(size_t account, Amount weight) noexcept {
  // Neither sum can wrap: the weight is part of the total that holds it.
  const auto narrow = static_cast<size_t>(weight);
  Atomic<size_t>& spare = accounts_[account].spare;
  for (size_t left = spare.load(kRelaxed); left != kClosed;) {
    if (spare.compare_exchange_weak(left, left + narrow, kRelaxed)) return;
  }
  for (size_t used = used_.load(kRelaxed); used != kInLedger;) {
    if (used_.compare_exchange_weak(used, used - narrow, kRelaxed)) return;
  }
  const OpenLedger open(*this);
  ledger_ -= weight;
  lend_or_recall(account);
}

Amount Budget::excess(size_t target) noexcept {
  Amount total = used_.load(kAcquire);
  if (total == kInLedger) {
    const OpenLedger open(*this);
    recall();
    total = ledger_;
  }
  return total - std::min<Amount>(total, std::min(target, limit()));
}

bool Budget::refund_if_over(size_t target, size_t weight) noexcept {
  for (Reading now = read(); now.used != kInLedger; now = read()) {
    if (now.used <= std::min(target, now.limit)) return false;
    if (used_.compare_exchange_weak(now.used, now.used - weight, kAcquire)) {
      // The total may have left this value and come back under a higher limit.
      // Relaxed: the exchange has then acquired that resize.
      return now.used > target || resizes_.load(kRelaxed) == now.resizes ||
             !undo_refund_if_fits(target, weight);
    }
  }
  const OpenLedger open(*this);
  recall();
  if (ledger_ <= std::min(target, limit())) return false;
  ledger_ -= weight;
  return true;
}

bool Budget::undo_refund_if_fits(size_t target, size_t weight) noexcept {
  const OpenLedger open(*this);
  recall();
  if (ledger_ + weight > std::min(target, limit())) return false;
  ledger_ += weight;
  return true;
}

void Budget::set_limit(size_t limit) noexcept {
  const OpenLedger open(*this);
  recall();
  resizes_.fetch_add(1, kRelease);
  limit_.store(limit, kRelease);
  if (limit > capacity()) capacity_.store(limit, kRelease);
}

bool Budget::has_room_to_lend(Amount total) const noexcept {
  const size_t most = limit();
  return total + most / kRoomToLend <= most && accounts_.size() > 1 &&
         most / kLimitPerAccount >= accounts_.size();
}

void Budget::lend_or_recall(size_t account) noexcept {
  if (ledger_ + limit() / kRoomToRecall >= limit()) recall();
  if (borrowers_.empty() && !has_room_to_lend(ledger_)) return;
  const size_t loan =
      (limit() - static_cast<size_t>(ledger_)) / (2 * accounts_.size());
  ledger_ += loan;
  Atomic<size_t>& spare = accounts_[account].spare;
  const size_t left = spare.exchange(kClosed, kRelaxed);
  if (left == kClosed) borrowers_.push_back(static_cast<uint32_t>(account));
  spare.exchange(loan + (left == kClosed ? 0 : left), kRelaxed);
}

void Budget::recall() noexcept {
  for (const uint32_t account : borrowers_) {
    ledger_ -= accounts_[account].spare.exchange(kClosed, kRelaxed);
  }
  borrowers_.clear();
}

}  // namespace shardcache::internal
