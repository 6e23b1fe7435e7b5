#ifndef SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_
#define SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "stress/harness/history.h"
#include "stress/harness/scenario.h"
#include "stress/harness/subject.h"
#include "stress/harness/thread_group.h"
#include "tests/support/fake_clock.h"

namespace shardcache::stress {

class Caller;

// An asynchronous load that has started, and the value that it is to give.
struct StartedLoad {
  Value value;
  SetPromise set_promise;
};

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

  // Started loads wait here for any thread to end them. take_load() returns the
  // one whose value is `id`, or with kUnknown any.
  void offer_load(StartedLoad load) {
    const std::lock_guard lock(mutex_);
    offered_loads_.emplace(load.value.id, std::move(load));
  }
  std::optional<StartedLoad> take_load(Id id) {
    const std::lock_guard lock(mutex_);
    const auto found =
        id == kUnknown ? offered_loads_.begin() : offered_loads_.find(id);
    if (found == offered_loads_.end()) return std::nullopt;
    return std::move(offered_loads_.extract(found).mapped());
  }

  // A caller notes a value while it holds a handle to it. Returns the one that
  // the caller had noted before.
  Id note_pinned(int caller, Id id) {
    return pinned_.at(caller).exchange(id, std::memory_order_relaxed);
  }
  bool is_pinned(Id id) const {
    return std::any_of(pinned_.begin(), pinned_.end(), [id](const auto& held) {
      return held.load(std::memory_order_relaxed) == id;
    });
  }

  const Scenario scenario;
  ThreadGroup& group;
  // Calls its argument with the Caller of the calling thread.
  std::function<void(absl::FunctionRef<void(Caller&)>)> as_caller;
  test::FakeClock clock;

 private:
  std::atomic<Time> time_{1};
  // Relaxed: a note ends before its handle does, and an eviction that has seen
  // the handle go has therefore seen the note go.
  std::array<std::atomic<Id>, FreeThreadGroup::kMaxThreads> pinned_{};
  std::mutex mutex_;  // Guards what follows.
  std::string fault_;
  std::map<Id, StartedLoad> offered_loads_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_SHARED_STATE_H_
