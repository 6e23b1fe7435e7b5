// Duration: a length of time that cannot overflow.

#ifndef SHARDCACHE_DURATION_H_
#define SHARDCACHE_DURATION_H_

#include <chrono>
#include <cstdint>
#include <limits>
#include <ratio>
#include <type_traits>

#include "absl/time/time.h"

namespace shardcache {

// Whole nanoseconds. Converts implicitly from every std::chrono duration and
// from absl::Duration:
//
//   cache.put(key, value, std::chrono::minutes(5));
//   cache.put(key, value, absl::Seconds(30));
//   cache.put(key, value, std::chrono::hours::max());  // never expires
//
// Anything from about 292 years up is forever(). Not-a-number is zero.
class Duration {
  // These come first, or clang cannot use forever()'s conversion in a constant.
  static constexpr int64_t kMax = std::numeric_limits<int64_t>::max();
  static constexpr int64_t kMin = std::numeric_limits<int64_t>::min();

  template <class Rep, class Period>
  static constexpr int64_t saturate(std::chrono::duration<Rep, Period> length) {
    using Scale = std::ratio_divide<Period, std::nano>;
    if constexpr (std::is_integral_v<Rep> && Scale::den == 1) {
      // Exact, and free for the clock's own unit.
      const Rep count = length.count();
      if (count > 0) {
        return static_cast<uint64_t>(count) > uint64_t{kMax / Scale::num}
                   ? kMax
                   : static_cast<int64_t>(count) * Scale::num;
      }
      return static_cast<int64_t>(count) < kMin / Scale::num
                 ? kMin
                 : static_cast<int64_t>(count) * Scale::num;
    } else {
      const long double count =
          static_cast<long double>(length.count()) * Scale::num / Scale::den;
      if (count >= static_cast<long double>(kMax)) return kMax;
      if (count <= static_cast<long double>(kMin)) return kMin;
      // Rounds to the nearest, since 0.3 s is a little less than that in
      // binary. Not-a-number fails both tests.
      if (count > 0) return static_cast<int64_t>(count + 0.5L);
      if (count < 0) return static_cast<int64_t>(count - 0.5L);
      return 0;
    }
  }

 public:
  // Zero.
  constexpr Duration() = default;

  template <class Rep, class Period>
  constexpr Duration(  // NOLINT(google-explicit-constructor)
      std::chrono::duration<Rep, Period> length)
      : nanoseconds_(saturate(length)) {}

  // Only gives a number with no unit a readable error.
  template <class Number,
            std::enable_if_t<std::is_arithmetic_v<Number>, int> = 0>
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr Duration(Number /*no_unit*/) {
    static_assert(sizeof(Number) == 0,
                  "a shardcache ttl or timeout needs a unit: write "
                  "std::chrono::seconds(5) or absl::Seconds(5)");
  }

  Duration(absl::Duration length)  // NOLINT(google-explicit-constructor)
      : nanoseconds_(absl::ToInt64Nanoseconds(length)) {}

  static constexpr Duration forever() {
    return std::chrono::nanoseconds::max();
  }

  constexpr bool is_forever() const { return nanoseconds_ == kMax; }

  // forever() gives std::chrono::nanoseconds::max().
  constexpr std::chrono::nanoseconds to_chrono() const {
    return std::chrono::nanoseconds(nanoseconds_);
  }

  friend constexpr bool operator==(Duration a, Duration b) {
    return a.nanoseconds_ == b.nanoseconds_;
  }
  friend constexpr bool operator<(Duration a, Duration b) {
    return a.nanoseconds_ < b.nanoseconds_;
  }
  friend constexpr bool operator!=(Duration a, Duration b) { return !(a == b); }
  friend constexpr bool operator>(Duration a, Duration b) { return b < a; }
  friend constexpr bool operator<=(Duration a, Duration b) { return !(b < a); }
  friend constexpr bool operator>=(Duration a, Duration b) { return !(a < b); }

 private:
  int64_t nanoseconds_ = 0;
};

}  // namespace shardcache

#endif  // SHARDCACHE_DURATION_H_
