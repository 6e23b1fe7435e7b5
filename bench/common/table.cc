#include "bench/common/table.h"

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"

namespace shardcache::bench {

std::string to_markdown(const Table& table) {
  if (table.empty()) return "";
  std::vector<size_t> widths(table.front().size(), 2);
  for (const auto& row : table) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], row[i].size());
    }
  }
  std::string text;
  for (const auto& row : table) {
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - row[i].size(), ' ');
      absl::StrAppend(&text, "| ", i == 0 ? row[i] + padding : padding + row[i],
                      " ");
    }
    text += "|\n";
    if (&row != &table.front()) continue;
    for (size_t i = 0; i < row.size(); ++i) {
      absl::StrAppend(&text, "|", std::string(widths[i] + 1, '-'),
                      i == 0 ? "-" : ":");
    }
    text += "|\n";
  }
  return text;
}

std::string with_commas(size_t number) {
  std::string text = std::to_string(number);
  for (size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

}  // namespace shardcache::bench
