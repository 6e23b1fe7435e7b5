#include "stress/harness/thread_group.h"

#include <algorithm>
#include <boost/thread/thread.hpp>
#include <chrono>
#include <cstdlib>
#include <future>
#include <iostream>

#include "tests/support/threads.h"

namespace shardcache::stress {
namespace {

// Stalls are counted in looks, so a process that was suspended has none.
constexpr std::chrono::milliseconds kLookEvery(10);

}  // namespace

void FreeThreadGroup::run(int count, absl::FunctionRef<void(int)> work) {
  for (int thread = 0; thread < count; ++thread) {
    pulses_.at(thread).done.store(false, std::memory_order_relaxed);
    note_progress(thread);
  }
  std::promise<void> finished;
  boost::thread watcher([&, end = finished.get_future().share()] {
    while (end.wait_for(kLookEvery) == std::future_status::timeout) {
      for (int thread = 0; thread < count; ++thread) check_pulse(thread);
    }
  });
  test::run_threads(count, [&](int thread) {
    work(thread);
    pulses_[thread].done.store(true, std::memory_order_relaxed);
  });
  finished.set_value();
  watcher.join();
}

void FreeThreadGroup::yield() { boost::this_thread::yield(); }

void FreeThreadGroup::note_progress(int thread) {
  pulses_[thread].beats.fetch_add(1, std::memory_order_relaxed);
}

void FreeThreadGroup::check_pulse(int thread) {
  Pulse& pulse = pulses_[thread];
  const uint64_t beats = pulse.beats.load(std::memory_order_relaxed);
  if (beats != pulse.beats_seen || pulse.done.load(std::memory_order_relaxed)) {
    pulse.beats_seen = beats;
    pulse.stall = {};
    return;
  }
  pulse.stall += kLookEvery;
  longest_stall_ = std::max(longest_stall_, pulse.stall);
  if (pulse.stall < stall_limit_) return;
  std::cerr << "thread " << thread << " has made no progress for "
            << pulse.stall.count() << " ms\n";
  std::abort();
}

}  // namespace shardcache::stress
