// The program behind tools/bench.

#include <regex.h>

#include <algorithm>
#include <cstddef>
#include <iostream>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "bench/common/command.h"
#include "bench/common/table.h"
#include "bench/suite/chart.h"
#include "bench/suite/runner.h"
#include "bench/suite/section.h"
#include "bench/suite/suites.h"
#include "bench/suite/targets.h"
#include "bench/trace/file.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

constexpr const char* kHelp =
    R"(Usage: tools/bench [SUITE | SECTION]... [OPTION]...

Measures shardcache beside other caches, and prints tables in Markdown.
By default it runs headline and memory, in about two minutes.

Suites, and their sections:
  headline    read, mixed and cache-aside on 1, 2, 8 and 64 threads
  memory      heap bytes per entry and when empty; allocations by a hit
  variations  zipf-0.7 zipf-1.2 uniform hot-key strings rare-writes
  features    expiry loading stampede sizing locks one-shard
  scale       scale-10x scale-100x get-many scale-memory (needs 3 GB)
  pauses      one thread's latency during growth, churn, clear, shrink, expiry
              (over two minutes a repetition)
  all         all of these

Options:
  --filter REGEX   only the cells whose name contains a match (POSIX extended);
                   a name looks like headline/read/2/lru
  --list           print the names instead of measuring
  --time SECONDS   of each speed measurement (default 0.2)
  --repetitions N  interleaved; tables show the median (default 5)
  --trace FILE     add a section that replays FILE, one key a line, on 1, 2 and
                   8 threads; with no suite named, run only that
  --capacity N     for --trace (default: a fifth of the distinct keys)
  --svg FILE       draw the headline results
  --json FILE      write every sample, in Google Benchmark's format

Examples:
  tools/bench --filter 'read/2/(lru|hyperclock)$' --repetitions 3
  tools/bench strings expiry --filter /2/
  tools/bench --trace keys.txt.xz --capacity 15k
)";

std::vector<Section> choose_sections(const std::vector<std::string>& names) {
  std::vector<std::string> unknown = names;
  std::vector<Section> chosen;
  for (Suite& suite : all_suites()) {
    for (Section& section : suite.sections) {
      const auto names_it = [&](const std::string& name) {
        return name == "all" || name == suite.name || name == section.name;
      };
      unknown.erase(std::remove_if(unknown.begin(), unknown.end(), names_it),
                    unknown.end());
      if (std::any_of(names.begin(), names.end(), names_it)) {
        chosen.push_back(std::move(section));
      }
    }
  }
  if (!unknown.empty()) {
    throw std::runtime_error("no suite or section is called '" + unknown[0] +
                             "'; see --help");
  }
  return chosen;
}

std::vector<Section> plan(const Arguments& arguments) {
  const std::vector<std::string>& names = arguments.operands();
  if (!arguments.has("--trace")) {
    if (arguments.has("--capacity"))
      throw std::runtime_error("--capacity needs --trace");
    return names.empty() ? choose_sections({"headline", "memory"})
                         : choose_sections(names);
  }
  std::vector<Section> sections = choose_sections(names);
  const Trace trace = load_trace(arguments.text("--trace"), {});
  sections.push_back(trace_section(trace, capacity_for(trace, arguments)));
  return sections;
}

// Drops the other cells, and returns the names of those that match.
std::vector<std::string> keep_matching(std::vector<Section>& sections,
                                       const std::string& filter) {
  regex_t pattern;
  if (regcomp(&pattern, filter.c_str(), REG_EXTENDED | REG_NOSUB) != 0) {
    throw std::runtime_error("--filter is not a regular expression: " + filter);
  }
  const auto differs = [&](const Cell& cell) {
    return regexec(&pattern, cell.name.c_str(), 0, nullptr, 0) != 0;
  };
  std::vector<std::string> names;
  for (Section& section : sections) {
    std::vector<Cell>& cells = section.cells;
    cells.erase(std::remove_if(cells.begin(), cells.end(), differs),
                cells.end());
    for (const Cell& cell : cells) names.push_back(cell.name);
  }
  regfree(&pattern);
  if (names.empty()) {
    throw std::runtime_error(
        "--filter matches nothing in the chosen suites; 'all --list' shows the "
        "names");
  }
  return names;
}

RunOptions run_options(const Arguments& arguments) {
  RunOptions options;
  if (!absl::SimpleAtod(arguments.text("--time", "0.2"), &options.seconds) ||
      !(options.seconds >= 0.001 && options.seconds <= 3600)) {
    throw std::runtime_error("--time takes seconds, from 0.001 to 3600");
  }
  options.repetitions = arguments.number("--repetitions", 5, 1, 100);
  options.json_file = arguments.text("--json");
  if (arguments.has("--json")) check_writable(options.json_file);
  return options;
}

void print_method(const RunOptions& options) {
  std::cout << std::thread::hardware_concurrency()
            << " hardware threads; median of " << options.repetitions
            << " interleaved runs; speeds over " << options.seconds
            << " s each.\n\n";
#ifndef NDEBUG
  std::cout << "This is a debug build: its speeds mean nothing.\n\n";
#endif
}

void run(const std::vector<std::string>& words) {
  const Arguments arguments(words,
                            {"--filter", "--time", "--repetitions", "--trace",
                             "--capacity", "--svg", "--json"},
                            {"--list"});
  const RunOptions options = run_options(arguments);
  std::vector<Section> sections = plan(arguments);
  const std::vector<std::string> names =
      keep_matching(sections, arguments.text("--filter", "."));
  if (arguments.has("--list")) {
    for (const std::string& name : names) std::cout << name << '\n';
    return;
  }
  if (arguments.has("--svg")) {
    if (std::none_of(names.begin(), names.end(), [](const std::string& name) {
          return name.rfind("headline/aside/1/", 0) == 0;
        })) {
      throw std::runtime_error(
          "--svg needs the headline suite, with its workloads on 1 and 2 "
          "threads");
    }
    check_writable(arguments.text("--svg"));
  }
  print_method(options);
  run_sections(sections, options, [](const Section& section) {
    std::cout << to_markdown(section) << std::flush;
  });
  const Table targets = targets_table(sections);
  if (targets.size() > 1) std::cout << "## targets\n\n" << to_markdown(targets);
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
