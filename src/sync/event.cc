#include "shardcache/internal/sync/event.h"

#include <chrono>
#include <mutex>

#include "src/base/platform.h"

namespace shardcache::internal {

void Event::set() noexcept {
  // Notifies under the mutex, as a waiter may destroy the event on waking.
  const std::lock_guard lock(mutex_);
  set_ = true;
  changed_.notify_all();
}

bool Event::is_set() noexcept {
  const std::lock_guard lock(mutex_);
  return set_;
}

bool Event::wait(Duration timeout) noexcept {
  const DeferCancellation defer;
  const auto happened = [this] { return set_; };
  std::unique_lock lock(mutex_);
  if (timeout <= Duration()) return set_;
  if (timeout < kLongestWait) {
    return changed_.wait_for(lock, timeout.to_chrono(), happened);
  }
  changed_.wait(lock, happened);
  return true;
}

}  // namespace shardcache::internal
