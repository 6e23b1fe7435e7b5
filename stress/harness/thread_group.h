// The threads that a test's work runs on.

#ifndef SHARDCACHE_STRESS_HARNESS_THREAD_GROUP_H_
#define SHARDCACHE_STRESS_HARNESS_THREAD_GROUP_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "absl/functional/function_ref.h"

namespace shardcache::stress {

class ThreadGroup {
 public:
  virtual ~ThreadGroup() = default;

  // Runs work(0) to work(count - 1) on new threads, and waits for them.
  virtual void run(int count, absl::FunctionRef<void(int)> work) = 0;

  // These are called by the work.
  virtual void yield() = 0;
  virtual void note_progress(int /*thread*/) {}
  // Reports a use of non-atomic data, to a group that looks for data races.
  virtual void note_access(const void* /*place*/, bool /*writes*/) {}
};

// Threads that the system schedules. If one of them notes no progress for the
// length of `stall_limit`, the process aborts with a message.
class FreeThreadGroup final : public ThreadGroup {
 public:
  static constexpr int kMaxThreads = 64;

  explicit FreeThreadGroup(
      std::chrono::milliseconds stall_limit = std::chrono::minutes(1))
      : stall_limit_(stall_limit) {}

  void run(int count, absl::FunctionRef<void(int)> work) override;
  void yield() override;
  void note_progress(int thread) override;

  // The longest that a thread was seen to go without progress.
  std::chrono::milliseconds longest_stall() const { return longest_stall_; }

 private:
  // Relaxed, so that it adds no ordering that would hide a race.
  struct alignas(64) Progress {
    std::atomic<uint64_t> steps{0};
    std::atomic<bool> done{false};
    // Only the watchdog thread uses these two.
    uint64_t steps_seen = 0;
    std::chrono::milliseconds stall{0};
  };

  void check_progress(int thread);

  std::array<Progress, kMaxThreads> progress_;
  const std::chrono::milliseconds stall_limit_;
  std::chrono::milliseconds longest_stall_{0};
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_THREAD_GROUP_H_
