#include "shardcache/internal/eviction/budget.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>

namespace shardcache::internal {
namespace {

// Quotas are granted while one part in kRoomToGrant of the limit is free, and
// revoked at one part in kRoomToRevoke. The gap keeps revoking, which visits
// every open quota, rare.
constexpr size_t kRoomToGrant = 16;
constexpr size_t kRoomToRevoke = 64;
// With less of the limit than this for each shard, quotas would be too small
// to spare many trips to the mutex.
constexpr size_t kLimitPerShard = 256;

}  // namespace

// Holds the mutex, with the total in reserved_. Afterwards the total goes back
// to used_ if it is exact and fits.
class Budget::LockedTotal {
 public:
  explicit LockedTotal(Budget& budget) : budget_(budget), lock_(budget.mutex_) {
    if (budget_.used_.load(kRelaxed) != kUnderMutex) {
      budget_.reserved_ = budget_.used_.exchange(kUnderMutex, kRelaxed);
    }
  }
  LockedTotal(const LockedTotal&) = delete;
  LockedTotal& operator=(const LockedTotal&) = delete;
  ~LockedTotal() {
    if (budget_.open_quotas_.empty() && budget_.reserved_ < kUnderMutex) {
      budget_.used_.store(static_cast<size_t>(budget_.reserved_), kRelease);
    }
  }

 private:
  Budget& budget_;
  std::lock_guard<PlainMutex> lock_;
};

Budget::Budget(size_t capacity, size_t shards)
    : limit_(capacity), capacity_(capacity), quotas_(shards) {
  open_quotas_.reserve(shards);
}

void Budget::add_shards(size_t shards) {
  std::vector<Quota> more(shards);
  const LockedTotal locked(*this);
  open_quotas_.reserve(shards);
  revoke_quotas();
  quotas_.swap(more);
}

size_t Budget::total() const noexcept {
  if (const size_t used = used_.load(kAcquire); used != kUnderMutex)
    return used;
  const std::lock_guard lock(mutex_);
  if (const size_t used = used_.load(kRelaxed); used != kUnderMutex)
    return used;
  Amount total = reserved_;
  for (const uint32_t shard : open_quotas_) {
    total -= quotas_[shard].unused.load(kRelaxed);
  }
  return static_cast<size_t>(std::min<Amount>(total, SIZE_MAX));
}

bool Budget::charge(size_t shard, size_t weight) noexcept {
  Atomic<size_t>& unused = quotas_[shard].unused;
  for (size_t left = unused.load(kRelaxed);
       left != kClosed && left >= weight;) {
    if (unused.compare_exchange_weak(left, left - weight, kRelaxed)) {
      return false;
    }
  }
  for (size_t used = used_.load(kRelaxed);
       weight < kUnderMutex - used && !has_room_for_quotas(used + weight);) {
    if (used_.compare_exchange_weak(used, used + weight, kAcquire, kRelaxed)) {
      return used + weight > limit();
    }
  }
  const LockedTotal locked(*this);
  reserved_ += weight;
  grant_or_revoke(shard);
  return reserved_ > limit();
}

void Budget::refund(size_t shard, Amount weight) noexcept {
  // Neither sum can wrap: the weight is part of the total that holds it.
  const auto narrow = static_cast<size_t>(weight);
  Atomic<size_t>& unused = quotas_[shard].unused;
  for (size_t left = unused.load(kRelaxed); left != kClosed;) {
    if (unused.compare_exchange_weak(left, left + narrow, kRelaxed)) return;
  }
  for (size_t used = used_.load(kRelaxed); used != kUnderMutex;) {
    if (used_.compare_exchange_weak(used, used - narrow, kRelaxed)) return;
  }
  const LockedTotal locked(*this);
  reserved_ -= weight;
  grant_or_revoke(shard);
}

Amount Budget::excess(size_t target) noexcept {
  Amount total = used_.load(kAcquire);
  if (total == kUnderMutex) {
    const LockedTotal locked(*this);
    revoke_quotas();
    total = reserved_;
  }
  return total - std::min<Amount>(total, std::min(target, limit()));
}

bool Budget::refund_if_over(size_t target, size_t weight) noexcept {
  for (Reading now = read(); now.used != kUnderMutex; now = read()) {
    if (now.used <= std::min(target, now.limit)) return false;
    if (used_.compare_exchange_weak(now.used, now.used - weight, kAcquire)) {
      // The total may have left this value and come back under a higher limit.
      // Relaxed: the exchange has then acquired that resize.
      return now.used > target || resizes_.load(kRelaxed) == now.resizes ||
             !undo_refund_if_fits(target, weight);
    }
  }
  const LockedTotal locked(*this);
  revoke_quotas();
  if (reserved_ <= std::min(target, limit())) return false;
  reserved_ -= weight;
  return true;
}

bool Budget::undo_refund_if_fits(size_t target, size_t weight) noexcept {
  const LockedTotal locked(*this);
  revoke_quotas();
  if (reserved_ + weight > std::min(target, limit())) return false;
  reserved_ += weight;
  return true;
}

void Budget::set_limit(size_t limit) noexcept {
  const LockedTotal locked(*this);
  revoke_quotas();
  resizes_.fetch_add(1, kRelease);
  limit_.store(limit, kRelease);
  if (limit > capacity()) capacity_.store(limit, kRelease);
}

bool Budget::has_room_for_quotas(Amount total) const noexcept {
  const size_t most = limit();
  return total + most / kRoomToGrant <= most && quotas_.size() > 1 &&
         most / kLimitPerShard >= quotas_.size();
}

void Budget::grant_or_revoke(size_t shard) noexcept {
  if (reserved_ + limit() / kRoomToRevoke >= limit()) revoke_quotas();
  if (open_quotas_.empty() && !has_room_for_quotas(reserved_)) return;
  const size_t grant =
      (limit() - static_cast<size_t>(reserved_)) / (2 * quotas_.size());
  reserved_ += grant;
  Atomic<size_t>& unused = quotas_[shard].unused;
  const size_t left = unused.exchange(kClosed, kRelaxed);
  if (left == kClosed) open_quotas_.push_back(static_cast<uint32_t>(shard));
  unused.exchange(grant + (left == kClosed ? 0 : left), kRelaxed);
}

void Budget::revoke_quotas() noexcept {
  for (const uint32_t shard : open_quotas_) {
    reserved_ -= quotas_[shard].unused.exchange(kClosed, kRelaxed);
  }
  open_quotas_.clear();
}

}  // namespace shardcache::internal
