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

// A stall is measured by counting checks and not by the clock, so suspending
// the whole process does not cause one.
constexpr std::chrono::milliseconds kCheckInterval(10);

}  // namespace

void FreeThreadGroup::run(int count, absl::FunctionRef<void(int)> work) {
  for (int thread = 0; thread < count; ++thread) {
    progress_.at(thread).done.store(false, std::memory_order_relaxed);
    note_progress(thread);
  }
  std::promise<void> finished;
  boost::thread watcher([&, end = finished.get_future().share()] {
    while (end.wait_for(kCheckInterval) == std::future_status::timeout) {
      for (int thread = 0; thread < count; ++thread) check_progress(thread);
    }
  });
  test::run_threads(count, [&](int thread) {
    work(thread);
    progress_[thread].done.store(true, std::memory_order_relaxed);
  });
  finished.set_value();
  watcher.join();
}

void FreeThreadGroup::yield() { boost::this_thread::yield(); }

void FreeThreadGroup::note_progress(int thread) {
  progress_[thread].steps.fetch_add(1, std::memory_order_relaxed);
}

void FreeThreadGroup::check_progress(int thread) {
  Progress& progress = progress_[thread];
  const uint64_t steps = progress.steps.load(std::memory_order_relaxed);
  if (steps != progress.steps_seen ||
      progress.done.load(std::memory_order_relaxed)) {
    progress.steps_seen = steps;
    progress.stall = {};
    return;
  }
  progress.stall += kCheckInterval;
  longest_stall_ = std::max(longest_stall_, progress.stall);
  if (progress.stall < stall_limit_) return;
  std::cerr << "thread " << thread << " has made no progress for "
            << progress.stall.count() << " ms\n";
  std::abort();
}

}  // namespace shardcache::stress
