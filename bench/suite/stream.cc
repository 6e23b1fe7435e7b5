#include "bench/suite/stream.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "bench/common/zipf.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

size_t count_distinct(const std::vector<uint64_t>& ranks, size_t key_count) {
  std::vector<bool> seen(key_count);
  for (const uint64_t rank : ranks) seen[rank] = true;
  return static_cast<size_t>(std::count(seen.begin(), seen.end(), true));
}

Stream draw(const Workload& workload) {
  const size_t keys = workload.key_count;
  const size_t length = std::clamp<size_t>(8 * keys, 1'000'000, 32'000'000);
  Stream stream = {zipf_ranks(keys, workload.skew, length)};
  if (workload.mix.calls == Calls::kCacheAside) {
    // A cache must have forgotten the start of the stream when it comes round,
    // or it would never miss. Under a steep skew that takes a longer stream.
    const size_t enough = std::min(2 * workload.capacity, keys / 2);
    while (count_distinct(stream.ids, keys) < enough) {
      stream.ids = zipf_ranks(keys, workload.skew, 2 * stream.ids.size());
    }
    stream.lru_hit_ratio = lru_hit_ratio(stream.ids, keys, workload.capacity);
  }
  for (uint64_t& id : stream.ids) id = id_of_rank(workload, id);
  return stream;
}

}  // namespace

std::shared_ptr<const Stream> stream_of(const Workload& workload) {
  using Shape = std::tuple<size_t, double, size_t, Types, Calls>;
  static std::map<Shape, std::weak_ptr<const Stream>> streams;
  auto& shared = streams[{workload.key_count, workload.skew, workload.capacity,
                          workload.types, workload.mix.calls}];
  auto stream = shared.lock();
  if (stream == nullptr)
    shared = stream = std::make_shared<Stream>(draw(workload));
  return stream;
}

// An LRU cache holds the keys of the longest run of latest requests that has no
// more distinct keys than fit, so a sliding window takes the place of a list.
double lru_hit_ratio(const std::vector<uint64_t>& ranks, size_t key_count,
                     size_t capacity) {
  std::vector<uint32_t> uses_in_window(key_count);
  auto oldest = ranks.begin();
  size_t held = 0;
  size_t requests = 0;
  size_t hits = 0;
  for (const uint64_t rank : ranks) {
    const bool hit = uses_in_window[rank]++ > 0;
    if (held == capacity) {
      ++requests;
      if (hit) ++hits;
    }
    if (!hit) ++held;
    while (held > capacity) {
      if (--uses_in_window[*oldest++] == 0) --held;
    }
  }
  return static_cast<double>(hits) /
         static_cast<double>(std::max<size_t>(requests, 1));
}

}  // namespace shardcache::bench
