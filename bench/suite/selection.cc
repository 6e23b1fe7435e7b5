#include "bench/suite/selection.h"

#include <regex.h>

#include <algorithm>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "bench/suite/section.h"

namespace shardcache::bench {
namespace {

using Names = std::vector<std::string>;

// How the names of the cells that `name` stands for begin.
Names prefixes_of(const std::string& name) {
  static const std::map<std::string, Names> kGroups = {
      {"all", {""}},
      {"variations",
       {"zipf-", "rare-writes/", "uniform/", "hot-key/", "headline/service-"}},
      {"features",
       {"headline/ttl-", "headline/sliding-", "loading/", "stampede/",
        "sizing/", "locks/", "one-shard/"}},
      {"scale", {"headline/large-", "get-many/", "memory/"}},
      {"hosts", {"hosts-"}},
      {"expiry", {"headline/ttl-", "headline/sliding-"}},
      {"strings", {"headline/service-"}},
      {"scale-10x", {"headline/large-"}},
      {"scale-100x", {"headline/large-"}},
      {"scale-memory", {"memory/"}},
  };
  const auto group = kGroups.find(name);
  return group != kGroups.end() ? group->second : Names{name + "/"};
}

template <class Predicate>
void keep_if(std::vector<Section>& sections, Predicate wanted) {
  for (Section& section : sections) {
    std::vector<Cell>& cells = section.cells;
    cells.erase(std::stable_partition(cells.begin(), cells.end(), wanted),
                cells.end());
  }
  sections.erase(std::remove_if(sections.begin(), sections.end(),
                                [](const Section& section) {
                                  return section.cells.empty();
                                }),
                 sections.end());
}

// Keeps the cells that match any of `names`. If one of those matches no cell,
// the error is `complaint` and that name.
template <class Matches>
void keep_any_of(std::vector<Section>& sections, const Names& names,
                 Matches matches, const std::string& complaint) {
  Names unmatched = names;
  keep_if(sections, [&](const Cell& cell) {
    const auto matches_cell = [&](const std::string& name) {
      return matches(name, cell);
    };
    unmatched.erase(
        std::remove_if(unmatched.begin(), unmatched.end(), matches_cell),
        unmatched.end());
    return std::any_of(names.begin(), names.end(), matches_cell);
  });
  if (!unmatched.empty()) {
    throw std::runtime_error(complaint + " '" + unmatched[0] + "'; see --help");
  }
}

}  // namespace

void keep_named(std::vector<Section>& sections, const Names& names) {
  const auto matches = [](const std::string& name, const Cell& cell) {
    const Names prefixes = prefixes_of(name);
    return std::any_of(prefixes.begin(), prefixes.end(),
                       [&](const std::string& prefix) {
                         return absl::StartsWith(cell.name, prefix);
                       });
  };
  keep_any_of(sections, names, matches, "no suite or section is called");
}

void keep_workloads(std::vector<Section>& sections, const Names& workloads) {
  const auto matches = [](const std::string& workload, const Cell& cell) {
    return cell.workload() == workload;
  };
  keep_any_of(sections, workloads, matches, "the chosen sections have no row");
}

void keep_matching(std::vector<Section>& sections, const std::string& filter) {
  regex_t pattern;
  if (regcomp(&pattern, filter.c_str(), REG_EXTENDED | REG_NOSUB) != 0) {
    throw std::runtime_error("--filter is not a regular expression: " + filter);
  }
  keep_if(sections, [&](const Cell& cell) {
    return regexec(&pattern, cell.name.c_str(), 0, nullptr, 0) == 0;
  });
  regfree(&pattern);
  if (sections.empty()) {
    throw std::runtime_error(
        "--filter matches nothing in the chosen suites; 'all --list' shows the "
        "names");
  }
}

}  // namespace shardcache::bench
