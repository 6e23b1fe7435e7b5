#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "shardcache/background.h"
#include "shardcache/internal/base/errors.h"
#include "src/background/workers.h"

namespace shardcache {

// Tasks are run and destroyed with the mutex released: both run user code.
class RefreshPool::State {
 public:
  using Task = std::function<void()>;

  explicit State(size_t queue_limit) : queue_limit_(queue_limit) {}

  void submit(Task task) {
    {
      const std::lock_guard lock(mutex_);
      if (!stopped_) {
        if (queue_.size() == queue_limit_) {
          ++dropped_;
        } else {
          queue_.push_back(std::move(task));
          has_work_.notify_one();
        }
        return;
      }
    }
    task();
  }

  void work() {
    std::unique_lock lock(mutex_);
    for (;;) {
      has_work_.wait(lock, [this] { return stopped_ || !queue_.empty(); });
      if (stopped_) return;
      Task task = std::exchange(queue_.front(), nullptr);
      queue_.pop_front();
      ++running_;
      lock.unlock();
      internal::capture(task);  // A cache's tasks report their own failures.
      task = nullptr;
      lock.lock();
      if (--running_ == 0 && !stopped_ && queue_.empty()) idle_.notify_all();
    }
  }

  void stop() {
    {
      const std::lock_guard lock(mutex_);
      stopped_ = true;
      has_work_.notify_all();
    }
    workers.join();
    queue_.clear();  // Nothing else touches it after stopped_.
  }

  void wait_until_idle() {
    std::unique_lock lock(mutex_);
    idle_.wait(lock, [this] { return running_ == 0 && queue_.empty(); });
  }

  uint64_t dropped() {
    const std::lock_guard lock(mutex_);
    return dropped_;
  }

  internal::Workers workers;

 private:
  const size_t queue_limit_;
  std::mutex mutex_;  // Guards all that follows.
  std::condition_variable has_work_;
  std::condition_variable idle_;
  std::deque<Task> queue_;
  size_t running_ = 0;
  uint64_t dropped_ = 0;
  bool stopped_ = false;
};

RefreshPool::RefreshPool(size_t threads, size_t queue_limit)
    : state_(std::make_shared<State>(queue_limit)) {
  if (threads == 0 || threads > kMaxThreads) {
    internal::reject_option("threads",
                            "from 1 to " + std::to_string(kMaxThreads));
  }
  if (queue_limit == 0) internal::reject_option("queue_limit", "at least 1");
  const std::exception_ptr error = internal::capture([&] {
    state_->workers.start(threads, [state = state_] { state->work(); });
  });
  if (error != nullptr) {
    state_->stop();
    std::rethrow_exception(error);
  }
}

RefreshPool::~RefreshPool() { state_->stop(); }

Executor RefreshPool::executor() const {
  return [state = state_](State::Task task) { state->submit(std::move(task)); };
}

void RefreshPool::wait_until_idle() const { state_->wait_until_idle(); }

uint64_t RefreshPool::dropped() const { return state_->dropped(); }

}  // namespace shardcache
