// Text keys such as a service has: 32 bytes, with a prefix that all share.

#ifndef SHARDCACHE_BENCH_COMMON_TEXT_KEYS_H_
#define SHARDCACHE_BENCH_COMMON_TEXT_KEYS_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace shardcache::bench {

class TextKey {
 public:
  static constexpr size_t kBytes = 32;

  // Different numbers give different keys.
  explicit TextKey(uint64_t number);

  std::string_view view() const { return {bytes_.data(), kBytes}; }

 private:
  std::array<char, kBytes> bytes_;
};

// The keys of the numbers below `count`, to be made before anything is timed.
std::vector<TextKey> text_keys(size_t count);

template <class AnyCache, class V, class = void>
inline constexpr bool kPutsViews = false;
template <class AnyCache, class V>
inline constexpr bool
    kPutsViews<AnyCache, V,
               std::void_t<decltype(std::declval<AnyCache&>().put(
                   std::string_view(), std::declval<V>()))>> = true;

// Builds a std::string only for a cache that cannot store from a view.
template <class AnyCache, class V>
void put_text(AnyCache& cache, std::string_view key, V value) {
  if constexpr (kPutsViews<AnyCache, V>) {
    cache.put(key, std::move(value));
  } else {
    cache.put(std::string(key), std::move(value));
  }
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_TEXT_KEYS_H_
