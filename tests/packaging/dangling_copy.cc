// Each line that ends in "warns" keeps a view of a temporary copy, where the
// original class returned a reference. tools/check-headers expects a warning
// for each: from clang by default, and from g++ with SHARDCACHE_AUDIT_COPIES.

#include <cstdio>
#include <string>
#include <string_view>

#include "shardcache/compat/lamerman.h"
#include "shardcache/compat/lru11.h"

// NOLINTBEGIN(bugprone-dangling-handle)
char view_of_get(shardcache::lamerman::lru_cache<int, std::string>& cache) {
  const std::string_view view = cache.get(1);  // warns
  return view[0];
}

void pointer_from_get(
    shardcache::lamerman::lru_cache<int, std::string>& cache) {
  const char* text = cache.get(1).c_str();  // warns
  std::puts(text);
}

char view_of_get_ref(shardcache::lru11::Cache<int, std::string>& cache) {
  const std::string_view view = cache.getRef(1);  // warns
  return view[0];
}
// NOLINTEND(bugprone-dangling-handle)

char view_of_a_handle(shardcache::lru11::Cache<int, std::string>& cache) {
  const auto value = cache.getPtr(1);
  const std::string_view view = *value;
  return view[0];
}
