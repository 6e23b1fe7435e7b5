// Holding one thread at a chosen point while a test acts on another.

#ifndef SHARDCACHE_TESTS_SUPPORT_PAUSE_H_
#define SHARDCACHE_TESTS_SUPPORT_PAUSE_H_

#include <cstdint>
#include <functional>
#include <thread>
#include <utility>

#include "shardcache/internal/sync/event.h"

namespace shardcache::test {

// Runs `work` beside the test, and joins when destroyed.
class Thread {
 public:
  explicit Thread(std::function<void()> work) : thread_(std::move(work)) {}
  Thread(Thread&&) = default;
  ~Thread() { join(); }

  void join() {
    if (thread_.joinable()) thread_.join();
  }

 private:
  std::thread thread_;
};

// A callback calls hold(), which returns once the test has called release().
class Pause {
 public:
  void hold() {
    reached_.set();
    released_.wait();
  }
  void wait_until_held() { reached_.wait(); }
  void release() { released_.set(); }

 private:
  internal::Event reached_;
  internal::Event released_;
};

// A caller's miss is counted once it leads a load or has joined one.
template <class AnyCache>
void wait_for_misses(const AnyCache& cache, uint64_t count) {
  while (cache.stats().misses < count) std::this_thread::yield();
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_PAUSE_H_
