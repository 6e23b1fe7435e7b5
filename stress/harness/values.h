// The keys and values of a stress run. A value shows whether a read was torn,
// and which write it came from.

#ifndef SHARDCACHE_STRESS_HARNESS_VALUES_H_
#define SHARDCACHE_STRESS_HARNESS_VALUES_H_

#include <atomic>
#include <charconv>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

namespace shardcache::stress {

using Key = uint32_t;

// A Key for a cache of text keys. Most lie in their entries, in two sizes, and
// one in eight is too long for that.
inline std::string text_of(Key key) {
  std::string text = std::to_string(key);
  text.resize(key % 8 == 1 ? 248 : key % 8 == 2 ? 247 : 16, '\0');
  return text;
}
// The reverse. Returns UINT32_MAX for text that has been damaged.
inline Key key_of(std::string_view text) {
  Key key = 0;
  std::from_chars(text.data(), text.data() + text.size(), key);
  return text == text_of(key) ? key : UINT32_MAX;
}
inline Key key_of(Key key) { return key; }

// Identifies a value. No two values of a run have the same.
using Id = uint64_t;

// A plain value. It is trivially copyable, so a cache may overwrite it in
// place.
struct Value {
  Id id = 0;
  Key key = 0;
  uint32_t weight = 0;
  int64_t earliest_deadline = 0;
  uint64_t checksum = 0;  // Equals compute_checksum() unless it is torn.

  uint64_t compute_checksum() const {
    return ~(id * 0x9e3779b97f4a7c15) ^ (uint64_t{key} << 32 | weight) ^
           static_cast<uint64_t>(earliest_deadline) << 16;
  }
};

// A Value on the heap, so that a sanitizer sees a use after its release.
class BoxedValue {
 public:
  explicit BoxedValue(const Value& value) : box_(new Value(value)) {
    live_.fetch_add(1, std::memory_order_relaxed);
  }
  BoxedValue(const BoxedValue& other) : BoxedValue(*other.box_) {}
  BoxedValue(BoxedValue&& other) noexcept : box_(std::move(other.box_)) {
    ++moves_;
  }
  BoxedValue& operator=(BoxedValue other) noexcept {
    box_.swap(other.box_);
    return *this;
  }
  ~BoxedValue() {
    if (box_ != nullptr) live_.fetch_sub(1, std::memory_order_relaxed);
  }

  // NOLINTNEXTLINE(google-explicit-constructor): stands in for a Value.
  operator const Value&() const { return *box_; }

  // How many there are in the process.
  static int64_t live() { return live_.load(std::memory_order_relaxed); }
  // How many this thread has moved.
  static uint64_t moves() { return moves_; }

 private:
  static inline thread_local uint64_t moves_ = 0;
  // Relaxed, so that it adds no ordering that would hide a race.
  static inline std::atomic<int64_t> live_{0};
  std::unique_ptr<Value> box_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_VALUES_H_
