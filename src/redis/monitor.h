#ifndef SHARDCACHE_SRC_REDIS_MONITOR_H_
#define SHARDCACHE_SRC_REDIS_MONITOR_H_

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "absl/status/status.h"
#include "shardcache/duration.h"
#include "src/redis/error.h"
#include "src/redis/event_loop.h"

namespace shardcache::redis::internal {

// What a client tells its user: counts, errors and whether it is connected.
// Thread-safe.
class Monitor {
 public:
  enum Counter {
    kRequests,
    kCommands,
    kHeartbeats,
    kRedirects,
    kTimeouts,
    kConnections,
    kErrors,
    kCounters,
  };
  using OnError = std::function<void(const absl::Status&)>;

  // `on_error` is called on the thread of `callbacks`.
  Monitor(std::shared_ptr<EventLoop> callbacks, OnError on_error);

  void add(Counter counter, uint64_t amount = 1) {
    counts_[counter].fetch_add(amount, std::memory_order_relaxed);
  }
  uint64_t count(Counter counter) const {
    return counts_[counter].load(std::memory_order_relaxed);
  }

  // Counts the error, and passes it on unless that would flood on_error.
  void report(const Error& error);

  void set_status(Error status);
  // Waits up to `timeout` for a status that is no error, and returns the
  // latest.
  Error status(Duration timeout);

 private:
  const std::shared_ptr<EventLoop> callbacks_;
  // Each report that is queued holds a reference.
  const std::shared_ptr<const OnError> on_error_;
  // Relaxed: counts order nothing.
  std::array<std::atomic<uint64_t>, kCounters> counts_{};

  std::mutex mutex_;  // Guards what follows.
  std::condition_variable status_changed_;
  Error status_ = unavailable("not connected yet");
  std::set<std::string> recent_;  // The messages passed on since recent_since_.
  Tick recent_since_ = 0;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_MONITOR_H_
