// The program behind tools/demo: one small service, run on several caches.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/command.h"
#include "bench/common/mutex_cache.h"
#include "bench/common/table.h"
#include "bench/common/text_keys.h"
#include "bench/common/zipf.h"
#include "bench/trace/file.h"
#include "bench/trace/reader.h"
#include "shardcache/cache.h"

namespace shardcache::bench {
namespace {

constexpr const char* kHelp = R"(Usage: tools/demo [TRACE] [OPTION]...

Runs a small multithreaded service on shardcache and on a mutex-wrapped list and
map, and prints the throughput and hit ratio of each. Without TRACE it generates
its load. TRACE is read as by tools/replay, but only its lookups are served, and
sizes are ignored. - is standard input.

Each distinct key is given a 32-byte text name, which is looked up by view.
shardcache's entries have a ttl; the mutex-wrapped cache has no expiry.

Options:
  --threads N    workers (default: one for each core, from 2 to 8)
  --capacity N   in entries (default: a fifth of the distinct keys)
  --ttl SECONDS  how long an entry lives (default 300)
  --column NAME  take keys from this column of a CSV with a header
  --field N      take keys from the Nth field of a CSV without a header
  --input FORMAT arc, access-log, twitter or oracle-general
)";

using Seconds = std::chrono::duration<double>;

// Stands in for a database. It costs next to nothing, so that the cache is what
// is timed.
uint64_t fetch_record(uint32_t key) { return scramble(key); }

// What the workers share. None pairs with anything: the joins order them.
struct Counters {
  std::atomic<size_t> taken{0};
  std::atomic<size_t> fetches{0};
  std::atomic<size_t> wrong_answers{0};
};

// Takes requests off the queue a few at a time, and answers them.
template <class AnyCache>
void work(AnyCache& cache, const std::vector<uint32_t>& queue,
          const std::vector<TextKey>& names, Counters& counters) {
  constexpr size_t kAtOnce = 64;
  size_t fetches = 0;
  for (size_t begin = 0;
       (begin = counters.taken.fetch_add(kAtOnce)) < queue.size();) {
    for (size_t i = begin; i < std::min(begin + kAtOnce, queue.size()); ++i) {
      const uint32_t key = queue[i];
      const std::string_view name = names[key].view();
      if (const auto record = cache.get(name)) {
        if (*record != fetch_record(key)) ++counters.wrong_answers;
      } else {
        put_text(cache, name, fetch_record(key));
        ++fetches;
      }
    }
  }
  counters.fetches += fetches;
}

struct Outcome {
  double requests_per_second;
  double hit_ratio;
};

// A short trace is served again, each time on a new cache, until it can be
// timed.
template <class AnyCache, class Settings>
Outcome serve(const Settings& settings, const Trace& trace, size_t threads) {
  const std::vector<TextKey> names = text_keys(trace.distinct_keys);
  Seconds elapsed(0);
  double requests = 0;
  double fetches = 0;
  while (elapsed < Seconds(0.3)) {
    AnyCache cache(settings);
    Counters counters;
    std::vector<std::thread> workers(threads);
    const auto start = std::chrono::steady_clock::now();
    for (std::thread& worker : workers) {
      worker =
          std::thread([&] { work(cache, trace.requests, names, counters); });
    }
    for (std::thread& worker : workers) worker.join();
    elapsed += std::chrono::steady_clock::now() - start;
    if (counters.wrong_answers > 0)
      throw std::logic_error("the cache returned a wrong record");
    requests += static_cast<double>(trace.requests.size());
    fetches += static_cast<double>(counters.fetches);
  }
  return {requests / elapsed.count(), 1 - (fetches / requests)};
}

Trace generated_trace() {
  constexpr size_t kKeys = 500'000;
  constexpr uint32_t kUnseen = UINT32_MAX;
  std::vector<uint32_t> numbers(kKeys, kUnseen);
  Trace trace;
  for (const uint64_t rank : zipf_ranks(kKeys, 0.99, 4'000'000)) {
    if (numbers[rank] == kUnseen)
      numbers[rank] = static_cast<uint32_t>(trace.distinct_keys++);
    trace.requests.push_back(numbers[rank]);
  }
  return trace;
}

Table compare(const Trace& trace, size_t capacity, std::chrono::seconds ttl,
              size_t threads) {
  Progress progress;
  Table table = {{"cache", "million requests/s", "speed-up", "hit ratio"}};
  progress.show("serving from the mutex-wrapped cache");
  const Outcome baseline =
      serve<MutexCache<std::string, uint64_t, std::string_view>>(
          capacity, trace, threads);
  const auto add_row = [&](const char* name, const Outcome& outcome) {
    table.push_back({name,
                     absl::StrFormat("%.2f", outcome.requests_per_second / 1e6),
                     absl::StrFormat("%.1fx", outcome.requests_per_second /
                                                  baseline.requests_per_second),
                     absl::StrFormat("%.2f%%", 100 * outcome.hit_ratio)});
  };
  add_row("mutex-wrapped LRU", baseline);

  progress.show("serving from shardcache");
  Options<std::string, uint64_t> options;
  options.capacity = capacity;
  options.expire_after_write = ttl;
  add_row("shardcache kLru",
          serve<Cache<std::string, uint64_t>>(options, trace, threads));
  options.policy = Policy::kAdaptive;
  add_row("shardcache kAdaptive",
          serve<Cache<std::string, uint64_t>>(options, trace, threads));
  return table;
}

void run(const std::vector<std::string>& words) {
  const Arguments arguments(words, {"--threads", "--capacity", "--ttl",
                                    "--column", "--field", "--input"});
  const std::vector<std::string>& paths = arguments.operands();
  if (paths.size() > 1) throw std::runtime_error("give one trace; see --help");
  if (paths.empty() && (arguments.has("--column") || arguments.has("--field") ||
                        arguments.has("--input"))) {
    throw std::runtime_error("--column, --field and --input need a trace");
  }
  const size_t cores = std::thread::hardware_concurrency();
  const size_t threads =
      arguments.number("--threads", std::clamp<size_t>(cores, 2, 8), 1, 1024);
  const std::chrono::seconds ttl(
      arguments.number("--ttl", 300, 1, 1'000'000'000));
  const Trace trace = paths.empty()
                          ? generated_trace()
                          : load_trace(paths[0], trace_format(arguments));
  const size_t capacity = capacity_for(trace, arguments);

  std::cout << absl::StrCat(
                   threads,
                   threads == 1 ? " thread serves " : " threads serve ",
                   with_commas(trace.requests.size()),
                   paths.empty() ? " generated" : "", " requests for ",
                   with_commas(trace.distinct_keys),
                   " text keys\nthrough a cache of ", with_commas(capacity),
                   " entries with a ttl of ", ttl.count(),
                   " s, from a cold start.\n\n")
            << std::flush;
  std::cout << to_markdown(compare(trace, capacity, ttl, threads));
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  namespace bench = shardcache::bench;
  return bench::run_command(argc, argv, bench::kHelp, bench::run);
}
