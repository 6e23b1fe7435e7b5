#ifndef SHARDCACHE_STRESS_SCHEDULER_SCHEDULER_H_
#define SHARDCACHE_STRESS_SCHEDULER_SCHEDULER_H_

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>

#include "absl/functional/function_ref.h"
#include "stress/harness/random.h"
#include "stress/harness/thread_group.h"
#include "stress/scheduler/memory_model.h"

namespace shardcache::stress {

// A ThreadGroup in which one thread runs at a time. The seed decides where
// threads switch and which loads return old values, so a run can be repeated.
// The work must wait only through the primitives of scheduled_sync.h.
//
// Half of all seeds switch to a random thread. The others give threads
// priorities, run the highest that can run, and demote it at random steps, as
// in Burckhardt et al.'s probabilistic concurrency testing (PCT). That holds a
// thread back for long stretches, which random switches hardly ever do.
//
// A deadlock, a livelock or a data race aborts the process with the seed.
class Scheduler final : public ThreadGroup {
 public:
  explicit Scheduler(uint64_t seed);

  void run(int count, absl::FunctionRef<void(int)> work) override;
  void yield() override;
  void note_access(const void* place, bool writes) override;

  // A hash of which thread took each step so far.
  uint64_t trace() const { return trace_; }
  uint64_t switches() const { return switches_; }
  uint64_t sleeps() const { return sleeps_; }

  // The rest is for scheduled_sync.h.

  // The calling thread's scheduler. Null outside run(), where only one thread
  // at a time may use the library.
  static Scheduler* current();

  // Lets other threads run, if the seed says so.
  void step();
  // For what may happen without a cause, such as a weak exchange failing.
  bool happens_spuriously() { return random_.one_in(16); }

  // See MemoryModel.
  uint64_t load(const void* place, uint64_t newest, std::memory_order order,
                bool may_be_old);
  MemoryModel& memory() { return memory_; }
  int running() const { return running_; }

  // A thread says what it awaits, and sleep() returns once that was signalled.
  void await(const void* signal) { threads_[running_].awaited = signal; }
  void sleep();
  // Returns whether it was signalled.
  bool stop_awaiting();
  void signal_one(const void* signal);
  void signal_all(const void* signal);

 private:
  struct Thread {
    std::condition_variable has_turn;
    int64_t priority = 0;
    const void* awaited = nullptr;
    bool sleeps = false;
    bool done = false;

    bool can_run() const { return !done && !(sleeps && awaited != nullptr); }
  };
  class Membership;

  static constexpr int kNobody = -1;

  void count_step();
  int choose();
  void switch_to(int next);
  void give_turn(int next);
  void await_turn(int thread);
  [[noreturn]] void fail(const char* fault) const;

  const uint64_t seed_;
  std::mutex mutex_;
  int running_ = kNobody;  // Written under mutex_.

  // The rest belongs to the thread that has the turn.
  Random random_;
  const bool uses_priorities_;
  const uint32_t switch_one_in_;
  const bool loads_old_values_;
  std::array<Thread, MemoryModel::kMaxThreads> threads_;
  int count_ = 0;
  int64_t lowest_priority_ = 0;
  MemoryModel memory_;
  uint64_t steps_ = 0;
  uint64_t trace_ = 0;
  uint64_t switches_ = 0;
  uint64_t sleeps_ = 0;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_SCHEDULER_SCHEDULER_H_
