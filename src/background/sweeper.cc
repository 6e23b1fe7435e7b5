#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <iterator>
#include <list>
#include <memory>
#include <mutex>
#include <utility>

#include "shardcache/background.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/sync/event.h"
#include "src/background/workers.h"

namespace shardcache {

class Sweeper::State {
 public:
  void add(std::function<bool()> sweep) {
    const std::lock_guard lock(mutex_);
    sweeps_.push_back(std::move(sweep));
  }

  void work(std::chrono::nanoseconds interval) {
    std::unique_lock lock(mutex_);
    while (!stopped_) {
      has_work_.wait_for(lock, interval,
                         [this] { return stopped_ || asked_ != answered_; });
      const uint64_t asked = asked_;
      for (auto it = sweeps_.begin(); !stopped_ && it != sweeps_.end();) {
        // Others only append, which leaves `it` and its function in place.
        lock.unlock();
        const bool alive = (*it)();
        lock.lock();
        it = alive ? std::next(it) : sweeps_.erase(it);
      }
      answered_ = asked;
      swept_.notify_all();
    }
  }

  void sweep_now() {
    std::unique_lock lock(mutex_);
    const uint64_t mine = ++asked_;
    has_work_.notify_one();
    swept_.wait(lock, [&] { return answered_ >= mine; });
  }

  void stop() {
    {
      const std::lock_guard lock(mutex_);
      stopped_ = true;
      has_work_.notify_one();
    }
    workers.join();
  }

  internal::Workers workers;

 private:
  std::mutex mutex_;  // Guards all that follows.
  std::condition_variable has_work_;
  std::condition_variable swept_;
  std::list<std::function<bool()>> sweeps_;
  // Calls of sweep_now(), and those that a whole round has followed.
  uint64_t asked_ = 0;
  uint64_t answered_ = 0;
  bool stopped_ = false;
};

Sweeper::Sweeper(Duration interval) : state_(std::make_shared<State>()) {
  if (interval <= Duration()) {
    internal::reject_option("interval", "more than 0");
  }
  const auto wait = std::min(interval, internal::kLongestWait).to_chrono();
  state_->workers.start(1, [state = state_, wait] { state->work(wait); });
}

Sweeper::~Sweeper() { state_->stop(); }

void Sweeper::sweep_now() { state_->sweep_now(); }

void Sweeper::add(std::function<bool()> sweep) {
  state_->add(std::move(sweep));
}

}  // namespace shardcache
