#ifndef SHARDCACHE_TESTS_SUPPORT_FAKE_CLOCK_H_
#define SHARDCACHE_TESTS_SUPPORT_FAKE_CLOCK_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>

namespace shardcache::test {

// Time that moves only when a test says so. Thread-safe.
class FakeClock {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  // For Options::clock. The clock must outlive the cache.
  std::function<TimePoint()> reader() {
    return [this] {
      reads_.fetch_add(1, std::memory_order_relaxed);
      return now();
    };
  }

  TimePoint now() const {
    return TimePoint(
        std::chrono::nanoseconds(nanoseconds_.load(std::memory_order_relaxed)));
  }
  void advance(std::chrono::nanoseconds length) {
    nanoseconds_.fetch_add(length.count(), std::memory_order_relaxed);
  }
  // How often a cache has asked.
  int64_t reads() const { return reads_.load(std::memory_order_relaxed); }

 private:
  // Relaxed, so that the clock adds no ordering that would hide a race.
  std::atomic<int64_t> nanoseconds_{0};
  std::atomic<int64_t> reads_{0};
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_FAKE_CLOCK_H_
