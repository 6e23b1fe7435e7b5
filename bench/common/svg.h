// Svg: the few shapes that the charts are made of.

#ifndef SHARDCACHE_BENCH_COMMON_SVG_H_
#define SHARDCACHE_BENCH_COMMON_SVG_H_

#include <string>
#include <vector>

namespace shardcache::bench {

// The background is transparent, so every colour is a mid-tone that stands out
// from both white and near-black.
inline constexpr const char* kGrey = "#737b85";
inline constexpr const char* kBlue = "#2f81f7";
inline constexpr const char* kOrange = "#d9730d";

struct Point {
  double x;
  double y;
};

struct Paint {
  const char* color = kGrey;
  double opacity = 1;
};

struct Font {
  const char* anchor = "start";  // Or "middle" or "end".
  int size = 13;
  bool bold = false;
  const char* color = kGrey;
};

class Svg {
 public:
  // `title` is what a screen reader says.
  Svg(Point size, const std::string& title);

  // `at.y` is the middle of the line of text.
  void text(Point at, const std::string& content, const Font& font = {});
  void rectangle(Point corner, Point size, Paint paint);
  void dot(Point center, Paint paint);
  void line(const std::vector<Point>& points, Paint paint, double width = 1);

  std::string document() const { return body_ + "</svg>\n"; }

 private:
  std::string body_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_SVG_H_
