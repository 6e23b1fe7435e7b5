// The program behind tools/replay.

#include <unistd.h>

#include <cstddef>
#include <cstdint>
#include <iostream>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "bench/common/command.h"
#include "bench/replay/curve.h"
#include "bench/replay/optimal.h"
#include "bench/trace/file.h"
#include "bench/trace/reader.h"
#include "shardcache/cache.h"

namespace shardcache::bench {
namespace {

constexpr const char* kHelp = R"(Usage: tools/replay [TRACE] [OPTION]...

Replays a trace (get, then put on a miss) and prints the hit ratio of each
policy at each capacity, beside the most that any policy could reach.

TRACE holds one key a line, or is a CSV; keys are any text. It may be UTF-8 or
UTF-16, and compressed with xz, gzip, zstd or bzip2. Without TRACE, or with -,
standard input is read.

Options:
  --column NAME      take keys from this column of a CSV with a header
  --field N          take keys from the Nth field of a CSV without a header
  --capacities LIST  in entries, such as 500,20k,1M (default: from a thousandth
                     of the trace's distinct keys to all of them)
  --shards N         1 gives exact LRU (default 0: the cache chooses)
  --format FORMAT    table, csv or svg (default table)

Examples:
  tools/replay keys.txt.xz
  tools/replay log.csv --column url --format svg > hits.svg
  cut -d' ' -f7 access.log | tools/replay --capacities 1k,10k
)";

// The default's seed is random, and a replay should give one answer.
struct RepeatableHash : DefaultHash<uint32_t> {
  RepeatableHash() : DefaultHash(1) {}
};

size_t count_hits(const Trace& trace, Policy policy, size_t capacity,
                  size_t shards) {
  Options<uint32_t, bool> options;
  options.capacity = capacity;
  options.shards = shards;
  options.policy = policy;
  Cache<uint32_t, bool, RepeatableHash> cache(std::move(options));
  for (const uint32_t key : trace.requests) {
    if (!cache.get(key)) cache.put(key, true);
  }
  return cache.stats().hits;
}

Curve replay(const Trace& trace, const std::vector<size_t>& capacities,
             size_t shards) {
  Progress progress;
  const OptimalBound optimal(trace);
  Curve curve = {trace.requests.size(), trace.distinct_keys, {}};
  for (const size_t capacity : capacities) {
    progress.show(absl::StrCat("replaying: capacity ", curve.rows.size() + 1,
                               " of ", capacities.size()));
    curve.rows.push_back(
        {capacity,
         {count_hits(trace, Policy::kLru, capacity, shards),
          count_hits(trace, Policy::kAdaptive, capacity, shards),
          optimal.hits(capacity)}});
  }
  return curve;
}

std::vector<size_t> parse_capacities(const std::string& list) {
  std::set<size_t> capacities;
  for (const auto piece : absl::StrSplit(list, ',')) {
    const std::string text(piece);
    if (text.size() == 3 && text[0] == '0') {
      throw std::runtime_error(
          "commas separate the --capacities; write 10,000 as 10000 or 10k");
    }
    capacities.insert(parse_number("--capacities", text, 1, UINT32_MAX));
  }
  return {capacities.begin(), capacities.end()};
}

auto formatter(const std::string& format) {
  if (format == "table") return curve_as_table;
  if (format == "csv") return curve_as_csv;
  if (format == "svg") return curve_as_svg;
  throw std::runtime_error("--format takes table, csv or svg, not '" + format +
                           "'");
}

std::string trace_path(const std::vector<std::string>& operands) {
  if (operands.size() > 1)
    throw std::runtime_error("give one trace; see --help");
  if (!operands.empty()) return operands[0];
  if (isatty(STDIN_FILENO) != 0)
    throw std::runtime_error("name a trace, or pipe one in; see --help");
  return "-";
}

void run(const std::vector<std::string>& words) {
  const Arguments arguments(
      words, {"--column", "--field", "--capacities", "--shards", "--format"});
  const size_t shards = arguments.number("--shards", 0, 0, kMaxShards);
  const auto format = formatter(arguments.text("--format", "table"));
  std::vector<size_t> capacities;
  if (arguments.has("--capacities"))
    capacities = parse_capacities(arguments.text("--capacities"));
  const Trace trace =
      load_trace(trace_path(arguments.operands()), trace_format(arguments));
  if (capacities.empty()) capacities = default_capacities(trace.distinct_keys);
  std::cout << format(replay(trace, capacities, shards));
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  namespace bench = shardcache::bench;
  return bench::run_command(argc, argv, bench::kHelp, bench::run);
}
