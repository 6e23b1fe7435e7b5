// Counts the writes that take a cache line from another thread. They are what
// limits a cache on more cores than there are to measure it on.

#include <algorithm>
#include <atomic>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <memory>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

#include "absl/strings/str_format.h"
#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "bench/shared_writes/access_log.h"
#include "shardcache/cache.h"

namespace shardcache::bench {
namespace {

using NumberCache = Cache<uint64_t, uint64_t>;

constexpr size_t kCapacity = 131'072;
constexpr size_t kWarmUpCalls = 1'500'000;
constexpr size_t kCountedCalls = 300'000;

struct Workload {
  const char* name;
  size_t key_count;
  size_t put_every;  // 0 for never. A miss is always followed by a put.
  bool weighted = false;
};

struct Line {
  std::bitset<2> holders = 0b11;  // The threads with a copy.
  std::bitset<2> writers;
  std::bitset<128> writing_shards;  // Those of the calls' keys.
  size_t takings = 0;
};
using Lines = std::unordered_map<uintptr_t, Line>;

void call(NumberCache& cache, const Workload& workload, size_t number,
          uint64_t key) {
  const bool puts = workload.put_every != 0 && number % workload.put_every == 0;
  if (puts || !cache.get(key)) cache.put(key, key);
}

size_t shard_of(NumberCache& cache, uint64_t key) {
  auto& store = internal::Access::store(cache);
  return internal::shard_of(store.hash_of(key), store.router().count());
}

void record(const AccessLog& log, size_t thread, size_t shard, Lines& lines) {
  for (size_t i = 0; i < log.size; ++i) {
    Line& line = lines[log.accesses[i].line];
    line.holders.set(thread);
    if (!log.accesses[i].writes) continue;
    if (line.holders.all()) ++line.takings;
    line.holders.reset(1 - thread);
    line.writers.set(thread);
    line.writing_shards.set(shard % line.writing_shards.size());
  }
}

// Two threads take turns at the calls after the warm-up.
Lines run(NumberCache& cache, const Workload& workload,
          const std::vector<uint64_t>& keys) {
  const auto log = std::make_unique<AccessLog>();
  Lines lines;
  std::atomic<size_t> turn{kWarmUpCalls};  // Hands over `log` and `lines`.
  const auto take_turns = [&](size_t thread) {
    for (size_t i = kWarmUpCalls + thread; i < keys.size(); i += 2) {
      while (turn != i) std::this_thread::yield();
      log->size = 0;
      log_accesses_to(log.get());
      call(cache, workload, i / 2, keys[i]);
      log_accesses_to(nullptr);
      record(*log, thread, shard_of(cache, keys[i]), lines);
      ++turn;
    }
  };
  std::thread other(take_turns, 1);
  take_turns(0);
  other.join();
  return lines;
}

std::vector<std::string> measure(const Workload& workload, Policy policy) {
  NumberCache::Options options{kCapacity};
  options.policy = policy;
  if (workload.weighted) {
    options.capacity *= 50;
    options.weigher = [](uint64_t key, uint64_t) { return 1 + (key % 99); };
  }
  NumberCache cache(options);
  std::vector<uint64_t> keys =
      zipf_ranks(workload.key_count, 0.99, kWarmUpCalls + kCountedCalls);
  for (uint64_t& key : keys) key = scramble(key);
  for (size_t rank = 0; rank < std::min(workload.key_count, kCapacity);
       ++rank) {
    cache.put(scramble(rank), 0);
  }
  for (size_t i = 0; i < kWarmUpCalls; ++i) call(cache, workload, i, keys[i]);

  const size_t shards = std::min<size_t>(cache.shard_count(), 128);
  size_t shared = 0;
  size_t by_most_shards = 0;
  for (const auto& [address, line] : run(cache, workload, keys)) {
    shared += line.takings;
    if (line.writers.all() && line.writing_shards.count() > shards / 2) {
      by_most_shards += line.takings;
    }
  }
  const auto per_call = [](size_t writes) {
    return absl::StrFormat("%.3f", static_cast<double>(writes) / kCountedCalls);
  };
  return {std::string(workload.name) +
              (policy == Policy::kLru ? ", kLru" : ", kAdaptive"),
          per_call(shared), per_call(by_most_shards)};
}

void print_table() {
  Table table = {{"per call", "lines taken", "that most shards write"}};
  for (const Workload& workload :
       {Workload{"read", 100'000, 0}, Workload{"1% puts", 100'000, 100},
        Workload{"mixed", 100'000, 4}, Workload{"aside", 8 * kCapacity, 0},
        Workload{"aside, weights 1 to 99", 8 * kCapacity, 0, true}}) {
    for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
      table.push_back(measure(workload, policy));
    }
  }
  std::cout << to_markdown(table);
}

}  // namespace
}  // namespace shardcache::bench

int main() { shardcache::bench::print_table(); }
