#include "bench/suite/suites.h"

#include <cstddef>
#include <string>
#include <vector>

#include "bench/suite/comparison.h"
#include "bench/suite/contender.h"
#include "bench/suite/ours.h"
#include "bench/suite/peers.h"
#include "bench/suite/rocksdb_peers.h"
#include "bench/suite/section.h"
#include "bench/suite/sections.h"
#include "bench/suite/workload.h"
#include "bench/trace/reader.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

using Workloads = std::vector<Workload>;
using Threads = std::vector<size_t>;

constexpr Policy kLru = Policy::kLru;
constexpr Policy kAdaptive = Policy::kAdaptive;

Workload read(size_t capacity = kCapacity) {
  Workload workload = {"read", {Calls::kRead}, capacity / 4 * 3};
  workload.capacity = capacity;
  return workload;
}

Workload mixed(const std::string& name = "mixed", size_t put_every = 4) {
  return {name, {Calls::kMixed, put_every}, read().key_count};
}

Workload aside(size_t capacity = kCapacity) {
  Workload workload = {"aside", {Calls::kCacheAside}, 8 * capacity};
  workload.capacity = capacity;
  return workload;
}

Workloads standard() { return {read(), mixed(), aside()}; }

// `workloads` with one field changed.
template <class T>
Workloads with(T Workload::* field, T value, Workloads workloads) {
  for (Workload& workload : workloads) workload.*field = value;
  return workloads;
}

Workloads headline_rows(double skew) {
  constexpr size_t kLarge = 2'097'152;
  constexpr size_t kService = 524'288;
  Workloads rows;
  const auto add = [&](const char* prefix, Expiry expiry,
                       const Workloads& workloads) {
    for (Workload workload : workloads) {
      workload.name.insert(0, prefix);
      workload.expiry = expiry;
      workload.skew = skew;
      rows.push_back(workload);
    }
  };
  add("", Expiry::kNone, standard());
  add("ttl-", Expiry::kAfterWrite, standard());
  add("sliding-", Expiry::kAfterAccess, {read()});
  add("large-", Expiry::kNone, {read(kLarge), aside(kLarge)});
  add("service-", Expiry::kAfterWrite,
      with(&Workload::types, Types::kPages, {read(kService), aside(kService)}));
  return rows;
}

Workloads rows_filled_on_demand() {
  Workloads rows;
  for (const Workload& row : headline_rows(0.99)) {
    if (row.mix.calls != Calls::kCacheAside) rows.push_back(row);
  }
  return with(&Workload::fills_on_demand, true, rows);
}

Workloads memory_rows() {
  const auto row = [](const char* name, Types types, Expiry expiry) {
    Workload workload = of_capacity(1'000'000);
    workload.name = name;
    workload.types = types;
    workload.expiry = expiry;
    return workload;
  };
  return {row("number", Types::kNumbers, Expiry::kNone),
          row("ttl", Types::kNumbers, Expiry::kAfterWrite),
          row("text", Types::kNamedNumbers, Expiry::kAfterWrite)};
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

Entrants on_each_host() {
  Entrants entrants;
  for (const Policy policy : {kLru, kAdaptive}) {
    entrants.push_back(ours(policy));
    for (const size_t processors : {2, 64, 256})
      entrants.push_back(as_on_host(policy, processors));
  }
  return entrants;
}

Threads chosen_or(const Threads& chosen, const Threads& usual) {
  return chosen.empty() ? usual : chosen;
}

Section comparison(const char* name, const char* caption,
                   const Workloads& workloads, const Threads& threads) {
  Section section =
      speed_section(name, caption, {ours(kLru), ours(kAdaptive), hyper_clock()},
                    workloads, threads);
  // Each of its tables names its own units.
  section.caption = caption;
  section.tables = comparison_tables;
  return section;
}

Section pauses() {
  Entrants entrants = fast_caches();
  entrants.insert(entrants.begin() + 2,
                  {expiring_on_demand(kLru), expiring_on_demand(kAdaptive)});
  return pauses_section(entrants);
}

constexpr const char* kHeadlineCaption =
    "Zipf 0.99; 131,072 entries of 64-bit keys and values unless a row says "
    "more.\n"
    "read: get, over three quarters of a cacheful of keys. mixed: every fourth "
    "call\n"
    "a put. aside: eight cachefuls of keys; a get and on a miss a put, as one "
    "call.\n"
    "ttl-: expire_after_write. sliding-: expire_after_access. The peer has "
    "neither.\n"
    "large-: 2,097,152 entries. service-: 524,288 entries with a ttl and a "
    "weigher,\n"
    "32-byte text keys found by view, and 200-byte values read in place.";

}  // namespace

