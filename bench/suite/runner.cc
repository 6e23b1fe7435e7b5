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

// Tables take the place of the library's line for each run.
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

struct Turn {
  Cell* cell;
  bool is_cells_last;
};

std::vector<Turn> interleaved(Section& section, size_t repetitions) {
  std::vector<Turn> turns;
  for (const std::string& workload : section.workloads()) {
    for (size_t round = 1; round <= repetitions; ++round) {
      for (Cell& cell : section.cells) {
        const size_t rounds = cell.repeats ? repetitions : 1;
        if (round <= rounds && cell.workload() == workload) {
          turns.push_back({&cell, round == rounds});
        }
      }
    }
  }
  return turns;
}

}  // namespace

// Each measurement is one iteration that runs its own threads. With
// Benchmark::Threads, every thread would make the same number of calls and be
// timed by itself, which overstates throughput when threads outnumber cores.
void run_sections(std::vector<Section>& sections, const RunOptions& options,
                  void (*done)(const Section&)) {
  initialize(options.json_file);
  size_t planned = 0;
  size_t started = 0;
  for (Section& section : sections) {
    const std::vector<Turn> turns = interleaved(section, options.repetitions);
    const size_t last = planned += turns.size();
    for (const Turn turn : turns) {
      Cell* const cell = turn.cell;
      const auto measure = [&, turn, cell, last](benchmark::State& state) {
        ++started;
        while (state.KeepRunning()) {
          Progress progress;
          progress.show(
              absl::StrCat(started, " of ", planned, ": ", cell->name));
          cell->samples.push_back(cell->measure(options.seconds));
        }
        state.counters["value"] = cell->samples.back().value;
        state.counters["detail"] = cell->samples.back().detail;
        if (turn.is_cells_last) cell->measure = nullptr;
        if (started == last) done(section);
      };
      benchmark::RegisterBenchmark(cell->name.c_str(), measure)->Iterations(1);
    }
  }
  SilentReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter, ".");
  benchmark::Shutdown();
}

}  // namespace shardcache::bench
