// Shares the work of setting up a benchmark among the cores.

#ifndef SHARDCACHE_BENCH_COMMON_PARALLEL_H_
#define SHARDCACHE_BENCH_COMMON_PARALLEL_H_

#include <algorithm>
#include <cstddef>
#include <future>
#include <thread>
#include <vector>

namespace shardcache::bench {

// Calls `work` on several threads at once, and waits for them all.
template <class Work>
void on_several_threads(Work work) {
  // More would slow down the caches that have a single lock.
  constexpr size_t kMost = 4;
  std::vector<std::future<void>> calls(
      std::clamp<size_t>(std::thread::hardware_concurrency(), 1, kMost));
  for (auto& call : calls) call = std::async(std::launch::async, work);
  for (auto& call : calls) call.get();
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_PARALLEL_H_