std::vector<Section> all_sections(const Threads& threads) {
  const Threads few = chosen_or(threads, {1, 2});
  const Threads few_and_many = chosen_or(threads, {1, 2, 64});
  Workload no_puts = read();
  no_puts.name = "0%";
  const auto one_key = [](const Workloads& workloads) {
    return with(&Workload::key_count, size_t{1}, workloads);
  };
  return {
      comparison("headline", kHeadlineCaption, headline_rows(0.99),
                 few_and_many),
      footprint_section({ours(kLru), ours(kAdaptive)}, memory_rows()),
      comparison("zipf-0.7", "The headline's rows at Zipf 0.7.",
                 headline_rows(0.7), few_and_many),
      comparison("zipf-1.2", "The headline's rows at Zipf 1.2.",
                 headline_rows(1.2), few_and_many),
      comparison("on-demand",
                 "The headline's read and mixed rows, with entries stored in "
                 "the order in which\nthey are first asked for. The headline "
                 "scatters the popular ones in memory.",
                 rows_filled_on_demand(), few_and_many),
      comparison(
          "rare-writes",
          "The headline's read, with this share of the calls made puts.",
          {no_puts, mixed("0.1%", 1000), mixed("1%", 100), mixed("5%", 20)},
          chosen_or(threads, {2, 64})),
      speed_section("uniform", "Every key as likely.", everyone(),
                    with(&Workload::skew, 0.0, standard()), few),
      speed_section("hot-key", "One key.", everyone(),
                    one_key({read(), mixed()}), few),
      speed_section("peers", "The headline's first three rows on other caches.",
                    everyone(), standard(), few_and_many),
      heap_section(everyone(), read()),
      speed_section(
          "loading", "A hit of get_or_load beside one of get.",
          {ours(kLru), loading(kLru), ours(kAdaptive), loading(kAdaptive)},
          {read()}, few),
      stampede_section({ours(kLru), ours(kAdaptive), mutex_wrapped()}),
      speed_section("sizing",
                    "Sizing advice off and on, at the default sampling.",
                    {ours(kLru), with_sizing_advice(kLru), ours(kAdaptive),
                     with_sizing_advice(kAdaptive)},
                    standard(), few),
      speed_section(
          "locks", "The default lock beside the other two.",
          {ours(kLru), with_std_shared_mutex(), with_boost_shared_mutex()},
          standard(), few),
      speed_section("one-shard", "Exact LRU order.",
                    {drop_in(), mutex_wrapped()}, standard(), few),
      speed_section(
          "get-many",
          "get_many of 200 keys beside a loop of get; a key counts as a call.\n"
          "Four million keys, each as likely: more than the processor's cache "
          "holds.",
          {ours(kLru), batching(kLru), ours(kAdaptive), batching(kAdaptive)},
          with(&Workload::skew, 0.0, {read(40 * kCapacity)}), few),
      heavy_entries_section(on_each_host()),
      speed_section("hosts-speed",
                    "The headline's first three rows, with this host's default "
                    "number of shards and\nwith other hosts'.",
                    on_each_host(), standard(), few),
      speed_section("hosts-threads",
                    "Very many threads on one key; every fourth call is a put.",
                    {ours(kLru), with_std_shared_mutex()}, one_key({mixed()}),
                    chosen_or(threads, {2000})),
      pauses(),
  };
}

Section trace_section(const Trace& trace, size_t capacity,
                      const Threads& threads) {
  return replay_section(everyone(), trace, capacity,
                        chosen_or(threads, {1, 2, 8}));
}

}  // namespace shardcache::bench
