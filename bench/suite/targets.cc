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

constexpr std::array<const char*, 5> kPeers = {"hyperclock", "rocksdb",
                                               "leveldb", "mutex", "tbb"};

enum class Kind : uint8_t {
  kRatio,      // The cell over the base is at least the goal.
  kHitPoints,  // The cell's hit ratio less the base's is at least the goal.
  kCeiling,    // The cell is at most the goal.
  kLead,       // The cell is a section. In all its columns the policy over the
               // fastest peer is at least the goal.
};

struct Target {
  std::string title;
  Kind kind;
  // Names of cells, with * for the policy. Without one, kLru is meant.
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
  for (const std::string section :
       {"zipf-0.7", "zipf-1.2", "uniform", "hot-key", "strings", "rare-writes",
        "scale-10x", "scale-100x"}) {
    all.push_back({section + ", least lead over the fastest peer",
                   Kind::kLead,
                   section,
                   "",
                   {1, 1}});
  }
  for (const std::string since : {"write", "access"}) {
    all.push_back(
        {"read, 2 threads, expire_after_" + since + " over HyperClockCache",
         Kind::kRatio,
         "expiry/read/2/*-ttl-" + since,
         "expiry/read/2/hyperclock",
         {1, 1}});
  }
  all.push_back({"loads when 64 threads miss one key",
                 Kind::kCeiling,
                 "stampede/loads/*",
                 "",
                 {1, 1}});
  all.push_back({"read, 2 threads, sizing advice on over off",
                 Kind::kRatio,
                 "sizing/read/2/*-sizing",
                 "sizing/read/2/*",
                 {0.9, 0.9}});
  all.push_back({"read, 1 thread, get_many over a loop of get",
                 Kind::kRatio,
                 "get-many/read/1/*-many",
                 "get-many/read/1/*",
                 {1.3, 1.3}});
  const auto drop_in = [&](const char* title, const std::string& column,
                           double goal) {
    all.push_back({std::string(title) + ", drop-in over mutex-wrapped",
                   Kind::kRatio,
                   "one-shard/" + column + "/drop-in",
                   "one-shard/" + column + "/mutex",
                   {goal}});
  };
  drop_in("read, 1 thread", "read/1", 1);
  drop_in("mixed, 1 thread", "mixed/1", 1);
  drop_in("aside, 1 thread", "aside/1", 1);
  drop_in("read, 2 threads", "read/2", 2);
  return all;
}

// Over the columns in which both the policy and a peer were measured.
std::optional<double> least_lead(const std::vector<Section>& sections,
                                 const std::string& name, const char* policy) {
  std::optional<double> least;
  for (const Section& section : sections) {
    if (section.name != name) continue;
    for (const std::string& column : section.columns) {
      const auto find = [&](const char* cache) {
        return find_median(sections, cell_name(section, column, cache));
      };
      const std::optional<Sample> own = find(policy);
      for (const char* cache : kPeers) {
        const std::optional<Sample> peer = find(cache);
        if (!own || !peer) continue;
        const double lead = own->value / peer->value;
        if (!least || lead < *least) least = lead;
      }
    }
  }
  return least;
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
  const auto judge_ratio = [&](double ratio) -> std::vector<std::string> {
    return {absl::StrFormat("%.2fx", ratio), absl::StrFormat("%gx", goal),
            verdict(ratio >= goal)};
  };
  if (target.kind == Kind::kLead) {
    const auto lead = least_lead(sections, target.cell, kPolicies.at(policy));
    if (!lead) return {};
    return judge_ratio(*lead);
  }
  if (policy > 0 && target.cell.find('*') == std::string::npos) return {};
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
  return judge_ratio(cell->value / base->value);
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
