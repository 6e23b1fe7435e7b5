#include "src/redis/monitor.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <mutex>
#include <utility>

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/sync/event.h"
#include "src/redis/settings.h"

namespace shardcache::redis::internal {
namespace {

constexpr size_t kMostReportsPerSecond = 100;
constexpr int kMostQueuedReports = 1000;

}  // namespace

Monitor::Monitor(std::shared_ptr<EventLoop> callbacks, OnError on_error)
    : callbacks_(std::move(callbacks)),
      on_error_(std::make_shared<const OnError>(std::move(on_error))) {}

void Monitor::report(const Error& error) {
  add(kErrors);
  if (!*on_error_ || on_error_.use_count() > kMostQueuedReports) return;
  {
    const std::lock_guard lock(mutex_);
    if (const Tick now = real_now(); now - recent_since_ >= kSecond) {
      recent_.clear();
      recent_since_ = now;
    }
    if (recent_.size() == kMostReportsPerSecond ||
        !recent_.insert(error.message).second) {
      return;
    }
  }
  callbacks_->post([on_error = on_error_, error] {
    core::capture([&] { (*on_error)(error.to_status()); });
  });
}

void Monitor::set_status(Error status) {
  const std::lock_guard lock(mutex_);
  status_ = std::move(status);
  status_changed_.notify_all();
}

Error Monitor::status(Duration timeout) {
  const core::DeferCancellation defer;
  std::unique_lock lock(mutex_);
  status_changed_.wait_for(
      lock, std::clamp(timeout, Duration(), core::kLongestWait).to_chrono(),
      [this] { return !status_; });
  return status_;
}

}  // namespace shardcache::redis::internal
