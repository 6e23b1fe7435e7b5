#ifndef SHARDCACHE_INTERNAL_SYNC_EVENT_H_
#define SHARDCACHE_INTERNAL_SYNC_EVENT_H_

#include <chrono>

#include "shardcache/duration.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// A timed wait adds its length to the present time, which must not overflow.
inline constexpr Duration kLongestWait = std::chrono::hours(24 * 365 * 100);

// Something that happens once and that threads can sleep until. What a thread
// did before set() is visible to those that see it set, and the last of them
// may destroy the event at once.
//
// absl::Notification does the same, but a prebuilt Abseil hides its ordering
// from ThreadSanitizer, which would then report races in users' programs.
class Event {
 public:
  void set() noexcept;
  bool is_set() noexcept;
  // Returns false if `timeout`, in real time, passes first. It is not a pthread
  // cancellation point.
  bool wait(Duration timeout = Duration::forever()) noexcept;

 private:
  PlainMutex mutex_;
  Condition changed_;
  bool set_ = false;  // Guarded by mutex_.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_EVENT_H_
