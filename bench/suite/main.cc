// The program behind tools/bench.

#include <algorithm>
#include <cstddef>
#include <iostream>
#include <set>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "bench/common/command.h"
#include "bench/common/table.h"
#include "bench/suite/chart.h"
#include "bench/suite/comparison.h"
#include "bench/suite/rocksdb_peers.h"
#include "bench/suite/runner.h"
#include "bench/suite/section.h"
#include "bench/suite/selection.h"
#include "bench/suite/suites.h"
#include "bench/suite/targets.h"
#include "bench/trace/file.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

constexpr const char* kHelp =
    R"(Usage: tools/bench [SUITE | SECTION]... [OPTION]...

Measures shardcache beside other caches, and prints tables in Markdown.
By default it runs headline and memory, in two to three minutes.

The main peer is RocksDB 11, which micromamba fetches from conda-forge into the
user's cache folder. Without micromamba it is the system's RocksDB. To choose,
set SHARDCACHE_ROCKSDB to an installation's prefix, or to nothing for the
system's.

Sections:
  headline      eleven rows beside HyperClockCache, on 1, 2 and 64 threads:
                read mixed aside ttl-read ttl-mixed ttl-aside sliding-read
                large-read large-aside service-read service-aside
  memory        bytes per entry after churn, a shrink and clear; its rows are
                number ttl text
  zipf-0.7      the headline's rows at a flatter skew
  zipf-1.2      and at a steeper one (needs 3 GB)
  on-demand     the rows that never miss, in a cache that was filled on demand
  rare-writes   on 2 and 64 threads; its rows are 0% 0.1% 1% 5%
  peers         read, mixed and aside on five more caches
  peers-memory  their heap bytes, and allocations by a hit
  pauses        one thread's latency during growth, churn, clear, shrink, expiry
                (over two minutes a repetition)

Suites, and their sections:
  variations    zipf-0.7 zipf-1.2 rare-writes uniform hot-key strings
  features      expiry loading stampede sizing locks one-shard
  scale         scale-10x get-many memory
  hosts         hosts-heavy and hosts-speed, with the shards of 2, 64 and 256
                processors; hosts-threads, with 2,000 threads on one key
  all           every section

expiry stands for the headline's ttl- and sliding- rows, strings for its
service- rows, scale-10x and scale-100x for its large- rows, and scale-memory
for memory.

Options:
  --rows A,B       only these rows
  --threads N,M    these numbers of threads, in the place of a section's own
  --filter REGEX   only the cells whose name contains a match (POSIX extended);
                   a name looks like headline/read/2/lru
  --list           print the names instead of measuring
  --time SECONDS   of each speed measurement (default 0.1)
  --repetitions N  interleaved; tables show the median (default 7)
  --trace FILE     add a section that replays FILE, one key a line, on 1, 2 and
                   8 threads; with no suite named, run only that
  --capacity N     for --trace (default: a fifth of the distinct keys)
  --svg FILE       draw the headline results
  --json FILE      write every sample, in Google Benchmark's format

Examples:
  tools/bench --rows ttl-read,service-read --threads 2
  tools/bench zipf-0.7 --filter '/read/2/(lru|hyperclock)$' --repetitions 3
  tools/bench --trace keys.txt.xz --capacity 15k
)";

std::vector<std::string> list_of(const Arguments& arguments,
                                 const std::string& option) {
  if (!arguments.has(option)) return {};
  return absl::StrSplit(arguments.text(option), ',');
}

std::vector<size_t> thread_counts(const Arguments& arguments) {
  std::set<size_t> counts;
  for (const std::string& count : list_of(arguments, "--threads")) {
    counts.insert(parse_number("--threads", count, 1, 4096));
  }
  return {counts.begin(), counts.end()};
}

std::vector<Section> plan(const Arguments& arguments) {
  const std::vector<size_t> threads = thread_counts(arguments);
  std::vector<std::string> names = arguments.operands();
  if (!arguments.has("--trace")) {
    if (arguments.has("--capacity"))
      throw std::runtime_error("--capacity needs --trace");
    if (names.empty()) names = {"headline", "memory"};
  }
  std::vector<Section> sections = all_sections(threads);
  keep_named(sections, names);
  if (arguments.has("--trace")) {
    const Trace trace = load_trace(arguments.text("--trace"), {});
    sections.push_back(
        trace_section(trace, capacity_for(trace, arguments), threads));
  }
  if (arguments.has("--rows"))
    keep_workloads(sections, list_of(arguments, "--rows"));
  keep_matching(sections, arguments.text("--filter", "."));
  return sections;
}

// Whether the first section is the headline, and will give a ratio to draw.
bool can_draw(const Section& first) {
  std::set<std::string> peers_columns;
  for (const Cell& cell : first.cells) {
    if (cell.row == peer_title(first)) peers_columns.insert(cell.column);
  }
  return first.name == "headline" &&
         std::any_of(first.cells.begin(), first.cells.end(),
                     [&](const Cell& cell) {
                       return cell.row != peer_title(first) &&
                              peers_columns.count(cell.column) > 0;
                     });
}

RunOptions run_options(const Arguments& arguments) {
  RunOptions options;
  if (!absl::SimpleAtod(arguments.text("--time", "0.1"), &options.seconds) ||
      !(options.seconds >= 0.001 && options.seconds <= 3600)) {
    throw std::runtime_error("--time takes seconds, from 0.001 to 3600");
  }
  options.repetitions = arguments.number("--repetitions", 7, 1, 100);
  options.json_file = arguments.text("--json");
  if (arguments.has("--json")) check_writable(options.json_file);
  return options;
}

void print_method(const RunOptions& options) {
  std::cout << rocksdb_version() << "; " << std::thread::hardware_concurrency()
            << " hardware threads; median of " << options.repetitions
            << " interleaved runs; speeds over " << options.seconds
            << " s each.\n\n";
#ifndef NDEBUG
  std::cout << "This is a debug build: its speeds mean nothing.\n\n";
#endif
}

void run(const std::vector<std::string>& words) {
  const Arguments arguments(
      words,
      {"--rows", "--threads", "--filter", "--time", "--repetitions", "--trace",
       "--capacity", "--svg", "--json"},
      {"--list"});
  const RunOptions options = run_options(arguments);
  std::vector<Section> sections = plan(arguments);
  if (arguments.has("--list")) {
    for (const Section& section : sections) {
      for (const Cell& cell : section.cells) std::cout << cell.name << '\n';
    }
    return;
  }
  if (arguments.has("--svg")) {
    if (!can_draw(sections.front())) {
      throw std::runtime_error(
          "--svg needs a row of the headline, on shardcache and on hyperclock");
    }
    check_writable(arguments.text("--svg"));
  }
  print_method(options);
  run_sections(sections, options, [](const Section& section) {
    std::cout << to_markdown(section) << std::flush;
  });
  const Table targets = targets_table(sections);
  if (targets.size() > 1)
    std::cout << "## other targets\n\n" << to_markdown(targets);
  if (arguments.has("--svg")) {
    write_file(arguments.text("--svg"), headline_chart(sections.front()));
  }
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  namespace bench = shardcache::bench;
  return bench::run_command(argc, argv, bench::kHelp, bench::run);
}
