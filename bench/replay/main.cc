// The program behind tools/replay.

#include <unistd.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <numeric>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "bench/common/command.h"
#include "bench/replay/curve.h"
#include "bench/replay/replay.h"
#include "bench/trace/file.h"
#include "bench/trace/trace.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

constexpr const char* kHelp = R"(Usage: tools/replay [TRACE]... [OPTION]...

Replays a trace (get, then put on a miss) and prints the hit ratio of each
policy at each capacity, beside the most that any policy could reach.

By default each line of TRACE is a key. A file may be compressed with xz, gzip,
zstd, bzip2 or lz4. Several files are read in turn, as one trace. Without TRACE,
or with -, standard input is read. See docs/replay.md.

Well-known formats:
  --input FORMAT      arc, access-log, twitter or oracle-general; or text or
                      jsonl, which are otherwise told apart by their content

Your own format, as CSV, fields parted by blanks, or JSON Lines:
  --column NAME       the key's column in the header, or its member in JSON
  --field N           the key's field, from 1, in a file without a header
  --size-column NAME  the value's size in bytes; or --size-field N
  --op-column NAME    the operation, such as get, set, delete; or --op-field N
  --op-names LIST     other words for operations: 28=get,2a=set,ping=skip
  --separator C       blank, tab or a character (default: found from the rows)

Replay:
  --capacities LIST   in entries, such as 500,20k,1M; or, if the trace has
                      sizes, in bytes, such as 500MB,2GiB (default: from a
                      thousandth of what holds every key to all of it)
  --ignore-sizes      count entries, though the trace has sizes
  --limit N           read only the first N requests
  --shards N          1 gives exact LRU (default 0: the cache chooses)
  --format FORMAT     of the output: table, csv or svg (default table)

Examples:
  tools/replay keys.txt.xz
  tools/replay log.csv --column url --format svg > hits.svg
  tools/replay calls.txt --op-field 1 --field 2 --capacities 1k,10k
  tools/replay --input access-log access.log.2.gz access.log.1 access.log
)";

constexpr size_t kMostBytes = size_t{1} << 60;

// Longer suffixes come before those that they end with.
constexpr std::array<std::pair<const char*, size_t>, 15> kUnits = {{
    {"KiB", size_t{1} << 10},
    {"MiB", size_t{1} << 20},
    {"GiB", size_t{1} << 30},
    {"TiB", size_t{1} << 40},
    {"kB", 1'000},
    {"KB", 1'000},
    {"MB", 1'000'000},
    {"GB", 1'000'000'000},
    {"TB", 1'000'000'000'000},
    {"B", 1},
    {"k", 1'000},
    {"K", 1'000},
    {"M", 1'000'000},
    {"G", 1'000'000'000},
    {"T", 1'000'000'000'000},
}};

size_t parse_capacity(const std::string& text) {
  if (text.size() == 3 && text[0] == '0') {
    throw std::runtime_error(
        "commas separate the --capacities; write 10,000 as 10000 or 10k");
  }
  absl::string_view digits = text;
  size_t unit = 1;
  for (const auto& [suffix, factor] : kUnits) {
    if (absl::ConsumeSuffix(&digits, suffix)) {
      unit = factor;
      break;
    }
  }
  size_t count = 0;
  if (!absl::SimpleAtoi(digits, &count) || count == 0 ||
      count > kMostBytes / unit) {
    throw std::runtime_error(
        "--capacities takes whole numbers from 1 to 2^60, such as 500, 20k or "
        "64MiB, not '" +
        text + "'");
  }
  return count * unit;
}

std::vector<size_t> parse_capacities(const std::string& list) {
  std::set<size_t> capacities;
  for (const auto piece : absl::StrSplit(list, ',')) {
    capacities.insert(parse_capacity(std::string(piece)));
  }
  return {capacities.begin(), capacities.end()};
}

// Catches capacities in bytes for a trace of entries, and the reverse.
void check_units(const std::string& list, size_t largest, const Trace& trace) {
  if (trace.sizes.empty()) {
    if (list.find('B') == std::string::npos) return;
    throw std::runtime_error(
        "--capacities are in bytes, but the trace was read without sizes; give "
        "numbers of entries, or --size-column or --size-field");
  }
  const uint64_t mean =
      std::accumulate(trace.sizes.begin(), trace.sizes.end(), uint64_t{0}) /
      trace.sizes.size();
  if (largest < mean) {
    std::cerr << "warning: the trace has sizes, so --capacities are in bytes, "
                 "and none holds an average value of "
              << mean << " bytes; to count entries, give --ignore-sizes\n";
  }
}

auto formatter(const std::string& format) {
  if (format == "table") return curve_as_table;
  if (format == "csv") return curve_as_csv;
  if (format == "svg") return curve_as_svg;
  throw std::runtime_error("--format takes table, csv or svg, not '" + format +
                           "'");
}

std::vector<std::string> trace_paths(const std::vector<std::string>& operands) {
  if (!operands.empty()) return operands;
  if (isatty(STDIN_FILENO) != 0)
    throw std::runtime_error("name a trace, or pipe one in; see --help");
  return {"-"};
}

void run(const std::vector<std::string>& words) {
  const Arguments arguments(
      words,
      {"--input", "--column", "--field", "--size-column", "--size-field",
       "--op-column", "--op-field", "--op-names", "--separator", "--capacities",
       "--limit", "--shards", "--format"},
      {"--ignore-sizes"});
  const size_t shards = arguments.number("--shards", 0, 0, kMaxShards);
  const auto format = formatter(arguments.text("--format", "table"));
  const std::string list = arguments.text("--capacities");
  std::vector<size_t> capacities;
  if (!list.empty()) capacities = parse_capacities(list);
  const Trace trace =
      load_traces(trace_paths(arguments.operands()), trace_format(arguments));
  if (capacities.empty()) {
    capacities = default_capacities(weight_of_all_keys(trace));
  } else {
    check_units(list, capacities.back(), trace);
  }
  std::cout << format(replay(trace, capacities, shards));
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  namespace bench = shardcache::bench;
  return bench::run_command(argc, argv, bench::kHelp, bench::run);
}
