#include "bench/suite/sections.h"

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "bench/suite/contender.h"
#include "bench/suite/memory.h"
#include "bench/suite/section.h"
#include "bench/suite/speed.h"
#include "bench/suite/waiting.h"
#include "bench/suite/workload.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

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

// Warming takes longer than measuring, so a cache is kept for its next cell.
// One at a time: large ones would not fit side by side.
struct Kept {
  std::string name;
  size_t last_threads = 0;
  std::unique_ptr<WarmCache> cache;
};

Kept& kept() {
  static Kept instance;
  return instance;
}

void start_afresh() {
  kept() = {};
  tidy_heap();
}

WarmCache& warm_cache(const std::string& name, size_t threads,
                      const Entrant& entrant, const Workload& workload) {
  // Thread counts rise within a repetition, and each repetition starts anew.
  if (kept().name != name || threads <= kept().last_threads) {
    start_afresh();
    kept().name = name;
    kept().cache = std::make_unique<WarmCache>(entrant, workload);
  }
  kept().last_threads = threads;
  return *kept().cache;
}

unsigned needs_of(const Workload& workload) {
  unsigned needs = 0;
  if (workload.text) needs |= kText;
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
  std::function<Sample(const Entrant&)> measure;
};

Section section_of(const std::string& name, const std::string& caption,
                   const Entrants& entrants,
                   const std::vector<Column>& columns) {
  Section section = empty_section(name, caption, entrants);
  for (const Column& column : columns) {
    section.columns.push_back(column.name);
    for (const Entrant& entrant : entrants) {
      if (!entrant.can(column.needs)) continue;
      auto measure = [column, entrant](double /*seconds*/) {
        start_afresh();
        return column.measure(entrant);
      };
      section.cells.push_back({cell_name(section, column.name, entrant.name),
                               entrant.title, column.name, std::move(measure),
                               column.format, column.repeats});
    }
  }
  return section;
}

Column entry_bytes(const std::string& name, size_t capacity, size_t turnovers) {
  return {name, kEvicts, tenths, false, [=](const Entrant& entrant) {
            return Sample{bytes_per_entry(entrant, capacity, turnovers)};
          }};
}

}  // namespace

Section speed_section(const std::string& name, const std::string& caption,
                      const Entrants& entrants,
                      const std::vector<Workload>& workloads,
                      const std::vector<size_t>& thread_counts) {
  Section section = empty_section(name, caption + kSpeedUnits, entrants);
  for (const Workload& workload : workloads) {
    for (const size_t threads : thread_counts) {
      section.columns.push_back(absl::StrCat(workload.name, " ", threads));
    }
    for (const Entrant& entrant : entrants) {
      if (!entrant.can(needs_of(workload))) continue;
      const std::string cache_name =
          cell_name(section, workload.name, entrant.name);
      for (const size_t threads : thread_counts) {
        const std::string column = absl::StrCat(workload.name, " ", threads);
        auto measure = [=](double seconds) {
          return to_sample(
              warm_cache(cache_name, threads, entrant, workload)
                  .measure(threads, std::chrono::duration<double>(seconds)));
        };
        section.cells.push_back({cell_name(section, column, entrant.name),
                                 entrant.title, column, std::move(measure),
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
                       true, [=](const Entrant& entrant) {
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

Section memory_section(const Entrants& entrants, const Workload& read) {
  return section_of("memory",
                    "Heap bytes per 8+8-byte entry when first full and after "
                    "ten turnovers; bytes of\n"
                    "an empty cache of capacity 100; allocations by a hit.",
                    entrants,
                    {entry_bytes("full", kCapacity, 0),
                     entry_bytes("churned", kCapacity, 10),
                     {"empty", kEvicts, whole, false,
                      [](const Entrant& entrant) {
                        return Sample{bytes_when_empty(entrant, 100)};
                      }},
                     {"allocations", kEvicts, significant, false,
                      [read](const Entrant& entrant) {
                        return Sample{allocations_per_hit(entrant, read)};
                      }}});
}

Section memory_scale_section(const Entrants& entrants,
                             const std::vector<size_t>& multiples) {
  std::vector<Column> columns;
  columns.reserve(multiples.size());
  for (const size_t multiple : multiples) {
    columns.push_back(
        entry_bytes(absl::StrCat(multiple, "x"), multiple * kCapacity, 1));
  }
  return section_of(
      "scale-memory",
      "Heap bytes per entry after one turnover, at multiples of the capacity.",
      entrants, columns);
}

Section pauses_section(const Entrants& entrants) {
  static constexpr size_t kEntries = 10 * kCapacity;
  const auto column = [](const char* name, Event event, unsigned needs) {
    return Column{
        name, needs, two_pauses, true, [event](const Entrant& entrant) {
          const Pauses pauses = measure_pauses(entrant, kEntries, event);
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
      {{"loads", kOverwrites, whole, true, [](const Entrant& entrant) {
          return Sample{static_cast<double>(count_loads(entrant, 64))};
        }}});
}

}  // namespace shardcache::bench
