#include "shardcache/internal/loading/retry_policy.h"

#include <algorithm>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"

namespace shardcache::internal {

RetryPolicy::RetryPolicy(BackOff back_off, Rules rules)
    : back_off_(back_off), rules_(rules) {
  if (hung_after() <= Duration()) reject_option("hung_after", "more than 0");
}

bool RetryPolicy::erases_after(const Failure& failure) const noexcept {
  return rules_.erase_on_not_found && absl::IsNotFound(failure.as_status());
}

void RetryPolicy::put_off(Refresh& entry, Tick now) const noexcept {
  const Duration delay =
      back_off_.after_failures(entry.failures.load(kRelaxed));
  entry.due.store(after(now, delay), kRelaxed);
}

void RetryPolicy::note_failure(Refresh& entry, Tick now) const noexcept {
  entry.failures.fetch_add(1, kRelaxed);
  put_off(entry, now);
}

bool RetryPolicy::note_hang(PendingLoadBase& pending, Refresh* entry,
                            Tick now) const noexcept {
  Tick unmarked = kNoTime;
  if (!pending.watchdog.retry_at.compare_exchange_strong(
          unmarked, after(now, back_off_.after_failures(1)), kRelaxed)) {
    return false;
  }
  if (entry != nullptr) note_failure(*entry, now);
  return true;
}

LoadStep RetryPolicy::next_step(PendingLoadBase* pending, const Refresh* stale,
                                const LoadingThread& caller,
                                Tick now) const noexcept {
  const bool is_failing =
      stale != nullptr && stale->failures.load(kRelaxed) != 0;
  if (is_failing && now < stale->due.load(kRelaxed)) {
    return LoadStep::kServeStale;
  }
  if (pending == nullptr) return LoadStep::kStart;

  Watchdog& watchdog = pending->watchdog;
  const Tick retry_at = watchdog.retry_at.load(kRelaxed);
  if (retry_at == kNoTime) {
    // One caller is enough to find out whether the source is back.
    return is_failing ? LoadStep::kServeStale : LoadStep::kJoin;
  }
  // A loader that asks for its own key is in a cycle, which no retry ends.
  if (now < retry_at || pending->is_run_by(caller)) {
    return stale != nullptr ? LoadStep::kServeStale : LoadStep::kJoin;
  }
  if (stale != nullptr && rules_.has_executor) {
    // The retry may hang too, so it is better run by the executor. But hung
    // loads may be holding all of that one's threads.
    watchdog.queued_at = std::min(watchdog.queued_at, now);
    if (now < after(watchdog.queued_at, hung_after())) {
      return LoadStep::kServeStaleAndRefresh;
    }
  }
  watchdog.queued_at = kNever;
  watchdog.retry_at.store(after(now, back_off_.after_failures(++watchdog.runs)),
                          kRelaxed);
  return LoadStep::kRetry;
}

}  // namespace shardcache::internal
