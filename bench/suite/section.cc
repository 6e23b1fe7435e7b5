#include "bench/suite/section.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "bench/common/table.h"

namespace shardcache::bench {
namespace {

double median_of(const std::vector<Sample>& samples, double Sample::* field) {
  std::vector<double> values;
  values.reserve(samples.size());
  for (const Sample& sample : samples) values.push_back(sample.*field);
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

std::string plain_table(const Section& section) {
  std::map<std::string, std::map<std::string, std::string>> texts;
  std::set<std::string> columns;
  for (const Cell& cell : section.cells) {
    if (cell.samples.empty()) continue;
    texts[cell.row][cell.column] = cell.format(cell.median());
    columns.insert(cell.column);
  }

  Table table = {{""}};
  for (const std::string& column : section.columns) {
    if (columns.count(column) > 0) table[0].push_back(column);
  }
  for (const std::string& row : section.rows) {
    if (texts.count(row) == 0) continue;
    std::vector<std::string> line = {row};
    for (size_t i = 1; i < table[0].size(); ++i) {
      line.push_back(texts[row][table[0][i]]);
    }
    table.push_back(std::move(line));
  }
  return to_markdown(table);
}

}  // namespace

Sample Cell::median() const {
  return {median_of(samples, &Sample::value),
          median_of(samples, &Sample::detail),
          median_of(samples, &Sample::lru_hit_ratio)};
}

std::string Cell::workload() const {
  const std::vector<std::string> parts = absl::StrSplit(name, '/');
  return parts.at(1);
}

const Cell* Section::find(const std::string& column,
                          const std::string& cache) const {
  const std::string wanted = cell_name(*this, column, cache);
  for (const Cell& cell : cells) {
    if (cell.name == wanted && !cell.samples.empty()) return &cell;
  }
  return nullptr;
}

std::vector<std::string> Section::workloads() const {
  std::vector<std::string> names;
  names.reserve(cells.size());
  for (const Cell& cell : cells) names.push_back(cell.workload());
  names.erase(std::unique(names.begin(), names.end()), names.end());
  return names;
}

std::string cell_name(const Section& section, const std::string& column,
                      const std::string& cache) {
  return absl::StrCat(section.name, "/",
                      absl::StrReplaceAll(column, {{" ", "/"}}), "/", cache);
}

std::optional<Sample> find_median(const std::vector<Section>& sections,
                                  const std::string& name) {
  for (const Section& section : sections) {
    for (const Cell& cell : section.cells) {
      if (cell.name == name && !cell.samples.empty()) return cell.median();
    }
  }
  return std::nullopt;
}

std::string to_markdown(const Section& section) {
  const auto measured = [](const Cell& cell) { return !cell.samples.empty(); };
  if (std::none_of(section.cells.begin(), section.cells.end(), measured))
    return "";
  const auto tables = section.tables != nullptr ? section.tables : plain_table;
  return absl::StrCat("## ", section.name, "\n\n", section.caption, "\n\n",
                      tables(section), "\n");
}

}  // namespace shardcache::bench
