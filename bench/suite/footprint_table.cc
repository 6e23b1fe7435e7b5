#include "bench/suite/footprint_table.h"

#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "bench/common/table.h"
#include "bench/suite/section.h"
#include "bench/suite/targets.h"

namespace shardcache::bench {
namespace {

// Once entries have been freed, which pages stay resident is up to the
// allocator, so those stages are judged by the heap that the cache holds.
std::vector<std::string> judge(Sample bytes, const std::string& stage,
                               double target) {
  const double judged = stage == "churned" ? bytes.value : bytes.detail;
  return {absl::StrFormat("%.1f", bytes.value),
          absl::StrFormat("%.1f", bytes.detail), absl::StrFormat("%g", target),
          verdict(judged <= target)};
}

}  // namespace

std::string footprint_table(const Section& section) {
  Table table = {{""}};
  for (const JudgedPolicy& policy : kPolicies) {
    table[0].insert(table[0].end(), {policy.title + std::string(" resident"),
                                     "heap", "target", ""});
  }
  for (const std::string stage : {"churned", "shrunk", "cleared"}) {
    for (const std::string& workload : section.workloads()) {
      std::vector<std::string> line = {workload + " " + stage};
      bool measured = false;
      for (const JudgedPolicy& policy : kPolicies) {
        std::vector<std::string> texts(4);
        if (const Cell* cell = section.find(line[0], policy.name)) {
          texts = judge(cell->median(), stage,
                        memory_target(workload, stage, policy));
          measured = true;
        }
        line.insert(line.end(), texts.begin(), texts.end());
      }
      if (measured) table.push_back(std::move(line));
    }
  }
  return to_markdown(table) +
         "\nThe target is for resident bytes after churn, and otherwise for "
         "the heap.\n";
}

}  // namespace shardcache::bench
