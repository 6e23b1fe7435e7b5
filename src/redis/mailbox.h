#ifndef SHARDCACHE_SRC_REDIS_MAILBOX_H_
#define SHARDCACHE_SRC_REDIS_MAILBOX_H_

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "shardcache/internal/redis/freshness.h"
#include "src/redis/error.h"
#include "src/redis/event_loop.h"

namespace shardcache::redis::internal {

// How one step of a caller's work with the server ended.
struct Answer {
  enum class Kind {
    kFailed,   // See `error`.
    kStalled,  // The I/O thread did not answer, and may yet take the step.
    kFound,    // The key holds `stored`, which is no lease.
    kDone,     // The lease is ours, the value is stored, or the key is deleted.
    kRefused,  // The lease was lost, so the value is not stored.
  };

  Kind kind = Kind::kFailed;
  Error error;
  std::string stored;
  int64_t milliseconds_left = -1;  // As PTTL gives it.
  // As in Response.
  Tick sent = 0;
  std::shared_ptr<const Freshness> freshness;

  static Answer failed(Error error) {
    Answer answer;
    answer.error = std::move(error);
    return answer;
  }
  static Answer stalled(
      const char* why = "the Redis client's I/O thread is stalled") {
    Answer answer = failed({absl::StatusCode::kDeadlineExceeded, why});
    answer.kind = Kind::kStalled;
    return answer;
  }
};

// Carries one Answer from the I/O thread to a caller, or kStalled if the I/O
// thread misses the deadline. Thread-safe.
class Mailbox : public std::enable_shared_from_this<Mailbox> {
 public:
  using Receiver = std::function<void(Answer)>;

  // `deadline` is in real time.
  explicit Mailbox(Tick deadline) : deadline_(deadline) {}

  // The caller's side is one of these two. forward() comes before any
  // deliver(). It has `receiver` called on the thread of `callbacks`, or on the
  // delivering one if that has stopped.
  Answer wait();
  void forward(std::shared_ptr<EventLoop> callbacks, Receiver receiver);

  void set_deadline(Tick deadline);
  // Only the first counts.
  void deliver(Answer answer);

 private:
  void watch_deadline();

  std::mutex mutex_;  // Guards all fields.
  std::condition_variable delivered_;
  Tick deadline_;
  bool is_delivered_ = false;
  Answer answer_;
  std::shared_ptr<EventLoop> callbacks_;
  Receiver receiver_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_MAILBOX_H_
