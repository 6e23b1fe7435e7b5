#include "bench/suite/targets.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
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

constexpr std::array<const char*, 5> kPeers = {"hyperclock", "rocksdb",
                                               "leveldb", "mutex", "tbb"};

enum class Kind : uint8_t {
  kRatio,    // The cell over the base is at least the goal.
  kCeiling,  // The cell is at most the goal.
  kLead,     // The cell is a section. In all its columns the policy over the
             // fastest peer is at least the goal.
};

struct Target {
  std::string title;
  Kind kind;
  // Names of cells, with * for the policy. Without one, kLru is meant.
  std::string cell;
  std::string base;
  double goal;
};

std::vector<Target> targets() {
  std::vector<Target> all;
  const auto ratio = [&](const char* section, const std::string& workload,
                         const char* title, const char* cell, const char* base,
                         double goal) {
    const std::string prefix = section + ("/" + workload + "/");
    all.push_back({workload + ", " + title, Kind::kRatio, prefix + cell,
                   prefix + base, goal});
  };
  ratio("headline", "read", "2 threads over 1", "2/*", "1/*", 1.7);
  for (const char* workload : {"read", "mixed", "aside"}) {
    ratio("headline", workload, "64 threads over 2", "64/*", "2/*", 0.8);
    ratio("peers", workload, "1 thread, over mutex-wrapped", "1/*", "1/mutex",
          1.5);
  }
  all.push_back({"allocations by a hit", Kind::kCeiling,
                 "peers-memory/allocations/*", "", 0});
  for (const std::string section : {"uniform", "hot-key"}) {
    all.push_back({section + ", least lead over the fastest peer", Kind::kLead,
                   section, "", 1});
  }
  all.push_back({"loads when 64 threads miss one key", Kind::kCeiling,
                 "stampede/loads/*", "", 1});
  all.push_back({"read, 2 threads, sizing advice on over off", Kind::kRatio,
                 "sizing/read/2/*-sizing", "sizing/read/2/*", 0.9});
  all.push_back({"read, 1 thread, get_many over a loop of get", Kind::kRatio,
                 "get-many/read/1/*-many", "get-many/read/1/*", 1.3});
  const auto drop_in = [&](const char* title, const std::string& column,
                           double goal) {
    all.push_back({std::string(title) + ", drop-in over mutex-wrapped",
                   Kind::kRatio, "one-shard/" + column + "/drop-in",
                   "one-shard/" + column + "/mutex", goal});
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
    return find_median(sections, absl::StrReplaceAll(
                                     name, {{"*", kPolicies.at(policy).name}}));
  };
  const double goal = target.goal;
  const auto judge_ratio = [&](double ratio) -> std::vector<std::string> {
    return {absl::StrFormat("%.2fx", ratio), absl::StrFormat("%gx", goal),
            verdict(ratio >= goal)};
  };
  if (target.kind == Kind::kLead) {
    const auto lead =
        least_lead(sections, target.cell, kPolicies.at(policy).name);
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
  return judge_ratio(cell->value / base->value);
}

}  // namespace

double speed_target(const std::string& section, const std::string& workload,
                    size_t threads, const JudgedPolicy& policy) {
  static const std::map<std::string, double> kHeadline = {
      {"read", 3},           {"mixed", 1.7},        {"aside", 1.8},
      {"ttl-read", 2},       {"ttl-mixed", 1.4},    {"ttl-aside", 1.5},
      {"sliding-read", 1.8}, {"large-read", 1.5},   {"large-aside", 1.4},
      {"service-read", 1.2}, {"service-aside", 1.3}};
  if (section != "headline" || threads != kTargetThreads) return 1;
  return std::max(1.0, policy.share_of_speed_target * kHeadline.at(workload));
}

double memory_target(const std::string& workload, const std::string& stage,
                     const JudgedPolicy& policy) {
  static const std::map<std::string, double> kChurned = {
      {"number", 48}, {"ttl", 60}, {"text", 100}};
  if (stage == "cleared") return 1;
  const double bytes = kChurned.at(workload) + policy.extra_bytes;
  return stage == "shrunk" ? 2 * bytes : bytes;
}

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
