#include "bench/suite/runner.h"

#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "bench/common/command.h"
#include "bench/suite/section.h"
#include "benchmark/benchmark.h"

namespace shardcache::bench {
namespace {

// The tables are printed when all is measured.
class SilentReporter : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& /*runs*/) override {}
};

void initialize(const std::string& json_file) {
  static std::string program = "bench";  // The library keeps the pointer.
  std::string out = "--benchmark_out=" + json_file;
  std::vector<char*> argv = {program.data(), out.data()};
  int argc = static_cast<int>(argv.size());
  benchmark::Initialize(&argc, argv.data());
}

}  // namespace

// Each measurement is one iteration that runs its own threads. With
// Benchmark::Threads, every thread would make the same number of calls and be
// timed by itself, which overstates throughput when threads outnumber cores.
void run_cells(const std::vector<Cell*>& cells, const RunOptions& options) {
  initialize(options.json_file);
  Progress progress;
  size_t planned = 0;
  size_t started = 0;
  for (size_t round = 0; round < options.repetitions; ++round) {
    for (Cell* cell : cells) {
      if (round > 0 && !cell->repeats) continue;
      ++planned;
      const auto measure = [&, cell](benchmark::State& state) {
        progress.show(
            absl::StrCat(++started, " of ", planned, ": ", cell->name));
        while (state.KeepRunning()) {
          cell->samples.push_back(cell->measure(options.seconds));
        }
        state.counters["value"] = cell->samples.back().value;
        state.counters["detail"] = cell->samples.back().detail;
      };
      benchmark::RegisterBenchmark(cell->name.c_str(), measure)->Iterations(1);
    }
  }
  SilentReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::Shutdown();
}

}  // namespace shardcache::bench
