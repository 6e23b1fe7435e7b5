#include "bench/suite/speed.h"

#ifdef __linux__
#include <sched.h>
#endif

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <future>
#include <thread>
#include <vector>

#include "absl/types/span.h"
#include "bench/common/parallel.h"
#include "bench/common/zipf.h"
#include "bench/suite/contender.h"
#include "bench/suite/stream.h"
#include "bench/suite/workload.h"
#include "benchmark/benchmark.h"

namespace shardcache::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr size_t kStretch = 40 * kBatch;

// For the scheduler to spread the threads, and for adaptive locks to adapt.
constexpr std::chrono::milliseconds kSettlingTime(20);

struct alignas(64) Worker {
  std::atomic<uint64_t> calls{0};  // Only a count; pairs with nothing.
  Counts tally;                    // Read after the join.
  std::thread thread;
};

// One of a virtual machine's cores can be twice as fast as another, so a worker
// that runs alone always gets the same one, where the system allows.
void pin_if_alone([[maybe_unused]] size_t threads) {
#ifdef __linux__
  cpu_set_t allowed;
  if (threads != 1 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) {
    return;
  }
  for (size_t cpu = CPU_SETSIZE; CPU_COUNT(&allowed) > 1;) {
    --cpu;
    CPU_CLR(cpu, &allowed);
  }
  sched_setaffinity(0, sizeof allowed, &allowed);
#endif
}

uint64_t total_calls(const std::vector<Worker>& workers) {
  uint64_t total = 0;
  for (const Worker& worker : workers) {
    total += worker.calls.load(std::memory_order_relaxed);
  }
  return total;
}

void run_batch(Contender& cache, Mix mix, absl::Span<const uint64_t> ids,
               Worker& worker) {
  const uint64_t calls = worker.calls.load(std::memory_order_relaxed);
  if (mix.calls == Calls::kMixed) mix.calls_since_put = calls % mix.put_every;
  Counts tally = cache.run(mix, ids);
  benchmark::DoNotOptimize(tally.digest);
  worker.tally.gets += tally.gets;
  worker.tally.hits += tally.hits;
  worker.calls.store(calls + ids.size(), std::memory_order_relaxed);
}

// Waits for the workers, and returns their hit ratio.
double join(std::vector<Worker>& workers) {
  Counts total;
  for (Worker& worker : workers) {
    worker.thread.join();
    total.gets += worker.tally.gets;
    total.hits += worker.tally.hits;
  }
  return static_cast<double>(total.hits) /
         static_cast<double>(std::max<uint64_t>(total.gets, 1));
}

}  // namespace

void fill(Contender& cache, uint64_t begin, uint64_t end, uint64_t step) {
  for (uint64_t rank = begin; rank < end; rank += step) {
    const uint64_t id = scramble(rank);
    cache.run({Calls::kCacheAside}, {&id, 1});
  }
}

std::chrono::duration<double> time_evicting_put(
    const Entrant& entrant, const Workload& workload,
    std::chrono::duration<double> time) {
  const auto cache = entrant.make(workload);
  const uint64_t first = 10 * workload.capacity;
  fill(*cache, 0, first);
  uint64_t rank = first;
  std::array<uint64_t, kBatch> ids;
  const auto begin = Clock::now();
  std::chrono::duration<double> elapsed(0);
  for (; elapsed < time; elapsed = Clock::now() - begin) {
    for (uint64_t& id : ids) id = scramble(rank++);
    cache->run({Calls::kMixed, /*put_every=*/1}, ids);
  }
  return elapsed / (rank - first);
}

