#include "bench/replay/curve.h"

#include <array>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "bench/common/svg.h"
#include "bench/common/table.h"

namespace shardcache::bench {
namespace {

// The plot's area within its picture.
constexpr double kLeft = 60;
constexpr double kRight = 680;
constexpr double kTop = 66;
constexpr double kBottom = 366;

constexpr std::array<const char*, kSeries.size()> kColors = {kBlue, kOrange,
                                                             kGrey};

double percent(const Curve& curve, size_t hits) {
  return 100 * static_cast<double>(hits) / static_cast<double>(curve.requests);
}

std::string summary(const Curve& curve) {
  return absl::StrCat(with_commas(curve.requests), " requests, ",
                      with_commas(curve.distinct_keys), " distinct keys");
}

double x_of(const Curve& curve, size_t capacity) {
  const auto scale = [](size_t value) {
    return std::log(static_cast<double>(value));
  };
  const double first = scale(curve.rows.front().capacity);
  const double range = scale(curve.rows.back().capacity) - first;
  const double share = range > 0 ? (scale(capacity) - first) / range : 0.5;
  return kLeft + (share * (kRight - kLeft));
}

double y_of(double percentage) {
  return kBottom - (percentage / 100 * (kBottom - kTop));
}

void draw_axes(Svg& svg, const Curve& curve) {
  for (int percentage = 0; percentage <= 100; percentage += 20) {
    const double y = y_of(percentage);
    svg.line({{kLeft, y}, {kRight, y}}, {kGrey, 0.3});
    svg.text({kLeft - 10, y}, absl::StrCat(percentage, "%"), {"end", 12});
  }
  double free_from = 0;  // Labels that would overlap are left out.
  for (const Curve::Row& row : curve.rows) {
    const std::string label = with_commas(row.capacity);
    const double x = x_of(curve, row.capacity);
    const double half_width = 3.7 * static_cast<double>(label.size() + 1);
    if (x - half_width < free_from) continue;
    free_from = x + half_width;
    svg.line({{x, kBottom}, {x, kBottom + 5}}, {});
    svg.text({x, kBottom + 16}, label, {"middle", 12});
  }
  svg.text({(kLeft + kRight) / 2, kBottom + 40},
           "capacity in entries (log scale)", {"middle"});
}

}  // namespace

std::vector<size_t> default_capacities(size_t distinct_keys) {
  std::vector<size_t> capacities;
  for (size_t decade = 1; decade < distinct_keys; decade *= 10) {
    for (const size_t capacity : {decade, 2 * decade, 5 * decade}) {
      if (capacity >= distinct_keys / 1000 && capacity < distinct_keys) {
        capacities.push_back(capacity);
      }
    }
  }
  capacities.push_back(distinct_keys);
  return capacities;
}

std::string curve_as_table(const Curve& curve) {
  Table table = {{"capacity"}};
  table[0].insert(table[0].end(), kSeries.begin(), kSeries.end());
  for (const Curve::Row& row : curve.rows) {
    table.push_back({with_commas(row.capacity)});
    for (const size_t hits : row.hits) {
      table.back().push_back(absl::StrFormat("%.2f%%", percent(curve, hits)));
    }
  }
  return absl::StrCat(summary(curve), ". Hit ratio from a cold start:\n\n",
                      to_markdown(table));
}

std::string curve_as_csv(const Curve& curve) {
  std::string text = "capacity,policy,requests,hits,hit_percent\n";
  for (const Curve::Row& row : curve.rows) {
    for (size_t i = 0; i < kSeries.size(); ++i) {
      absl::StrAppendFormat(&text, "%d,%s,%d,%d,%.2f\n", row.capacity,
                            kSeries.at(i), curve.requests, row.hits.at(i),
                            percent(curve, row.hits.at(i)));
    }
  }
  return text;
}

std::string curve_as_svg(const Curve& curve) {
  const std::string title = "Hit ratio by capacity";
  Svg svg({kRight + 45, kBottom + 58}, title);
  svg.text({kLeft, 18}, title, {"start", 16, true});
  svg.text({kLeft, 40}, summary(curve), {"start", 12});
  draw_axes(svg, curve);
  // Last to first, so that the bound hides no policy that reaches it.
  double legend = kRight;
  for (size_t i = kSeries.size(); i-- > 0;) {
    const Paint paint = {kColors.at(i)};
    std::vector<Point> points;
    for (const Curve::Row& row : curve.rows) {
      points.push_back(
          {x_of(curve, row.capacity), y_of(percent(curve, row.hits.at(i)))});
      svg.dot(points.back(), paint);
    }
    svg.line(points, paint, 2);
    legend -= 95;
    svg.line({{legend, 40}, {legend + 20, 40}}, paint, 3);
    svg.text({legend + 26, 40}, kSeries.at(i),
             {"start", 13, false, paint.color});
  }
  return svg.document();
}

}  // namespace shardcache::bench
