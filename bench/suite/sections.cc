#include "bench/suite/sections.h"

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "bench/suite/contender.h"
#include "bench/suite/footprint_table.h"
#include "bench/suite/memory.h"
#include "bench/suite/section.h"
#include "bench/suite/speed.h"
#include "bench/suite/waiting.h"
#include "bench/suite/workload.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr const char* kSpeedUnits =
    "\nMillion calls a second, by workload and threads (hit ratio, if below "
    "100%).";

Sample to_sample(Speed speed) {
  return {speed.calls_per_second / 1e6, speed.hit_ratio};
}

std::string whole(Sample sample) {
  return absl::StrFormat("%.0f", sample.value);
}

std::string tenths(Sample sample) {
  return absl::StrFormat("%.1f", sample.value);
}

// However rare, what happens at all is not shown as 0.
std::string significant(Sample sample) {
  return absl::StrFormat("%.2g", sample.value);
}

std::string speed_and_hits(Sample sample) {
  std::string text =
      absl::StrFormat("%.*f", sample.value < 1 ? 2 : 1, sample.value);
  if (sample.detail < 0.9995) {
    absl::StrAppendFormat(&text, " (%.1f%%)", 100 * sample.detail);
  }
  return text;
}

std::string two_pauses(Sample sample) {
  return absl::StrFormat("%.1f / %.0f", sample.value, sample.detail);
}

unsigned needs_of(const Workload& workload) {
  unsigned needs = 0;
  if (workload.mix.calls == Calls::kMixed) needs |= kOverwrites;
  if (workload.mix.calls == Calls::kCacheAside) needs |= kEvicts;
  return needs;
}

Section empty_section(const std::string& name, const std::string& caption,
                      const Entrants& entrants) {
  Section section = {name, caption, {}, {}, {}};
  for (const Entrant& entrant : entrants) section.rows.push_back(entrant.title);
  return section;
}

// A column whose every measurement makes its own cache.
struct Column {
  std::string name;
  unsigned needs;
  std::string (*format)(Sample);
  bool repeats;
  std::function<Sample(const Entrant&, Seconds)> measure;
};

Section section_of(const std::string& name, const std::string& caption,
                   const Entrants& entrants,
                   const std::vector<Column>& columns) {
  Section section = empty_section(name, caption, entrants);
  for (const Column& column : columns) {
    section.columns.push_back(column.name);
    for (const Entrant& entrant : entrants) {
      if (!entrant.can(column.needs)) continue;
      auto measure = [column, entrant](double seconds) {
        tidy_heap();
        return column.measure(entrant, Seconds(seconds));
      };
      section.cells.push_back({cell_name(section, column.name, entrant.name),
                               entrant.title, column.name, std::move(measure),
                               column.format, column.repeats});
    }
  }
  return section;
}

Column entry_bytes(const std::string& name, const Workload& workload,
                   size_t turnovers) {
  return {name, kEvicts, tenths, false, [=](const Entrant& entrant, Seconds) {
            return Sample{bytes_per_entry(entrant, workload, turnovers)};
          }};
}

// Warming takes longer than measuring, so the cells of one cache and workload
// share a cache, which the first of them to be measured makes.
class LazyCache {
 public:
  LazyCache(Entrant entrant, Workload workload)
      : entrant_(std::move(entrant)), workload_(std::move(workload)) {}

  Sample measure(size_t threads, Seconds time) {
    if (!cache_) {
      tidy_heap();
      cache_.emplace(entrant_, workload_);
    }
    Sample sample = to_sample(cache_->measure(threads, time));
    sample.lru_hit_ratio = cache_->lru_hit_ratio();
    return sample;
  }

 private:
  Entrant entrant_;
  Workload workload_;
  std::optional<WarmCache> cache_;
};

}  // namespace

Section speed_section(const std::string& name, const std::string& caption,
                      const Entrants& entrants,
                      const std::vector<Workload>& workloads,
                      const std::vector<size_t>& thread_counts) {
  Section section = empty_section(name, caption + kSpeedUnits, entrants);
  section.thread_counts = thread_counts;
  for (const Workload& workload : workloads) {
    std::vector<std::shared_ptr<LazyCache>> caches;
    for (const Entrant& entrant : entrants) {
      caches.push_back(std::make_shared<LazyCache>(entrant, workload));
    }
    for (const size_t threads : thread_counts) {
      const std::string column = absl::StrCat(workload.name, " ", threads);
      section.columns.push_back(column);
      for (size_t i = 0; i < entrants.size(); ++i) {
        if (!entrants[i].can(needs_of(workload))) continue;
        auto measure = [cache = caches[i], threads](double seconds) {
          return cache->measure(threads, Seconds(seconds));
        };
        section.cells.push_back({cell_name(section, column, entrants[i].name),
                                 entrants[i].title, column, std::move(measure),
                                 speed_and_hits});
      }
    }
  }
  return section;
}

