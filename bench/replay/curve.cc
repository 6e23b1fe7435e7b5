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

constexpr std::array<const char*, Curve::kSeries> kColors = {kBlue, kOrange,
                                                             kGrey};

bool has_sizes(const Curve& curve) { return curve.bytes > 0; }

// With sizes, the last series is only an upper bound on the optimum.
const char* series_name(const Curve& curve, size_t series) {
  if (series == 0) return "lru";
  if (series == 1) return "adaptive";
  return has_sizes(curve) ? "bound" : "optimal";
}

using Ratio = double (*)(const Curve& curve, Hits hits);

double hit_percent(const Curve& curve, Hits hits) {
  return 100 * static_cast<double>(hits.count) /
         static_cast<double>(curve.lookups);
}

double byte_hit_percent(const Curve& curve, Hits hits) {
  return 100 * static_cast<double>(hits.bytes) /
         static_cast<double>(curve.bytes);
}

std::string summary(const Curve& curve) {
  std::string text = with_commas(curve.requests) + " requests, ";
  if (curve.lookups != curve.requests) {
    text += with_commas(curve.lookups) + " of them lookups, ";
  }
  return text + with_commas(curve.distinct_keys) + " distinct keys";
}

std::string table_of(const Curve& curve, Ratio ratio) {
  Table table = {{has_sizes(curve) ? "capacity in bytes" : "capacity"}};
  for (size_t i = 0; i < Curve::kSeries; ++i) {
    table[0].emplace_back(series_name(curve, i));
  }
  for (const Curve::Row& row : curve.rows) {
    table.push_back({with_commas(row.capacity)});
    for (const Hits hits : row.hits) {
      table.back().push_back(absl::StrFormat("%.2f%%", ratio(curve, hits)));
    }
  }
  return to_markdown(table);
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
           absl::StrCat("capacity in ", has_sizes(curve) ? "bytes" : "entries",
                        " (log scale)"),
           {"middle"});
}

void draw_series(Svg& svg, const Curve& curve, size_t series, Ratio ratio,
                 Paint paint) {
  std::vector<Point> points;
  for (const Curve::Row& row : curve.rows) {
    points.push_back(
        {x_of(curve, row.capacity), y_of(ratio(curve, row.hits.at(series)))});
    svg.dot(points.back(), paint);
  }
  svg.line(points, paint, 2);
}

}  // namespace

std::vector<size_t> default_capacities(size_t whole) {
  std::vector<size_t> capacities;
  for (size_t decade = 1; decade < whole; decade *= 10) {
    for (const size_t capacity : {decade, 2 * decade, 5 * decade}) {
      if (capacity >= whole / 1000 && capacity < whole) {
        capacities.push_back(capacity);
      }
    }
  }
  capacities.push_back(whole);
  return capacities;
}

std::string curve_as_table(const Curve& curve) {
  std::string text = summary(curve) + ". Hit ratio from a cold start:\n\n" +
                     table_of(curve, hit_percent);
  if (has_sizes(curve)) {
    absl::StrAppend(&text, "\nByte hit ratio, of ", with_commas(curve.bytes),
                    " bytes looked up:\n\n", table_of(curve, byte_hit_percent));
  }
  return text;
}

std::string curve_as_csv(const Curve& curve) {
  std::string text = "capacity,policy,requests,hits,hit_percent";
  text += has_sizes(curve) ? ",bytes,hit_bytes,byte_hit_percent\n" : "\n";
  for (const Curve::Row& row : curve.rows) {
    for (size_t i = 0; i < Curve::kSeries; ++i) {
      const Hits hits = row.hits.at(i);
      absl::StrAppendFormat(&text, "%d,%s,%d,%d,%.2f", row.capacity,
                            series_name(curve, i), curve.lookups, hits.count,
                            hit_percent(curve, hits));
      if (has_sizes(curve)) {
        absl::StrAppendFormat(&text, ",%d,%d,%.2f", curve.bytes, hits.bytes,
                              byte_hit_percent(curve, hits));
      }
      text += '\n';
    }
  }
  return text;
}

std::string curve_as_svg(const Curve& curve) {
  const std::string title =
      has_sizes(curve) ? "Hit ratio, and byte hit ratio (pale), by capacity"
                       : "Hit ratio by capacity";
  Svg svg({kRight + 45, kBottom + 58}, title);
  svg.text({kLeft, 18}, title, {"start", 16, true});
  svg.text({kLeft, 40}, summary(curve), {"start", 12});
  draw_axes(svg, curve);
  // A summary that counts the lookups is too long to share its line.
  const double legend_y = curve.lookups == curve.requests ? 40 : 56;
  // Last to first, so that the bound hides no policy that reaches it.
  double legend = kRight;
  for (size_t i = Curve::kSeries; i-- > 0;) {
    const Paint paint = {kColors.at(i)};
    if (has_sizes(curve)) {
      draw_series(svg, curve, i, byte_hit_percent, {paint.color, 0.35});
    }
    draw_series(svg, curve, i, hit_percent, paint);
    legend -= 95;
    svg.line({{legend, legend_y}, {legend + 20, legend_y}}, paint, 3);
    svg.text({legend + 26, legend_y}, series_name(curve, i),
             {"start", 13, false, paint.color});
  }
  return svg.document();
}

}  // namespace shardcache::bench
