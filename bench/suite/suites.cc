#include "bench/suite/suites.h"

#include <cstddef>
#include <string>
#include <vector>

#include "bench/suite/ours.h"
#include "bench/suite/peers.h"
#include "bench/suite/section.h"
#include "bench/suite/sections.h"
#include "bench/suite/workload.h"
#include "bench/trace/reader.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

constexpr Policy kLru = Policy::kLru;
constexpr Policy kAdaptive = Policy::kAdaptive;

constexpr size_t kKeysThatFit = 100'000;

Workload read() { return {"read", {Calls::kRead}, kKeysThatFit}; }

Workload mixed(const std::string& name = "mixed", size_t put_every = 4) {
  return {name, {Calls::kMixed, put_every}, kKeysThatFit};
}

Workload aside() { return {"aside", {Calls::kCacheAside}, 8 * kCapacity}; }

std::vector<Workload> standard() { return {read(), mixed(), aside()}; }

// `workloads` with one field changed.
template <class T>
std::vector<Workload> with(T Workload::* field, T value,
                           std::vector<Workload> workloads = standard()) {
  for (Workload& workload : workloads) workload.*field = value;
  return workloads;
}

std::vector<Workload> scaled(size_t multiple, std::vector<Workload> workloads) {
  for (Workload& workload : workloads) {
    workload.key_count *= multiple;
    workload.capacity *= multiple;
  }
  return workloads;
}

// Without oneTBB, which would take minutes to fill a large cache.
Entrants fast_caches() {
  return {ours(kLru),    ours(kAdaptive), hyper_clock(),
          rocksdb_lru(), leveldb_lru(),   mutex_wrapped()};
}

Entrants everyone() {
  Entrants entrants = fast_caches();
  entrants.push_back(tbb_lru());
  entrants.push_back(bare_map());
  return entrants;
}

Section headline() {
  return speed_section("headline",
                       "Capacity 131,072, Zipf 0.99. read: get over 100,000 "
                       "keys. mixed: every fourth\n"
                       "call a put. aside: 1,048,576 keys, a get and on a miss "
                       "a put, as one call.\n"
                       "The mutex-wrapped cache's hit ratio is exact LRU's.",
                       everyone(), standard(), {1, 2, 8, 64});
}

std::vector<Section> variations() {
  const auto section = [](const char* name, const char* caption,
                          const std::vector<Workload>& workloads) {
    return speed_section(name, caption, everyone(), workloads, {1, 2});
  };
  static_assert(8 * kCapacity <= Texts::kMaxKeys);
  return {
      section("zipf-0.7", "Zipf 0.7.", with(&Workload::skew, 0.7)),
      section("zipf-1.2", "Zipf 1.2.", with(&Workload::skew, 1.2)),
      section("uniform", "Every key as likely.", with(&Workload::skew, 0.0)),
      section("hot-key", "One key.",
              with(&Workload::key_count, size_t{1}, {read(), mixed()})),
      section("strings",
              "40-byte keys looked up by string_view; a hit copies its 1 KiB "
              "value.",
              with(&Workload::text, true)),
      section("rare-writes", "1% and 5% of calls are puts.",
              {mixed("1%", 100), mixed("5%", 20)}),
  };
}

std::vector<Section> features() {
  return {
      speed_section(
          "expiry", "Lifetimes of an hour. HyperClockCache has none.",
          {ours(kLru), expiring_after_write(kLru), expiring_after_access(kLru),
           ours(kAdaptive), expiring_after_write(kAdaptive),
           expiring_after_access(kAdaptive), hyper_clock()},
          standard(), {1, 2}),
      speed_section(
          "loading", "A hit of get_or_load beside one of get.",
          {ours(kLru), loading(kLru), ours(kAdaptive), loading(kAdaptive)},
          {read()}, {1, 2}),
      stampede_section({ours(kLru), ours(kAdaptive), mutex_wrapped()}),
      speed_section("sizing",
                    "Sizing advice off and on, at the default sampling.",
                    {ours(kLru), with_sizing_advice(kLru), ours(kAdaptive),
                     with_sizing_advice(kAdaptive)},
                    standard(), {1, 2}),
      speed_section(
          "locks", "The default lock beside the other two.",
          {ours(kLru), with_std_shared_mutex(), with_boost_shared_mutex()},
          standard(), {1, 2}),
      speed_section("one-shard", "Exact LRU order.",
                    {drop_in(), mutex_wrapped()}, standard(), {1, 2}),
  };
}

std::vector<Section> scale() {
  return {
      speed_section("scale-10x", "Ten times the capacity and the keys.",
                    fast_caches(), scaled(10, standard()), {1, 2}),
      // Cache-aside would need a hundred million calls to warm each cache.
      speed_section("scale-100x", "A hundred times the capacity and the keys.",
                    fast_caches(), scaled(100, {read(), mixed()}), {1, 2}),
      speed_section(
          "get-many",
          "get_many of 200 keys beside a loop of get; a key counts as a call.\n"
          "Four million keys, each as likely: more than the processor's cache "
          "holds.",
          {ours(kLru), batching(kLru), ours(kAdaptive), batching(kAdaptive)},
          with(&Workload::skew, 0.0, scaled(40, {read()})), {1, 2}),
      memory_scale_section(fast_caches(), {1, 10, 100}),
  };
}

Section pauses() {
  Entrants entrants = fast_caches();
  entrants.insert(entrants.begin() + 2,
                  {expiring_on_demand(kLru), expiring_on_demand(kAdaptive)});
  return pauses_section(entrants);
}

}  // namespace

std::vector<Suite> all_suites() {
  return {{"headline", {headline()}},
          {"memory", {memory_section(everyone(), read())}},
          {"variations", variations()},
          {"features", features()},
          {"scale", scale()},
          {"pauses", {pauses()}}};
}

Section trace_section(const Trace& trace, size_t capacity) {
  return replay_section(everyone(), trace, capacity, {1, 2, 8});
}

}  // namespace shardcache::bench