Section replay_section(const Entrants& entrants, const Trace& trace,
                       size_t capacity,
                       const std::vector<size_t>& thread_counts) {
  const auto ids = std::make_shared<std::vector<uint64_t>>();
  ids->reserve(trace.requests.size());
  for (const uint32_t key : trace.requests) ids->push_back(scramble(key));
  std::vector<Column> columns;
  columns.reserve(thread_counts.size());
  for (const size_t threads : thread_counts) {
    columns.push_back({absl::StrCat("aside ", threads), kEvicts, speed_and_hits,
                       true, [=](const Entrant& entrant, Seconds) {
                         return to_sample(
                             measure_replay(entrant, capacity, *ids, threads));
                       }});
  }
  return section_of(
      "trace",
      absl::StrCat(with_commas(ids->size()),
                   " requests, once, from a cold start; capacity ",
                   with_commas(capacity), ".", kSpeedUnits),
      entrants, columns);
}

Section footprint_section(const Entrants& entrants,
                          const std::vector<Workload>& workloads) {
  Section section = empty_section(
      "memory",
      "Bytes for each of " + with_commas(workloads.at(0).capacity) +
          " entries with 8-byte values. number: 8-byte keys.\n"
          "ttl: the same with a ttl. text: 32-byte text keys with a ttl.\n"
          "churned: after three turnovers. shrunk: for each entry left after a "
          "shrink to\n"
          "a tenth and five turnovers, which a hot set survives. cleared: "
          "after clear, for\n"
          "each entry that was held. Resident bytes are read after "
          "malloc_trim.",
      entrants);
  section.tables = footprint_table;
  for (const Workload& workload : workloads) {
    for (const Entrant& entrant : entrants) {
      // One run gives the cells of all three stages.
      const auto footprint = std::make_shared<std::optional<Footprint>>();
      const auto add = [&](const char* stage, Bytes Footprint::* field) {
        const std::string column = workload.name + " " + stage;
        auto measure = [=](double /*seconds*/) {
          if (!*footprint) *footprint = measure_footprint(entrant, workload);
          const Bytes bytes = **footprint.*field;
          return Sample{bytes.resident, bytes.heap};
        };
        section.cells.push_back({cell_name(section, column, entrant.name),
                                 entrant.title, column, std::move(measure),
                                 tenths, false});
      };
      add("churned", &Footprint::churned);
      add("shrunk", &Footprint::shrunk);
      add("cleared", &Footprint::cleared);
    }
  }
  return section;
}

Section heap_section(const Entrants& entrants, const Workload& read) {
  return section_of("peers-memory",
                    "Heap bytes per 8+8-byte entry when first full and after "
                    "ten turnovers; bytes of\n"
                    "an empty cache of capacity 100; allocations by a hit.",
                    entrants,
                    {entry_bytes("full", read, 0),
                     entry_bytes("churned", read, 10),
                     {"empty", kEvicts, whole, false,
                      [](const Entrant& entrant, Seconds) {
                        return Sample{bytes_when_empty(entrant, 100)};
                      }},
                     {"allocations", kEvicts, significant, false,
                      [read](const Entrant& entrant, Seconds) {
                        return Sample{allocations_per_hit(entrant, read)};
                      }}});
}

Section heavy_entries_section(const Entrants& entrants) {
  Workload heavy = of_capacity(1000);
  heavy.weight = 100'000;
  return section_of(
      "hosts-heavy",
      "1,000 entries that weigh 100 KB each, under a capacity in bytes.\n"
      "The values only claim that weight, so the figures are the cache's own:\n"
      "nanoseconds for a put that evicts, on one thread, and heap bytes per\n"
      "entry after ten turnovers. The default is four shards on any host. The\n"
      "other rows force as many as a host would give to a count of entries.",
      entrants,
      {{"shards", kEvicts, whole, false,
        [heavy](const Entrant& entrant, Seconds) {
          return Sample{
              static_cast<double>(entrant.make(heavy)->shard_count())};
        }},
       {"put", kEvicts, whole, true,
        [heavy](const Entrant& entrant, Seconds time) {
          return Sample{1e9 * time_evicting_put(entrant, heavy, time).count()};
        }},
       entry_bytes("heap", heavy, 10)});
}

Section pauses_section(const Entrants& entrants) {
  static constexpr size_t kEntries = 10 * kCapacity;
  const auto column = [](const char* name, Event event, unsigned needs) {
    return Column{name, needs, two_pauses, true,
                  [event](const Entrant& entrant, Seconds) {
                    const Pauses pauses =
                        measure_pauses(entrant, kEntries, event);
                    return Sample{pauses.p999, pauses.worst};
                  }};
  };
  return section_of("pauses",
                    "p99.9 / worst microseconds of one thread's gets while "
                    "another thread acts on a\n"
                    "cache of " +
                        with_commas(kEntries) +
                        " entries. \"idle\" shows the machine's own pauses.\n"
                        "\"writes\" is churn in which the timed thread also "
                        "puts what it misses.",
                    entrants,
                    {column("idle", Event::kNothing, kEvicts),
                     column("growth", Event::kGrowth, kEvicts),
                     column("churn", Event::kChurn, kEvicts),
                     column("writes", Event::kWrites, kEvicts),
                     column("clear", Event::kClear, kResizes),
                     column("shrink", Event::kShrink, kResizes),
                     column("expiry", Event::kExpiry, kExpires)});
}

Section stampede_section(const Entrants& entrants) {
  return section_of(
      "stampede", "Loads made when 64 threads miss one key at once.", entrants,
      {{"loads", kOverwrites, whole, true, [](const Entrant& entrant, Seconds) {
          return Sample{static_cast<double>(count_loads(entrant, 64))};
        }}});
}

}  // namespace shardcache::bench
