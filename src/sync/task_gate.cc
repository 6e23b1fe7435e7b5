#include "shardcache/internal/sync/task_gate.h"

#include <cstddef>
#include <memory>
#include <mutex>
#include <thread>

#include "shardcache/internal/base/cancellation.h"

namespace shardcache::internal {

// One call of run(). It lives on that thread's stack, and is in the gate's
// list unless the gate was closed first.
class TaskGate::Runner {
 public:
  explicit Runner(TaskGate& gate) noexcept : gate_(gate) {
    const std::lock_guard lock(gate.mutex_);
    if (gate.is_closed_) return;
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
    if (gate_.is_closed_) gate_.left_.notify_all();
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
  const Runner runner(*this);
  if (!runner.has_entered()) return false;
  if (const std::shared_ptr<void> alive = cache_.lock()) work();
  return true;
}

void TaskGate::close() noexcept {
  const DeferCancellation defer;
  std::unique_lock lock(mutex_);
  is_closed_ = true;
  const size_t own = Runner::count_on_this_thread(runners_);
  left_.wait(lock, [&] { return running_ == own; });
}

}  // namespace shardcache::internal
