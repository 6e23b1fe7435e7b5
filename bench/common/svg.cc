#include "bench/common/svg.h"

#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"

namespace shardcache::bench {
namespace {

std::string escaped(const std::string& text) {
  return absl::StrReplaceAll(text,
                             {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}});
}

}  // namespace

Svg::Svg(Point size, const std::string& title)
    : body_(absl::StrFormat(
          R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" )"
          R"(width="%1$g" height="%2$g" viewBox="0 0 %1$g %2$g" )"
          R"(font-family="Helvetica, Arial, sans-serif">)"
          "\n<title>%3$s</title>\n",
          size.x, size.y, escaped(title))) {}

void Svg::text(Point at, const std::string& content, const Font& font) {
  // Not every renderer knows dominant-baseline.
  const double baseline = at.y + (0.35 * font.size);
  absl::StrAppendFormat(
      &body_,
      R"(<text x="%.1f" y="%.1f" text-anchor="%s" font-size="%d" fill="%s"%s>)"
      "%s</text>\n",
      at.x, baseline, font.anchor, font.size, font.color,
      font.bold ? R"( font-weight="bold")" : "", escaped(content));
}

void Svg::rectangle(Point corner, Point size, Paint paint) {
  absl::StrAppendFormat(
      &body_,
      R"(<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="1.5" )"
      "fill=\"%s\" opacity=\"%g\"/>\n",
      corner.x, corner.y, size.x, size.y, paint.color, paint.opacity);
}

void Svg::dot(Point center, Paint paint) {
  absl::StrAppendFormat(&body_,
                        R"(<circle cx="%.1f" cy="%.1f" r="3" )"
                        "fill=\"%s\" opacity=\"%g\"/>\n",
                        center.x, center.y, paint.color, paint.opacity);
}

void Svg::line(const std::vector<Point>& points, Paint paint, double width) {
  absl::StrAppendFormat(
      &body_,
      R"(<polyline fill="none" stroke="%s" opacity="%g" stroke-width="%g" )"
      "points=\"",
      paint.color, paint.opacity, width);
  for (const Point& point : points) {
    absl::StrAppendFormat(&body_, "%.1f,%.1f ", point.x, point.y);
  }
  body_ += "\"/>\n";
}

}  // namespace shardcache::bench
