#ifndef SHARDCACHE_SRC_REDIS_EVENT_LOOP_H_
#define SHARDCACHE_SRC_REDIS_EVENT_LOOP_H_

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "shardcache/internal/redis/freshness.h"

namespace shardcache::redis::internal {

// The time of steady_clock, which all timers use.
Tick real_now();

// Starts a thread that handles no signals.
std::thread start_thread(std::function<void()> body);

// One thread that runs posted tasks, timers and the handlers of sockets.
class EventLoop : public std::enable_shared_from_this<EventLoop> {
 public:
  using Task = std::function<void()>;
  class Timer;
  class Watch;

  EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  // Starts the thread, which holds a reference until stop().
  void start();

  // These three are for any thread. Tasks run in the order posted. After
  // stop(), post() returns false and leaves the task with the caller.
  bool post(Task&& task);
  // Runs the tasks already posted and ends the thread. Waits for that, unless
  // it is called on that thread.
  void stop();
  bool is_current_thread() const;

  // Runs `task` at `when`, unless the loop has stopped. For the loop's thread.
  void run_at(Tick when, Task task);

 private:
  using TimerKey = std::pair<Tick, uint64_t>;
  struct Watched {
    int fd;
    int events;
    std::function<void(int)> handler;
  };

  void run();
  void poll_sockets(Tick now);
  void fire_timers(Tick due);
  bool run_tasks();
  void wake() const;

  std::array<int, 2> wake_pipe_{};
  std::thread thread_;

  std::mutex mutex_;
  std::vector<Task> tasks_;  // Guarded by mutex_, as is stopped_.
  bool stopped_ = false;

  // Only the loop's thread uses these.
  uint64_t last_id_ = 0;
  std::map<TimerKey, Task> timers_;
  std::map<uint64_t, Watched> watched_;
};

// A task that runs at a time unless it is cancelled, replaced or destroyed
// first. For the loop's thread. Sockets are always read between that time and
// the task, so a stalled thread does not mistake an answer for a timeout.
class EventLoop::Timer {
 public:
  explicit Timer(EventLoop& loop) : loop_(loop) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  void set(Tick when, Task task);
  void cancel();

 private:
  EventLoop& loop_;
  TimerKey key_{0, 0};  // The second part is 0 when no task is set.
};

// While it lives, calls handler(poll's revents) when the socket is ready. For
// the loop's thread. The handler may destroy it.
class EventLoop::Watch {
 public:
  Watch(EventLoop& loop, int fd, int events, std::function<void(int)> handler);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() { loop_.watched_.erase(id_); }

  void set_events(int events) { loop_.watched_[id_].events = events; }

 private:
  EventLoop& loop_;
  const uint64_t id_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_EVENT_LOOP_H_
