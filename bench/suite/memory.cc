#include "bench/suite/memory.h"

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "absl/types/span.h"
#include "bench/suite/allocations.h"
#include "bench/suite/contender.h"
#include "bench/suite/speed.h"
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

}  // namespace

double bytes_per_entry(const Entrant& entrant, size_t capacity,
                       size_t turnovers) {
  const double before = heap_bytes();
  const auto cache = entrant.make(of_capacity(capacity));
  fill(*cache, 0, capacity);
  // Some keys come back, so that a policy's every queue is in use.
  const size_t step = capacity / 16;
  for (size_t at = capacity; at < (1 + turnovers) * capacity; at += step) {
    fill(*cache, at - (step / 4), at + step);
  }
  return (heap_bytes() - before) / static_cast<double>(capacity);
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
  const auto ids =
      absl::MakeConstSpan(stream_of(workload)).first(workload.key_count);
  cache->run({Calls::kCacheAside}, ids);
  cache->run({Calls::kRead}, ids);
  const uint64_t before = allocations_on_this_thread();
  const Tally tally = cache->run({Calls::kRead}, ids);
  return static_cast<double>(allocations_on_this_thread() - before) /
         static_cast<double>(tally.hits);
}

void tidy_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace shardcache::bench
