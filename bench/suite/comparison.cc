#include "bench/suite/comparison.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/table.h"
#include "bench/suite/section.h"
#include "bench/suite/targets.h"

namespace shardcache::bench {
namespace {

using Line = std::vector<std::string>;

struct Compared {
  const char* name;
  const char* title;
};

constexpr std::array<Compared, 3> kCompared = {
    {{kPolicies[0].name, kPolicies[0].title},
     {kPolicies[1].name, kPolicies[1].title},
     {kPeer, "peer"}}};

std::optional<Sample> median(const Section& section,
                             const std::string& workload, size_t threads,
                             const std::string& cache) {
  const Cell* cell = section.find(absl::StrCat(workload, " ", threads), cache);
  if (cell == nullptr) return std::nullopt;
  return cell->median();
}

std::string bold_unless(bool met, const std::string& text) {
  return met ? text : "**" + text + "**";
}

// Leaves out the lines and columns in which nothing was measured, and gives ""
// if that is all of them.
std::string captioned(const std::string& caption, Table table) {
  const auto is_blank = [](const Line& line) {
    return std::all_of(line.begin() + 1, line.end(),
                       [](const std::string& text) { return text.empty(); });
  };
  table.erase(std::remove_if(table.begin() + 1, table.end(), is_blank),
              table.end());
  if (table.size() == 1) return "";
  for (size_t column = table[0].size() - 1; column > 0; --column) {
    if (std::all_of(table.begin() + 1, table.end(),
                    [&](const Line& line) { return line[column].empty(); })) {
      for (Line& line : table)
        line.erase(line.begin() + static_cast<std::ptrdiff_t>(column));
    }
  }
  return absl::StrCat("\n", caption, "\n\n", to_markdown(table));
}

// Appends a ratio for each number of threads, the highest of their targets, and
// whether each ratio met its own.
void add_ratios(Line& line, const Section& section, const std::string& workload,
                const JudgedPolicy& policy) {
  double highest = 0;
  bool all_met = true;
  for (const size_t threads : section.thread_counts) {
    const auto ratio = speed_over_peer(section, workload, threads, policy.name);
    line.emplace_back();
    if (!ratio) continue;
    const double target = speed_target(section.name, workload, threads, policy);
    line.back() =
        bold_unless(*ratio >= target, absl::StrFormat("%.2f", *ratio));
    highest = std::max(highest, target);
    all_met = all_met && *ratio >= target;
  }
  line.push_back(highest > 0 ? absl::StrFormat("%.3g", highest) : "");
  line.emplace_back(highest > 0 ? verdict(all_met) : "");
}

std::string ratios(const Section& section) {
  Table table = {{""}};
  for (const JudgedPolicy& policy : kPolicies) {
    for (const size_t threads : section.thread_counts) {
      table[0].push_back(absl::StrCat(policy.title, " ", threads));
    }
    table[0].insert(table[0].end(), {"target", ""});
  }
  for (const std::string& workload : section.workloads()) {
    Line& line = table.emplace_back(Line{workload});
    for (const JudgedPolicy& policy : kPolicies)
      add_ratios(line, section, workload, policy);
  }
  return captioned(
      absl::StrCat("Speed over the peer's, by policy and threads. Bold is a "
                   "miss. A target above 1\nis for ",
                   kTargetThreads, " threads; on any other number it is 1."),
      std::move(table));
}

// `line`, and then a column for each cache and number of threads.
Line header(const Section& section, Line line) {
  for (const Compared& cache : kCompared) {
    for (const size_t threads : section.thread_counts) {
      line.push_back(absl::StrCat(cache.title, " ", threads));
    }
  }
  return line;
}

std::string speeds(const Section& section) {
  Table table = {header(section, {""})};
  for (const std::string& workload : section.workloads()) {
    Line& line = table.emplace_back(Line{workload});
    for (const Compared& cache : kCompared) {
      for (const size_t threads : section.thread_counts) {
        const auto speed = median(section, workload, threads, cache.name);
        line.push_back(speed ? absl::StrFormat("%.1f", speed->value) : "");
      }
    }
  }
  return captioned("Million calls a second.", std::move(table));
}

std::string percent(double ratio) {
  return absl::StrFormat("%.1f%%", 100 * ratio);
}

std::string hit_ratios(const Section& section) {
  Table table = {header(section, {"", "exact LRU"})};
  for (const std::string& workload : section.workloads()) {
    Line& line = table.emplace_back(Line{workload, ""});
    for (const Compared& cache : kCompared) {
      for (const size_t threads : section.thread_counts) {
        const auto sample = median(section, workload, threads, cache.name);
        line.emplace_back();
        if (!sample || sample->lru_hit_ratio == 0) continue;
        line[1] = percent(sample->lru_hit_ratio);
        line.back() = bold_unless(
            sample->detail >= sample->lru_hit_ratio - kHitRatioTolerance,
            percent(sample->detail));
      }
    }
  }
  return captioned("Hit ratios. Bold is more than a point below exact LRU's.",
                   std::move(table));
}

}  // namespace

std::optional<double> speed_over_peer(const Section& section,
                                      const std::string& workload,
                                      size_t threads,
                                      const std::string& cache) {
  const auto own = median(section, workload, threads, cache);
  const auto peer = median(section, workload, threads, kPeer);
  if (!own || !peer) return std::nullopt;
  return own->value / peer->value;
}

std::string comparison_tables(const Section& section) {
  return absl::StrCat("The peer is ", peer_title(section), ".\n",
                      ratios(section), speeds(section), hit_ratios(section));
}

}  // namespace shardcache::bench
