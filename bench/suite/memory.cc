#include "bench/suite/memory.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <memory>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#include <unistd.h>
#endif

#include "absl/types/span.h"
#include "bench/suite/allocations.h"
#include "bench/suite/contender.h"
#include "bench/suite/speed.h"
#include "bench/suite/stream.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

double heap_bytes() {
#ifdef __GLIBC__
  const auto heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd);
#else
  return std::numeric_limits<double>::quiet_NaN();
#endif
}

double resident_bytes() {
#ifdef __GLIBC__
  tidy_heap();
  double mapped = 0;
  double resident = 0;
  double of_files = 0;
  if (std::ifstream("/proc/self/statm") >> mapped >> resident >> of_files) {
    return (resident - of_files) * static_cast<double>(sysconf(_SC_PAGESIZE));
  }
#endif
  return std::numeric_limits<double>::quiet_NaN();
}

// Fills the cache and turns it over. Returns a rank above all that it used.
uint64_t churn(Contender& cache, size_t capacity, size_t turnovers) {
  fill(cache, 0, capacity);
  // Some keys come back, so that a policy's every queue is in use.
  const size_t step = capacity / 16;
  uint64_t at = capacity;
  for (; at < (1 + turnovers) * capacity; at += step) {
    fill(cache, at - (step / 4), at + step);
  }
  return at;
}

// The hot set takes half of the new capacity. It is spread evenly over the keys
// stored last, so it would keep every block of a cache that never moves an
// entry. `next` is the first unused rank, and so is the result.
uint64_t shrink_to_a_tenth(Contender& cache, size_t capacity, uint64_t next) {
  const auto use_hot_set = [&cache, capacity, end = next] {
    fill(cache, end - capacity, end, /*step=*/20);
  };
  use_hot_set();
  use_hot_set();
  cache.set_capacity(capacity / 10);
  // Five turnovers, in steps too short to push the hot set out.
  const size_t step = capacity / 50;
  for (int i = 0; i < 25; ++i, next += step) {
    use_hot_set();
    fill(cache, next, next + step);
  }
  return next;
}

}  // namespace

Footprint measure_footprint(const Entrant& entrant, const Workload& workload) {
  const Bytes before = {resident_bytes(), heap_bytes()};
  const auto for_each_of = [&](size_t entries) {
    const auto count = static_cast<double>(entries);
    // The rest of the process may give back a page meanwhile.
    return Bytes{std::max(resident_bytes() - before.resident, 0.0) / count,
                 std::max(heap_bytes() - before.heap, 0.0) / count};
  };
  const size_t capacity = workload.capacity;
  const auto cache = entrant.make(workload);
  uint64_t next = churn(*cache, capacity, /*turnovers=*/3);
  const Bytes churned = for_each_of(capacity);

  next = shrink_to_a_tenth(*cache, capacity, next);
  const Bytes shrunk = for_each_of(capacity / 10);

  // The cache is filled again, or clear would get credit for the shrink's work.
  cache->set_capacity(capacity);
  fill(*cache, next, next + capacity);
  cache->clear();
  return {churned, shrunk, for_each_of(capacity)};
}

double bytes_per_entry(const Entrant& entrant, const Workload& workload,
                       size_t turnovers) {
  const double before = heap_bytes();
  const auto cache = entrant.make(workload);
  churn(*cache, workload.capacity, turnovers);
  return (heap_bytes() - before) / static_cast<double>(workload.capacity);
}

double bytes_when_empty(const Entrant& entrant, size_t capacity) {
  // Many, since the allocator counts the few blocks that it caches as in use.
  std::vector<std::unique_ptr<Contender>> caches(256);
  const double before = heap_bytes();
  for (auto& cache : caches) cache = entrant.make(of_capacity(capacity));
  return (heap_bytes() - before) / static_cast<double>(caches.size());
}

double allocations_per_hit(const Entrant& entrant, const Workload& workload) {
  const auto cache = entrant.make(workload);
  const auto stream = stream_of(workload);
  const auto ids = absl::MakeConstSpan(stream->ids).first(workload.key_count);
  cache->run({Calls::kCacheAside}, ids);
  cache->run({Calls::kRead}, ids);
  const uint64_t before = allocations_on_this_thread();
  const Counts tally = cache->run({Calls::kRead}, ids);
  return static_cast<double>(allocations_on_this_thread() - before) /
         static_cast<double>(tally.hits);
}

void tidy_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace shardcache::bench