Speed measure_replay(const Entrant& entrant, size_t capacity,
                     absl::Span<const uint64_t> ids, size_t threads) {
  const auto cache = entrant.make(of_capacity(capacity));
  alignas(64) std::atomic<size_t> taken{0};  // Pairs with nothing.
  std::vector<Worker> workers(threads);
  const auto begin = Clock::now();
  for (Worker& worker : workers) {
    worker.thread = std::thread([&] {
      pin_if_alone(threads);
      for (size_t at = 0; (at = taken.fetch_add(kBatch)) < ids.size();) {
        run_batch(*cache, {Calls::kCacheAside}, ids.subspan(at, kBatch),
                  worker);
      }
    });
  }
  const double hit_ratio = join(workers);
  const std::chrono::duration<double> elapsed = Clock::now() - begin;
  return {static_cast<double>(ids.size()) / elapsed.count(), hit_ratio};
}

WarmCache::WarmCache(const Entrant& entrant, const Workload& workload)
    : cache_(entrant.make(workload)),
      mix_(workload.mix),
      stream_(stream_of(workload)) {
  if (mix_.calls == Calls::kCacheAside) {
    // LRU is steady once it is full, and a policy that learns needs some
    // millions of calls. Only a stream that fits in the cache runs out first.
    constexpr size_t kFewestCalls = 2'000'000;
    std::atomic<size_t> calls{0};  // These two pair with nothing.
    std::atomic<size_t> misses{0};
    on_several_threads([&] {
      while (calls < stream_->ids.size() &&
             (calls < kFewestCalls || misses < workload.capacity / 4 * 5)) {
        calls += kStretch;
        misses += kStretch - cache_->run(mix_, next_stretch()).hits;
      }
    });
    return;
  }
  if (workload.fills_on_demand) cache_->run({Calls::kCacheAside}, stream_->ids);
  // In order of rank the popular entries would be neighbours in memory. A prime
  // stride visits every rank once and scatters them.
  constexpr uint64_t kPrime = 2'654'435'761;
  for (uint64_t i = 0; i < workload.key_count; ++i) {
    const uint64_t id = id_of_rank(workload, i * kPrime % workload.key_count);
    cache_->run({Calls::kCacheAside}, {&id, 1});
  }
}

absl::Span<const uint64_t> WarmCache::next_stretch() {
  const size_t turn = stretches_taken_.fetch_add(1, std::memory_order_relaxed);
  const absl::Span<const uint64_t> ids = stream_->ids;
  return ids.subspan(turn % (ids.size() / kStretch) * kStretch, kStretch);
}

Speed WarmCache::measure(size_t threads, std::chrono::duration<double> time) {
  std::promise<void> start;
  alignas(64) std::atomic<bool> stop{false};  // The joins do the ordering.
  std::vector<Worker> workers(threads);
  const std::shared_future<void> started = start.get_future().share();
  for (Worker& worker : workers) {
    worker.thread = std::thread([this, threads, started, &stop, &worker] {
      pin_if_alone(threads);
      absl::Span<const uint64_t> ids;
      const auto run_next_batch = [&] {
        if (ids.empty()) ids = next_stretch();
        run_batch(*cache_, mix_, ids.first(kBatch), worker);
        ids.remove_prefix(kBatch);
      };
      // A lock may cost more for each thread that has used it, so every thread
      // does that first, even one that then gets no turn while it is timed.
      run_next_batch();
      started.wait();
      while (!stop.load(std::memory_order_relaxed)) run_next_batch();
    });
  }
  while (total_calls(workers) < threads * kBatch) std::this_thread::yield();
  start.set_value();

  std::this_thread::sleep_for(kSettlingTime);
  const auto begin = Clock::now();
  const uint64_t calls_before = total_calls(workers);
  uint64_t calls = 0;
  // On a busy machine no worker may get to run, and 0 would be divided by.
  while (calls == 0) {
    std::this_thread::sleep_for(time);
    calls = total_calls(workers) - calls_before;
  }
  const std::chrono::duration<double> elapsed = Clock::now() - begin;
  stop.store(true, std::memory_order_relaxed);
  return {static_cast<double>(calls) / elapsed.count(), join(workers)};
}

}  // namespace shardcache::bench
