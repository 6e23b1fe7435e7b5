#ifndef SHARDCACHE_INTERNAL_STORAGE_TEXT_KEY_H_
#define SHARDCACHE_INTERNAL_STORAGE_TEXT_KEY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <string_view>
#include <type_traits>

#include "absl/base/optimization.h"
#include "shardcache/hash.h"
#include "shardcache/internal/base/hints.h"

namespace shardcache::internal {

// Whether a cache stores its keys as TextKeys. Another Eq would have to be
// given a std::string for each comparison.
template <class K, class Eq>
inline constexpr bool kStoresText =
    std::is_same_v<K, std::string> &&
    (std::is_same_v<Eq, DefaultEq<std::string>> ||
     std::is_same_v<Eq, std::equal_to<std::string>>);

// A std::string key as an entry keeps it: a length, with the bytes straight
// after it. A lookup thus compares them without following a pointer.
//
// A long key is kept in its place's Chunk::key_string() instead, and what
// follows the length is a view of that.
class TextKey {
 public:
  static constexpr size_t kLongest = 247;

  // What a TextKey is built from.
  struct Source {
    std::string_view text;
    bool is_view;  // If so, the bytes last as long as the TextKey does.
  };

  // Whether a key is kept as a view. `has_string` says that the entry has the
  // key as a std::string anyway, so that only a short one is worth a second
  // copy.
  static bool is_view(size_t size, bool has_string) noexcept {
    return size > (has_string ? kLongestCopy : kLongest);
  }
  // The room that a key needs after this object.
  static size_t trailing_bytes(size_t size, bool has_string) noexcept {
    return is_view(size, has_string) ? sizeof(std::string_view) : size;
  }

  explicit TextKey(Source source) noexcept
      : length_(source.is_view ? kIsView
                               : static_cast<uint8_t>(source.text.size())) {
    if (length_ == kIsView) {
      std::memcpy(trailing(), &source.text, sizeof source.text);
    } else if (length_ != 0) {
      std::memcpy(trailing(), source.text.data(), source.text.size());
    }
  }
  TextKey(TextKey&& other) noexcept
      : TextKey(Source{other.view(), other.length_ == kIsView}) {}
  TextKey& operator=(TextKey&&) = delete;
  ~TextKey() = default;

  std::string_view view() const noexcept {
    std::string_view text(trailing(), length_);
    if (ABSL_PREDICT_FALSE(length_ == kIsView)) {
      std::memcpy(&text, trailing(), sizeof text);
    }
    return text;
  }

  SHARDCACHE_INTERNAL_INLINE bool equals(std::string_view text) const noexcept {
    const size_t size = text.size();
    if (ABSL_PREDICT_FALSE(size < kBlock || size > kLongest)) {
      return view() == text;
    }
    // In line, because a call would keep the processor from starting on the
    // value while the key's bytes are on their way.
    if (length_ != size) return length_ == kIsView && view() == text;
    const auto differences_at = [&](size_t at) {
      return word(trailing() + at) ^ word(text.data() + at);
    };
    uint64_t differences = differences_at(0) | differences_at(size - kBlock);
    for (size_t at = 2 * kBlock; at < size; at += 2 * kBlock) {
      differences |= differences_at(at - kBlock) |
                     differences_at(std::min(at, size - kBlock));
    }
    return differences == 0;
  }

 private:
  // A longer std::string is on the heap, where its bytes stay when it moves.
  static constexpr size_t kLongestCopy = 32;
  static constexpr uint8_t kIsView = 255;
  static constexpr size_t kBlock = sizeof(uint64_t);

  static uint64_t word(const char* bytes) noexcept {
    uint64_t loaded = 0;
    std::memcpy(&loaded, bytes, sizeof loaded);
    return loaded;
  }

  char* trailing() const noexcept {
    return reinterpret_cast<char*>(const_cast<TextKey*>(this)) + 1;
  }

  uint8_t length_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_TEXT_KEY_H_
