// Each macro turns on one mistake, for which tools/check-headers expects one
// readable error.

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "shardcache/cache.h"
#include "shardcache/loading_cache.h"

struct Point {
  int x;
  bool operator==(const Point& other) const { return x == other.x; }
};

void misuse_a_loader() {
#if defined(LOAD_OPTIONAL_AS_BOOL)
  shardcache::Cache<int, bool> cache(10);
  cache.get_or_load(1, [](int) { return std::optional<bool>(false); });
#elif defined(LOAD_SIZE_AS_VECTOR)
  shardcache::LoadingCache<int, std::vector<int> > cache(
      10, [](int) { return absl::StatusOr<int>(5); });
#elif defined(PROMISE_DANGLING_VIEW)
  shardcache::Promise<std::string_view>().set(std::string("gone"));
#elif defined(LOAD_WRONG_TYPE)
  shardcache::Cache<int, int> cache(10);
  cache.pin_or_load(1, [](int) { return std::string("one"); });
#elif defined(LOAD_NOTHING)
  shardcache::Cache<int, int> cache(10);
  cache.try_get_or_load(1, [](int) {}).IgnoreError();
#elif defined(LOADER_WITHOUT_KEY)
  shardcache::LoadingCache<int, int> cache(10, [] { return 1; });
#elif defined(START_WITHOUT_PROMISE)
  shardcache::Cache<int, int> cache(10);
  cache.get_or_load_async(1, [](int) { return 1; }, [](absl::StatusOr<int>) {});
#elif defined(DONE_WITHOUT_STATUS)
  shardcache::Cache<int, int> cache(10);
  cache.get_or_load_async(1, [](int, shardcache::Promise<int>) {}, [](int) {});
#endif
}

void misuse_a_call() {
  shardcache::Cache<std::string, bool> cache(10);
#if defined(TTL_WITHOUT_UNIT)
  cache.put("key", true, 5);
#elif defined(GET_ON_CONST)
  std::as_const(cache).get("key");
#elif defined(COMPUTE_POINTER_AS_BOOL)
  cache.compute("key", [](const bool* current) { return current; });
#endif
}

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
