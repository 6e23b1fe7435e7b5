#ifndef SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_
#define SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>

#include "stress/harness/history.h"
#include "stress/harness/scenario.h"
#include "stress/harness/thread_group.h"
#include "tests/support/fake_clock.h"

namespace shardcache::stress {

// What the threads of a Workload share. Thread-safe.
class SharedState {
 public:
  SharedState(const Scenario& to_run, ThreadGroup& threads)
      : scenario(to_run), group(threads) {}

  // The next logical time. The fences keep a call between its two stamps.
  // ThreadSanitizer ignores fences, so they hide no race from it.
  Time stamp() {
    std::atomic_thread_fence(std::memory_order_seq_cst);
    const Time time = time_.fetch_add(1, std::memory_order_relaxed);
    std::atomic_thread_fence(std::memory_order_seq_cst);
    return time;
  }

  // Only the first fault is kept.
  void expect(bool holds, const char* otherwise) {
    if (holds) return;
    const std::lock_guard lock(mutex_);
    if (fault_.empty()) fault_ = otherwise;
  }
  void expect_equal(const std::string& what, uint64_t got, uint64_t wanted) {
    if (got == wanted) return;
    expect(false, (what + ": " + std::to_string(got) + " instead of " +
                   std::to_string(wanted))
                      .c_str());
  }
  std::string fault() {
    const std::lock_guard lock(mutex_);
    return fault_;
  }

  const Scenario scenario;
  ThreadGroup& group;
  test::FakeClock clock;

 private:
  std::atomic<Time> time_{1};
  std::mutex mutex_;
  std::string fault_;  // Guarded by mutex_.
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_
