// Lengths of time and deadlines, at the ends of their range.

#include "shardcache/duration.h"

#include <chrono>
#include <cstdint>
#include <limits>
#include <ratio>
#include <vector>

#include "absl/time/time.h"
#include "gtest/gtest.h"
#include "shardcache/internal/base/tick.h"

namespace shardcache::internal {
namespace {

using std::chrono::duration;
using std::chrono::hours;
using std::chrono::nanoseconds;
using std::chrono::seconds;

int64_t count(Duration length) { return length.to_chrono().count(); }

TEST(DurationTest, ConvertsExactly) {
  EXPECT_EQ(count({}), 0);
  EXPECT_EQ(count(hours(-2)), -7'200'000'000'000);
  EXPECT_EQ(count(duration<uint8_t, std::milli>(255)), 255'000'000);
  EXPECT_EQ(count(duration<double>(0.3)), 300'000'000);
  EXPECT_EQ(count(duration<int, std::ratio<1, 3>>(2)), 666'666'667);
  EXPECT_EQ(count(duration<int64_t, std::pico>(5000)), 5);
  EXPECT_EQ(count(absl::Milliseconds(1500)), 1'500'000'000);
  EXPECT_EQ(count(seconds(9'223'372'036)), 9'223'372'036'000'000'000);
  EXPECT_EQ(count(nanoseconds(INT64_MAX - 1)), INT64_MAX - 1);
  EXPECT_EQ(count(duration<double>(std::numeric_limits<double>::quiet_NaN())),
            0);
}

TEST(DurationTest, SaturatesAtBothEnds) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  for (const Duration huge : std::vector<Duration>{
           hours::max(), seconds(9'223'372'037), nanoseconds::max(),
           duration<uint64_t, std::nano>::max(), duration<float>::max(),
           duration<double>(kInfinity), absl::InfiniteDuration(),
           absl::Hours(3'000'000)}) {
    EXPECT_TRUE(huge.is_forever()) << count(huge);
  }
  for (const Duration least : std::vector<Duration>{
           hours::min(), seconds(-9'223'372'037), duration<double>(-kInfinity),
           -absl::InfiniteDuration()}) {
    EXPECT_EQ(count(least), INT64_MIN);
  }
}

TEST(DurationTest, ComparesByLength) {
  constexpr Duration kShort = seconds(3599);
  constexpr Duration kLong = hours(1);
  EXPECT_TRUE(kShort < kLong && kShort <= kLong && kShort != kLong);
  EXPECT_FALSE(kShort > kLong || kShort >= kLong || kShort == kLong);
  EXPECT_TRUE(kLong == absl::Hours(1) && kLong <= hours(1) &&
              kLong >= hours(1));
  EXPECT_TRUE(Duration::forever() > kLong);
}

TEST(DurationTest, ADeadlineSaturates) {
  EXPECT_EQ(after(-5, nanoseconds(7)), 2);
  EXPECT_EQ(after(-5, Duration::forever()), kNever);
  EXPECT_EQ(after(5, nanoseconds(INT64_MAX - 1)), kNever);
  EXPECT_EQ(before(5, nanoseconds(7)), -2);
  EXPECT_EQ(before(5, Duration::forever()), kNoTime);
  EXPECT_EQ(before(-5, nanoseconds(INT64_MAX - 1)), kNoTime);
}

}  // namespace
}  // namespace shardcache::internal
