#ifndef SHARDCACHE_INTERNAL_REFRESH_REFRESH_CLAIM_H_
#define SHARDCACHE_INTERNAL_REFRESH_REFRESH_CLAIM_H_

#include <cstdint>

#include "shardcache/internal/base/tick.h"
#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// The sole right to ask for an entry's refresh. It lapses when destroyed, so a
// task that an executor drops does not block the next.
template <class StoredEntry>
class RefreshClaim {
 public:
  RefreshClaim() = default;
  RefreshClaim(RefreshClaim&&) noexcept = default;
  RefreshClaim& operator=(RefreshClaim&&) = delete;
  ~RefreshClaim() { release(); }

  // Claims the entry if it is due. Requires its shard's lock or a reference.
  void take_if_due(StoredEntry& entry, Tick now) noexcept {
    if (now == kNoTime || !entry.template has<Refresh>()) return;
    Refresh& refresh = entry.template part<Refresh>();
    if (now < refresh.due.load(kRelaxed) || refresh.requested.load(kRelaxed) ||
        refresh.requested.exchange(true, kAcquire)) {
      return;
    }
    // The last holder may have put it off since the first look.
    if (now < refresh.due.load(kRelaxed)) {
      refresh.requested.store(false, kRelease);
      return;
    }
    entry_ = entry.share();
    time_ = now;
    failures_ = refresh.failures.load(kRelaxed);
  }

  void release() noexcept {
    if (entry_ == nullptr) return;
    state().requested.store(false, kRelease);
    entry_.reset();
  }

  explicit operator bool() const noexcept { return entry_ != nullptr; }
  const StoredEntry& entry() const noexcept { return *entry_; }
  Refresh& state() const noexcept { return entry_->template part<Refresh>(); }
  Tick time() const noexcept { return time_; }
  // Whether another load has failed, and so begun a back-off, since the claim.
  bool is_outdated() const noexcept {
    return state().failures.load(kRelaxed) != failures_;
  }

 private:
  typename StoredEntry::Ptr entry_;
  Tick time_ = kNoTime;
  uint32_t failures_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_REFRESH_REFRESH_CLAIM_H_
