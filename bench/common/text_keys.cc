#include "bench/common/text_keys.h"

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "bench/common/zipf.h"

namespace shardcache::bench {

TextKey::TextKey(uint64_t number) {
  constexpr std::string_view kPrefix = "tenant/42/users/";
  static_assert(kPrefix.size() + (2 * sizeof number) == kBytes);
  kPrefix.copy(bytes_.data(), kPrefix.size());
  uint64_t bits = scramble(number);
  for (size_t i = kPrefix.size(); i < kBytes; ++i, bits /= 16) {
    bytes_[i] = "0123456789abcdef"[bits % 16];
  }
}

std::vector<TextKey> text_keys(size_t count) {
  std::vector<TextKey> keys;
  keys.reserve(count);
  for (size_t number = 0; number < count; ++number) keys.emplace_back(number);
  return keys;
}

}  // namespace shardcache::bench
