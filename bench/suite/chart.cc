#include "bench/suite/chart.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/svg.h"
#include "bench/suite/comparison.h"
#include "bench/suite/section.h"
#include "bench/suite/targets.h"

namespace shardcache::bench {
namespace {

constexpr double kLabelWidth = 110;
constexpr double kPanelsWidth = 740;
constexpr double kFigureWidth = 40;  // Beside the longest bar.
constexpr double kTop = 78;
constexpr double kRowHeight = 32;
constexpr double kBarHeight = 12;

constexpr std::array<const char*, kPolicies.size()> kColors = {kBlue, kOrange};

double top_of_row(size_t row) {
  return kTop + (kRowHeight * static_cast<double>(row));
}

// It is 0 if nothing was measured on that many threads.
double highest_ratio(const Section& section, size_t threads) {
  double highest = 0;
  for (const std::string& row : section.workloads()) {
    for (const JudgedPolicy& policy : kPolicies) {
      highest = std::max(
          highest,
          speed_over_peer(section, row, threads, policy.name).value_or(0));
    }
  }
  return highest;
}

// `unit` is the length of a bar that ties with the peer.
void draw_panel(Svg& svg, const Section& section, size_t threads, double left,
                double unit) {
  const std::vector<std::string> rows = section.workloads();
  svg.text({left, kTop - 20},
           absl::StrCat(threads, threads == 1 ? " thread" : " threads"),
           {"start", 13, true});
  for (size_t row = 0; row < rows.size(); ++row) {
    double top = top_of_row(row);
    for (size_t i = 0; i < kPolicies.size(); ++i, top += kBarHeight + 1) {
      const auto ratio =
          speed_over_peer(section, rows[row], threads, kPolicies.at(i).name);
      if (!ratio) continue;
      svg.rectangle({left, top}, {unit * *ratio, kBarHeight}, {kColors.at(i)});
      // The figure of a loss stands clear of the peer's line.
      svg.text(
          {left + (unit * std::max(*ratio, 1.0)) + 5, top + (kBarHeight / 2)},
          absl::StrFormat("%.2f", *ratio), {"start", 11});
    }
  }
  svg.line({{left + unit, kTop - 6}, {left + unit, top_of_row(rows.size())}},
           {}, 1.5);
}

}  // namespace

std::string headline_chart(const Section& headline) {
  const std::vector<std::string> rows = headline.workloads();
  const double width = kLabelWidth + kPanelsWidth;
  const std::string title = "Speed over that of " + peer_title(headline);
  Svg svg({width, top_of_row(rows.size()) + 4}, title);
  svg.text({8, 14}, title, {"start", 16, true});
  svg.text({8, 34}, "Higher is better. The vertical line is a tie.",
           {"start", 12});
  double left = width - 200;
  for (size_t i = 0; i < kPolicies.size(); ++i, left += 90) {
    svg.rectangle({left, 8}, {22, kBarHeight}, {kColors.at(i)});
    svg.text({left + 28, 14}, kPolicies.at(i).title, {"start", 12});
  }
  for (size_t i = 0; i < rows.size(); ++i) {
    svg.text({kLabelWidth - 10, top_of_row(i) + kBarHeight}, rows[i], {"end"});
  }

  std::vector<size_t> panels;
  double highest = 1;
  for (const size_t threads : headline.thread_counts) {
    const double ratio = highest_ratio(headline, threads);
    if (ratio > 0) panels.push_back(threads);
    highest = std::max(highest, ratio);
  }
  left = kLabelWidth;
  for (const size_t threads : panels) {
    const double panel_width =
        kPanelsWidth / static_cast<double>(panels.size());
    draw_panel(svg, headline, threads, left,
               (panel_width - kFigureWidth) / highest);
    left += panel_width;
  }
  return svg.document();
}

}  // namespace shardcache::bench
