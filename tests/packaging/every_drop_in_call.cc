// Instantiates every call of the drop-in classes, so that tools/check-headers
// sees their warnings. It is compiled, not run.

#include <iterator>
#include <string>
#include <vector>

#include "shardcache/compat/android.h"
#include "shardcache/compat/lamerman.h"
#include "shardcache/compat/lru11.h"
#include "shardcache/compat/mmkv.h"
#include "shardcache/compat/resty.h"
#include "shardcache/compat/timday.h"

namespace shardcache {

template class android::LruCache<std::string, int>;
template class lamerman::lru_cache<std::string, int>;
template class lru11::Cache<std::string, int>;
template class mmkv::LRUCache<std::string, int>;
template class resty::LruCache<std::string, int>;
template class timday::lru_cache_using_std<std::string, int>;

// The lines above leave out member templates.
void call_member_templates() {
  lru11::Cache<std::string, int>().cwalk([](const auto&) {});

  mmkv::LRUCache<std::string, int> edited(1);
  edited.forEach([](std::string&, int& value) { ++value; });
  edited.forEach([](const std::string&, const int&) {});

  std::vector<std::string> keys;
  timday::lru_cache_using_std<std::string, int>(
      [](const std::string&) { return 0; }, 1)
      .get_keys(std::back_inserter(keys));
}

}  // namespace shardcache
