#include "shardcache/internal/sync/task_gate.h"

#include <cstddef>
#include <memory>
#include <mutex>
#include <thread>

#include "shardcache/internal/base/cancellation.h"

namespace shardcache::internal {

// One piece of work. It lives on its thread's stack, and is in the gate's list
// unless the gate refused it.
class TaskGate::Runner {
 public:
  Runner(TaskGate& gate, State refusing) noexcept : gate_(gate) {
    const std::lock_guard lock(gate.mutex_);
    if (gate.state_ >= refusing) return;
    next_ = gate.runners_;
    if (next_ != nullptr) next_->link_ = &next_;
    link_ = &gate.runners_;
    *link_ = this;
    ++gate.running_;
    has_entered_ = true;
  }
  Runner(const Runner&) = delete;
  Runner& operator=(const Runner&) = delete;
  ~Runner() {
    if (!has_entered_) return;
    const std::lock_guard lock(gate_.mutex_);
    *link_ = next_;
    if (next_ != nullptr) next_->link_ = link_;
    --gate_.running_;
    if (gate_.state_ == State::kClosing) gate_.left_.notify_all();
  }

  bool has_entered() const noexcept { return has_entered_; }

  // Requires the gate's mutex.
  static size_t count_on_this_thread(const Runner* first) noexcept {
    size_t count = 0;
    for (const Runner* r = first; r != nullptr; r = r->next_) {
      if (r->thread_ == std::this_thread::get_id()) ++count;
    }
    return count;
  }

 private:
  TaskGate& gate_;
  const std::thread::id thread_ = std::this_thread::get_id();
  bool has_entered_ = false;
  Runner* next_ = nullptr;   // Guarded by the gate's mutex, as is link_.
  Runner** link_ = nullptr;  // The pointer that leads here.
};

bool TaskGate::run(absl::FunctionRef<void()> work) {
  return run_before(State::kClosing, work);
}

bool TaskGate::run_until_closed(absl::FunctionRef<void()> work) {
  return run_before(State::kClosed, work);
}

bool TaskGate::run_before(State refusing, absl::FunctionRef<void()> work) {
  const Runner runner(*this, refusing);
  if (!runner.has_entered()) return false;
  // The work itself may destroy the cache, which then cannot wait for it.
  const std::shared_ptr<void> alive = cache_.lock();
  if (alive != nullptr) work();
  return alive != nullptr;
}

void TaskGate::close() noexcept {
  const DeferCancellation defer;
  std::unique_lock lock(mutex_);
  if (state_ == State::kClosed) return;
  state_ = State::kClosing;
  const size_t own = Runner::count_on_this_thread(runners_);
  left_.wait(lock, [&] { return running_ == own; });
  state_ = State::kClosed;
}

bool TaskGate::is_closed() noexcept {
  const std::lock_guard lock(mutex_);
  return state_ == State::kClosed;
}

}  // namespace shardcache::internal
