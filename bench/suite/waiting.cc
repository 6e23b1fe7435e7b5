#include "bench/suite/waiting.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <thread>
#include <vector>

#include "bench/common/zipf.h"
#include "bench/suite/contender.h"
#include "bench/suite/speed.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Microseconds = std::chrono::duration<double, std::micro>;

// Counts in fixed buckets, since a growing list would add pauses of its own.
class Latencies {
 public:
  void add(Clock::duration latency) {
    worst_ = std::max(worst_, latency);
    ++counts_[std::min(static_cast<size_t>(latency / kBucket), kBuckets - 1)];
    ++total_;
  }

  Pauses summary() const {
    size_t bucket = 0;
    for (size_t seen = counts_[0]; seen < total_ - (total_ / 1000);) {
      seen += counts_[++bucket];
    }
    const Microseconds worst = worst_;
    const Microseconds p999 = kBucket * (bucket + 1);
    return {(bucket == kBuckets - 1 ? worst : std::min(p999, worst)).count(),
            worst.count()};
  }

 private:
  static constexpr std::chrono::nanoseconds kBucket{10};
  static constexpr size_t kBuckets = 1'000'000;

  std::vector<uint32_t> counts_ = std::vector<uint32_t>(kBuckets);
  size_t total_ = 0;
  Clock::duration worst_{};
};

void cause(Event event, Contender& cache, size_t capacity) {
  switch (event) {
    case Event::kNothing:
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
      break;
    case Event::kGrowth:
      fill(cache, 0, capacity);
      break;
    case Event::kChurn:
    case Event::kWrites:
      fill(cache, capacity, 2 * capacity);
      break;
    case Event::kClear:
      cache.clear();
      break;
    case Event::kShrink:
      cache.set_capacity(capacity / 10);
      break;
    case Event::kExpiry:
      cache.expire_all();
      break;
  }
}

}  // namespace

Pauses measure_pauses(const Entrant& entrant, size_t capacity, Event event) {
  const auto cache = entrant.make(of_capacity(capacity));
  if (event != Event::kGrowth) fill(*cache, 0, capacity);

  // The two threads tell each other where they are; the join orders the rest.
  enum class Phase : uint8_t { kStarting, kReading, kMeasuring, kDone };
  std::atomic<Phase> phase{Phase::kStarting};
  Latencies latencies;
  const Mix mix = {event == Event::kWrites ? Calls::kCacheAside : Calls::kRead};
  std::thread reader([&] {
    phase = Phase::kReading;
    auto last = Clock::now();
    for (uint64_t i = 0;; ++i) {
      const uint64_t id = scramble(scramble(i) % capacity);
      cache->run(mix, {&id, 1});
      const auto now = Clock::now();
      const Phase seen = phase;
      if (seen != Phase::kReading) latencies.add(now - last);
      if (seen == Phase::kDone) break;
      last = now;
    }
  });
  while (phase == Phase::kStarting) std::this_thread::yield();
  // Busy, so that the scheduler gives each thread a core before the event.
  const auto settled = Clock::now() + std::chrono::milliseconds(20);
  while (Clock::now() < settled) std::this_thread::yield();
  phase = Phase::kMeasuring;
  cause(event, *cache, capacity);
  phase = Phase::kDone;
  reader.join();
  return latencies.summary();
}

size_t count_loads(const Entrant& entrant, size_t threads) {
  const auto cache = entrant.make({});
  // Plain counts, which pair with nothing.
  std::atomic<size_t> arrived{0};
  std::atomic<size_t> loads{0};
  std::vector<std::thread> callers(threads);
  for (std::thread& caller : callers) {
    caller = std::thread([&] {
      ++arrived;
      cache->get_or_load(scramble(0), [&] {
        ++loads;
        while (arrived < threads) std::this_thread::yield();
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
      });
    });
  }
  for (std::thread& caller : callers) caller.join();
  return loads;
}

}  // namespace shardcache::bench
