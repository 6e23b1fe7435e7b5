#include "bench/suite/chart.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "bench/common/svg.h"
#include "bench/suite/section.h"

namespace shardcache::bench {
namespace {

constexpr double kLabelWidth = 205;
constexpr double kPanelWidth = 215;
constexpr double kLongestBar = 165;
constexpr double kTop = 72;
constexpr double kRowHeight = 38;
constexpr double kBarHeight = 13;
constexpr double kOneThreadOpacity = 0.45;

struct Panel {
  const char* workload;
  const char* title;
};

constexpr std::array<Panel, 3> kPanels = {{{"read", "Reads"},
                                           {"mixed", "25% writes"},
                                           {"aside", "Get, put on a miss"}}};

const char* color_of(const std::string& row) {
  return absl::StartsWith(row, "shardcache") ? kBlue : kGrey;
}

// 0 if it was not measured.
double speed(const Section& section, const std::string& row,
             const std::string& column) {
  for (const Cell& cell : section.cells) {
    if (cell.row == row && cell.column == column && !cell.samples.empty()) {
      return cell.median().value;
    }
  }
  return 0;
}

double top_of_row(size_t row) {
  return kTop + (kRowHeight * static_cast<double>(row));
}

void draw_panel(Svg& svg, const Section& section,
                const std::vector<std::string>& rows, const Panel& panel,
                double left) {
  const std::string workload = panel.workload;
  const std::array<std::string, 2> columns = {workload + " 1", workload + " 2"};
  double fastest = 0;
  for (const std::string& row : rows) {
    for (const std::string& column : columns) {
      fastest = std::max(fastest, speed(section, row, column));
    }
  }
  svg.text({left, kTop - 18}, panel.title, {"start", 13, true});
  svg.line({{left, kTop - 4}, {left, top_of_row(rows.size()) - 6}},
           {kGrey, 0.5});
  for (size_t i = 0; i < rows.size(); ++i) {
    double top = top_of_row(i);
    for (const std::string& column : columns) {
      const double value = speed(section, rows[i], column);
      if (value > 0) {
        const bool second = &column == &columns.back();
        const double length = kLongestBar * value / fastest;
        svg.rectangle({left, top}, {length, kBarHeight},
                      {color_of(rows[i]), second ? 1 : kOneThreadOpacity});
        svg.text({left + length + 5, top + (kBarHeight / 2)},
                 absl::StrFormat("%.1f", value), {"start", 11, second});
      }
      top += kBarHeight + 1;
    }
    if (speed(section, rows[i], columns[0]) == 0) {
      svg.text({left + 5, top_of_row(i) + kBarHeight}, "n/a", {"start", 11});
    }
  }
}

}  // namespace

std::string headline_chart(const Section& headline) {
  // What cannot run cache-aside is not a cache.
  std::vector<std::string> rows;
  for (const std::string& row : headline.rows) {
    if (speed(headline, row, "aside 1") > 0) rows.push_back(row);
  }
  const double width = kLabelWidth + (kPanelWidth * kPanels.size());
  const std::string title = "Million calls a second";
  Svg svg({width, top_of_row(rows.size()) + 4},
          title + ", by cache and workload");
  svg.text({8, 16}, title, {"start", 16, true});
  svg.text({kLabelWidth + 10, 17},
           "Higher is better. Each panel has its own scale.", {"start", 12});
  svg.rectangle({width - 205, 10}, {22, kBarHeight},
                {kGrey, kOneThreadOpacity});
  svg.text({width - 177, 17}, "1 thread", {"start", 12});
  svg.rectangle({width - 105, 10}, {22, kBarHeight}, {});
  svg.text({width - 77, 17}, "2 threads", {"start", 12});

  for (size_t i = 0; i < rows.size(); ++i) {
    svg.text({kLabelWidth - 10, top_of_row(i) + kBarHeight}, rows[i],
             {"end", 13, false, color_of(rows[i])});
  }
  double left = kLabelWidth;
  for (const Panel& panel : kPanels) {
    draw_panel(svg, headline, rows, panel, left);
    left += kPanelWidth;
  }
  return svg.document();
}

}  // namespace shardcache::bench
