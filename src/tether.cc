#include "shardcache/internal/tether.h"

#include <memory>
#include <mutex>
#include <thread>

namespace shardcache::internal {

bool Tether::run(absl::FunctionRef<void()> work) noexcept {
  Runner me{std::this_thread::get_id(), nullptr};
  {
    const std::lock_guard lock(mutex_);
    if (cut_) return false;
    me.next = runners_;
    runners_ = &me;
  }
  if (const std::shared_ptr<void> alive = cache_.lock()) work();

  const std::lock_guard lock(mutex_);
  Runner** link = &runners_;
  while (*link != &me) link = &(*link)->next;
  *link = me.next;
  left_.notify_all();
  return true;
}

void Tether::cut() noexcept {
  std::unique_lock lock(mutex_);
  cut_ = true;
  left_.wait(lock, [this] { return !others_are_running(); });
}

bool Tether::others_are_running() const noexcept {
  for (const Runner* r = runners_; r != nullptr; r = r->next) {
    if (r->thread != std::this_thread::get_id()) return true;
  }
  return false;
}

}  // namespace shardcache::internal
