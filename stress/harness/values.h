// Values that show whether a read was torn, and which write it came from.

#ifndef SHARDCACHE_STRESS_HARNESS_VALUES_H_
#define SHARDCACHE_STRESS_HARNESS_VALUES_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <utility>

namespace shardcache::stress {

using Key = uint32_t;
// No two values of a run have the same.
using Id = uint64_t;

// Small and trivially copyable, so a cache may overwrite it in place.
struct Value {
  Id id = 0;
  Key key = 0;
  uint32_t weight = 0;
  int64_t earliest_expiry = 0;
  uint64_t seal = 0;  // digest(), in a value that is whole.

  uint64_t digest() const {
    return ~(id * 0x9e3779b97f4a7c15) ^ (uint64_t{key} << 32 | weight) ^
           static_cast<uint64_t>(earliest_expiry) << 16;
  }
};

// A Value on the heap, so that a sanitizer sees a use after its release.
class BoxedValue {
 public:
  explicit BoxedValue(const Value& value) : box_(new Value(value)) {
    live_.fetch_add(1, std::memory_order_relaxed);
  }
  BoxedValue(const BoxedValue& other) : BoxedValue(*other.box_) {}
  BoxedValue(BoxedValue&&) noexcept = default;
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

 private:
  // Relaxed, so that it adds no ordering that would hide a race.
  static inline std::atomic<int64_t> live_{0};
  std::unique_ptr<Value> box_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_VALUES_H_
