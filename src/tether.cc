#include "shardcache/internal/tether.h"

#include <cstddef>
#include <memory>
#include <mutex>
#include <thread>

#include "shardcache/internal/cancellation.h"

namespace shardcache::internal {

// One call of run(). It lives on that thread's stack, and is in the tether's
// list unless the tether was cut first.
class Tether::Runner {
 public:
  explicit Runner(Tether& tether) noexcept : tether_(tether) {
    const std::lock_guard lock(tether.mutex_);
    if (tether.cut_) return;
    next_ = tether.runners_;
    if (next_ != nullptr) next_->link_ = &next_;
    link_ = &tether.runners_;
    *link_ = this;
    ++tether.running_;
    has_entered_ = true;
  }
  Runner(const Runner&) = delete;
  Runner& operator=(const Runner&) = delete;
  ~Runner() {
    if (!has_entered_) return;
    const std::lock_guard lock(tether_.mutex_);
    *link_ = next_;
    if (next_ != nullptr) next_->link_ = link_;
    --tether_.running_;
    if (tether_.cut_) tether_.left_.notify_all();
  }

  bool has_entered() const noexcept { return has_entered_; }

  // Requires the tether's mutex.
  static size_t count_on_this_thread(const Runner* first) noexcept {
    size_t count = 0;
    for (const Runner* r = first; r != nullptr; r = r->next_) {
      if (r->thread_ == std::this_thread::get_id()) ++count;
    }
    return count;
  }

 private:
  Tether& tether_;
  const std::thread::id thread_ = std::this_thread::get_id();
  bool has_entered_ = false;
  Runner* next_ = nullptr;   // Guarded by the tether's mutex, as is link_.
  Runner** link_ = nullptr;  // The pointer that leads here.
};

bool Tether::run(absl::FunctionRef<void()> work) {
  const Runner runner(*this);
  if (!runner.has_entered()) return false;
  if (const std::shared_ptr<void> alive = cache_.lock()) work();
  return true;
}

void Tether::cut() noexcept {
  const DeferCancellation defer;
  std::unique_lock lock(mutex_);
  cut_ = true;
  const size_t own = Runner::count_on_this_thread(runners_);
  left_.wait(lock, [&] { return running_ == own; });
}

}  // namespace shardcache::internal
