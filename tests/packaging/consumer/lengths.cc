#include "lengths.h"

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "shardcache/cache.h"
#include "shardcache/version.h"

#if SHARDCACHE_VERSION < 200
#error "This program needs shardcache 0.2.0 or later."
#endif

// Uses Abseil's compiled parts too, so that a library missing from the link
// line shows.
int count_loads() {
  shardcache::Cache<std::string, size_t> lengths(2);
  lengths.put("one", 3, absl::Hours(1));
  int loads = 0;
  const auto load = [&](const std::string& word) -> absl::StatusOr<size_t> {
    ++loads;
    return word.size();
  };
  for (const char* word : {"one", "two", "one", "three", "two"}) {
    if (!lengths.try_get_or_load(word, load).ok()) return -1;
  }
  return loads;
}
