#include "stress/scheduler/scheduler.h"

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <mutex>
#include <utility>

#include "stress/scheduler/quarantine.h"
#include "tests/support/threads.h"

namespace shardcache::stress {
namespace {

// Far more than any scenario takes.
constexpr uint64_t kMaxSteps = 500'000;

thread_local Scheduler* current_scheduler = nullptr;

}  // namespace

// Keeps a thread under the scheduler. It is the thread's first thread-local
// object and is thus destroyed last, so the library's thread-local destructors
// are scheduled too.
class Scheduler::Membership {
 public:
  Membership(Scheduler& scheduler, int thread) {
    current_scheduler = &scheduler;
    scheduler.await_turn(thread);
  }
  Membership(const Membership&) = delete;
  Membership& operator=(const Membership&) = delete;
  ~Membership() {
    Scheduler& scheduler = *std::exchange(current_scheduler, nullptr);
    scheduler.threads_[scheduler.running_].done = true;
    scheduler.give_turn(scheduler.choose());
  }
};

Scheduler::Scheduler(uint64_t seed)
    : seed_(seed),
      random_(~seed),
      uses_priorities_(random_.one_in(2)),
      switch_one_in_(random_.among({3, 6, 12, 24, 48, 192})),
      loads_old_values_(random_.one_in(2)) {}

Scheduler* Scheduler::current() { return current_scheduler; }

void Scheduler::run(int count, absl::FunctionRef<void(int)> work) {
  if (count > MemoryModel::kMaxThreads) fail("too many threads");
  count_ = count;
  memory_ = MemoryModel();  // Earlier steps happen before this run.
  for (Thread& thread : threads_) {
    thread.priority = random_.below(1000);
    thread.done = false;
  }
  running_ = choose();
  test::run_threads(count, [&](int thread) {
    thread_local const Membership membership(*this, thread);
    work(thread);
  });
  empty_quarantine();
}

void Scheduler::step() {
  if (random_.one_in(switch_one_in_)) return yield();
  count_step();
  if (uses_priorities_) switch_to(choose());
}

void Scheduler::yield() {
  count_step();
  threads_[running_].priority = --lowest_priority_;
  switch_to(choose());
}

void Scheduler::note_access(const void* place, bool writes) {
  step();
  if (!memory_.access(running_, place, writes)) fail("data race");
}

uint64_t Scheduler::load(const void* place, uint64_t newest,
                         std::memory_order order, bool may_be_old) {
  const uint32_t age =
      may_be_old && loads_old_values_ ? random_.among({0, 0, 1, 2, 5}) : 0;
  return memory_.load(running_, place, newest, order, age);
}

void Scheduler::sleep() {
  Thread& me = threads_[running_];
  if (me.awaited == nullptr) return;
  ++sleeps_;
  me.sleeps = true;
  switch_to(choose());
  me.sleeps = false;
}

bool Scheduler::stop_awaiting() {
  return std::exchange(threads_[running_].awaited, nullptr) == nullptr;
}

void Scheduler::signal_one(const void* signal) {
  const uint32_t first = random_.below(count_);
  for (int i = 0; i < count_; ++i) {
    Thread& thread = threads_[(first + i) % count_];
    if (thread.awaited != signal) continue;
    thread.awaited = nullptr;
    return;
  }
}

void Scheduler::signal_all(const void* signal) {
  for (Thread& thread : threads_) {
    if (thread.awaited == signal) thread.awaited = nullptr;
  }
}

void Scheduler::count_step() {
  trace_ = trace_ * 1'000'003 + running_ + 1;
  if (++steps_ == kMaxSteps) fail("livelock");
}

// Returns kNobody once all threads are done.
int Scheduler::choose() {
  int chosen = kNobody;
  int able = 0;
  bool all_done = true;
  for (int t = 0; t < count_; ++t) {
    const Thread& thread = threads_[t];
    all_done = all_done && thread.done;
    if (!thread.can_run()) continue;
    if (++able == 1 ||
        (uses_priorities_ ? thread.priority > threads_[chosen].priority
                          : random_.one_in(able))) {
      chosen = t;
    }
  }
  if (able == 0 && !all_done) fail("deadlock or lost wake-up");
  return chosen;
}

void Scheduler::switch_to(int next) {
  const int me = running_;
  if (next == me) return;
  ++switches_;
  give_turn(next);
  await_turn(me);
}

void Scheduler::give_turn(int next) {
  {
    const std::lock_guard lock(mutex_);
    running_ = next;
  }
  if (next != kNobody) threads_[next].has_turn.notify_one();
}

void Scheduler::await_turn(int thread) {
  std::unique_lock lock(mutex_);
  threads_[thread].has_turn.wait(lock, [&] { return running_ == thread; });
}

// The threads cannot be unwound from where they stand.
void Scheduler::fail(const char* fault) const {
  std::cerr << fault << " at step " << steps_
            << "; repeat it with SHARDCACHE_SCHEDULE=" << seed_ << '\n';
  for (int t = 0; t < count_; ++t) {
    const Thread& thread = threads_[t];
    std::cerr << "  thread " << t
              << (thread.done        ? " is done\n"
                  : thread.can_run() ? " can run\n"
                                     : " sleeps\n");
  }
  std::abort();
}

}  // namespace shardcache::stress
