// Each macro turns on one mistake, for which tools/check-headers expects one
// readable error.

#include <memory>

#include "shardcache/cache.h"

struct Point {
  int x;
  bool operator==(const Point& other) const { return x == other.x; }
};

int main() {
#if defined(UNHASHABLE_KEY)
  shardcache::Cache<Point, int> cache(10);
  cache.put(Point{1}, 1);
  return cache.get(Point{1}) ? 0 : 1;
#else
  shardcache::Cache<int, std::unique_ptr<int> > cache(10);
  cache.put(1, std::make_unique<int>(1));
#if defined(GET_MOVE_ONLY)
  return cache.get(1) ? 0 : 1;
#else
  return cache.pin(1) ? 0 : 1;
#endif
#endif
}
