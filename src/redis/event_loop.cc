#include "src/redis/event_loop.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "shardcache/internal/base/cancellation.h"
#include "shardcache/internal/base/errors.h"

namespace shardcache::redis::internal {
namespace {

thread_local const EventLoop* current_loop = nullptr;

// A new thread inherits the signal mask of the one that starts it.
class BlockedSignals {
 public:
  BlockedSignals() {
    sigset_t all;
    sigfillset(&all);
    // These report the thread's own faults, which crash handlers must see.
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) {
      sigdelset(&all, fault);
    }
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  BlockedSignals(const BlockedSignals&) = delete;
  BlockedSignals& operator=(const BlockedSignals&) = delete;
  ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace

Tick real_now() {
  return Duration(std::chrono::steady_clock::now().time_since_epoch())
      .to_chrono()
      .count();
}

std::thread start_thread(std::function<void()> body) {
  const BlockedSignals blocked;
  return std::thread(std::move(body));
}

void EventLoop::start() {
  thread_ = start_thread([self = shared_from_this()] { self->run(); });
}

EventLoop::EventLoop() {
  if (pipe(wake_pipe_.data()) != 0) {
    core::raise(std::system_error(errno, std::generic_category(),
                                  "shardcache: cannot open a pipe"));
  }
  for (const int fd : wake_pipe_) {
    fcntl(fd, F_SETFL, O_NONBLOCK);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
  }
}

EventLoop::~EventLoop() {
  const core::DeferCancellation defer;
  for (const int fd : wake_pipe_) close(fd);
}

bool EventLoop::post(Task&& task) {
  {
    const std::lock_guard lock(mutex_);
    if (stopped_) return false;
    tasks_.push_back(std::move(task));
    if (tasks_.size() > 1) return true;
  }
  wake();
  return true;
}

void EventLoop::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  wake();
  const core::DeferCancellation defer;
  if (is_current_thread()) {
    thread_.detach();
  } else if (thread_.joinable()) {
    thread_.join();
  }
}

bool EventLoop::is_current_thread() const { return current_loop == this; }

void EventLoop::run_at(Tick when, Task task) {
  timers_.emplace(TimerKey{when, ++last_id_}, std::move(task));
}

void EventLoop::wake() const {
  const core::DeferCancellation defer;
  // This fails only if the pipe is full, and then the loop wakes anyway.
  [[maybe_unused]] const auto written = write(wake_pipe_[1], "", 1);
}

void EventLoop::run() {
  current_loop = this;
  do {
    const Tick now = real_now();
    poll_sockets(now);
    fire_timers(now);
  } while (run_tasks());
  // A task may own a Timer, whose destructor looks at timers_.
  std::exchange(timers_, {}).clear();
  current_loop = nullptr;
}

void EventLoop::poll_sockets(Tick now) {
  std::vector<pollfd> sockets = {{wake_pipe_[0], POLLIN, 0}};
  std::vector<uint64_t> ids = {0};
  for (const auto& [id, watched] : watched_) {
    sockets.push_back({watched.fd, static_cast<int16_t>(watched.events), 0});
    ids.push_back(id);
  }
  int milliseconds = -1;
  if (!timers_.empty()) {
    const Tick left = timers_.begin()->first.first - now;
    milliseconds = static_cast<int>(
        left <= 0 ? 0 : std::min<Tick>(left / 1'000'000 + 1, 60'000));
  }
  while (poll(sockets.data(), sockets.size(), milliseconds) < 0 &&
         errno == EINTR) {
    milliseconds = 0;
  }
  if (sockets[0].revents != 0) {
    std::array<char, 64> bytes{};
    [[maybe_unused]] const auto got =
        read(wake_pipe_[0], bytes.data(), bytes.size());
  }
  for (size_t i = 1; i < sockets.size(); ++i) {
    const auto found = watched_.find(ids[i]);
    if (sockets[i].revents == 0 || found == watched_.end()) continue;
    // A copy, since the handler may destroy its Watch.
    std::function<void(int)>(found->second.handler)(sockets[i].revents);
  }
}

void EventLoop::fire_timers(Tick due) {
  while (!timers_.empty() && timers_.begin()->first.first <= due) {
    timers_.extract(timers_.begin()).mapped()();
  }
}

bool EventLoop::run_tasks() {
  std::vector<Task> tasks;
  bool stopped = false;
  {
    const std::lock_guard lock(mutex_);
    tasks.swap(tasks_);
    stopped = stopped_;
  }
  for (Task& task : tasks) std::exchange(task, nullptr)();
  return !stopped;
}

void EventLoop::Timer::set(Tick when, Task task) {
  cancel();
  loop_.run_at(when, std::move(task));
  key_ = {when, loop_.last_id_};
}

void EventLoop::Timer::cancel() {
  if (key_.second != 0) loop_.timers_.extract(std::exchange(key_, {}));
}

EventLoop::Watch::Watch(EventLoop& loop, int fd, int events,
                        std::function<void(int)> handler)
    : loop_(loop), id_(++loop.last_id_) {
  loop_.watched_.emplace(id_, Watched{fd, events, std::move(handler)});
}

}  // namespace shardcache::redis::internal
