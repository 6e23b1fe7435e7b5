#include "bench/suite/targets.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "bench/common/table.h"
#include "bench/suite/section.h"

namespace shardcache::bench {
namespace {

constexpr std::array<const char*, 2> kPolicies = {"lru", "adaptive"};

enum class Kind : uint8_t {
  kRatio,      // The cell over the base is at least the goal.
  kHitPoints,  // The cell's hit ratio less the base's is at least the goal.
  kCeiling,    // The cell is at most the goal.
};

struct Target {
  std::string title;
  Kind kind;
  // Names of cells, with * for the policy.
  std::string cell;
  std::string base;
  std::array<double, 2> goals;  // By kPolicies.
};

std::vector<Target> targets() {
  std::vector<Target> all;
  const auto ratio = [&](const std::string& workload, const char* title,
                         const char* cell, const char* base,
                         std::array<double, 2> goals) {
    const std::string prefix = "headline/" + workload + "/";
    all.push_back({workload + ", " + title, Kind::kRatio, prefix + cell,
                   prefix + base, goals});
  };
  const char* const over_peer = "2 threads, over HyperClockCache";
  ratio("read", over_peer, "2/*", "2/hyperclock", {4, 6});
  ratio("mixed", over_peer, "2/*", "2/hyperclock", {1.5, 1.5});
  ratio("aside", over_peer, "2/*", "2/hyperclock", {2, 2});
  for (const char* workload : {"read", "mixed", "aside"}) {
    ratio(workload, "1 thread, over mutex-wrapped", "1/*", "1/mutex",
          {1.5, 1.5});
  }
  ratio("read", "2 threads over 1", "2/*", "1/*", {1.7, 1.7});
  for (const char* workload : {"read", "mixed", "aside"}) {
    ratio(workload, "64 threads over 2", "64/*", "2/*", {0.8, 0.8});
  }
  all.push_back({"aside, 2 threads, hit ratio less exact LRU's",
                 Kind::kHitPoints,
                 "headline/aside/2/*",
                 "headline/aside/2/mutex",
                 {-1, -1}});
  for (const std::string state : {"full", "churned"}) {
    all.push_back({"bytes per entry, " + state,
                   Kind::kCeiling,
                   "memory/" + state + "/*",
                   "",
                   {64, 80}});
  }
  all.push_back({"allocations by a hit",
                 Kind::kCeiling,
                 "memory/allocations/*",
                 "",
                 {0, 0}});
  return all;
}

// The measured figure, the goal and the verdict; or nothing.
std::vector<std::string> judge(const std::vector<Section>& sections,
                               const Target& target, size_t policy) {
  const auto find = [&](const std::string& name) {
    return find_median(
        sections, absl::StrReplaceAll(name, {{"*", kPolicies.at(policy)}}));
  };
  const auto verdict = [](bool met) { return met ? "met" : "missed"; };
  const double goal = target.goals.at(policy);
  const std::optional<Sample> cell = find(target.cell);
  if (!cell) return {};
  if (target.kind == Kind::kCeiling) {
    return {absl::StrFormat("%.3g", cell->value), absl::StrFormat("%g", goal),
            verdict(cell->value <= goal)};
  }
  const std::optional<Sample> base = find(target.base);
  if (!base) return {};
  if (target.kind == Kind::kHitPoints) {
    const double points = 100 * (cell->detail - base->detail);
    return {absl::StrFormat("%+.2f", points), absl::StrFormat("%g", goal),
            verdict(points >= goal)};
  }
  const double ratio = cell->value / base->value;
  return {absl::StrFormat("%.2fx", ratio), absl::StrFormat("%gx", goal),
          verdict(ratio >= goal)};
}

}  // namespace

Table targets_table(const std::vector<Section>& sections) {
  Table table = {{"", "kLru", "target", "", "kAdaptive", "target", ""}};
  for (const Target& target : targets()) {
    std::vector<std::string> row = {target.title};
    bool measured = false;
    for (size_t policy = 0; policy < kPolicies.size(); ++policy) {
      std::vector<std::string> cells = judge(sections, target, policy);
      measured = measured || !cells.empty();
      cells.resize(3);
      row.insert(row.end(), cells.begin(), cells.end());
    }
    if (measured) table.push_back(std::move(row));
  }
  return table;
}

}  // namespace shardcache::bench
