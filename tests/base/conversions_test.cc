// Which results of user code may become a cache's value.

#include "shardcache/internal/base/conversions.h"

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <forward_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "gtest/gtest.h"

namespace shardcache::internal {
namespace {

using std::optional;
using Ints = std::vector<int>;

struct UserId {
  explicit UserId(int /*number*/) {}
};
struct Buffer {
  explicit Buffer(size_t /*size*/) {}
  size_t size() const;
};
enum Plain { kPlain };

template <class From, class To>
constexpr bool kAccepted = is_value_for<From, To>();
// The language allows it, and the cache does not.
template <class From, class To>
constexpr bool kRefused =
    std::is_constructible_v<To, From> && !is_value_for<From, To>();

TEST(Conversions, HarmlessOnesAreAccepted) {
  EXPECT_TRUE((kAccepted<const Ints&, Ints>));
  EXPECT_TRUE((kAccepted<std::string_view, std::string>));
  EXPECT_TRUE((kAccepted<const char(&)[3], std::string>));
  EXPECT_TRUE((kAccepted<const char*, std::string_view>));
  EXPECT_TRUE((kAccepted<const std::string&, std::string_view>));
  EXPECT_TRUE((kAccepted<std::string_view, absl::Span<const char>>));
  EXPECT_TRUE((kAccepted<int*, std::unique_ptr<int>>));
  EXPECT_TRUE((kAccepted<std::unique_ptr<int>, std::shared_ptr<const int>>));
  EXPECT_TRUE((kAccepted<std::nullptr_t, std::shared_ptr<int>>));
  EXPECT_TRUE((kAccepted<size_t, int>));
  EXPECT_TRUE((kAccepted<int, double>));
  EXPECT_TRUE((kAccepted<double, float>));
  EXPECT_TRUE((kAccepted<int, bool>));
  EXPECT_TRUE((kAccepted<Plain, int>));
  EXPECT_TRUE((kAccepted<std::vector<bool>::reference, bool>));
  EXPECT_TRUE((kAccepted<std::atomic<bool>&, bool>));
  EXPECT_TRUE((kAccepted<int, UserId>));
  EXPECT_TRUE((kAccepted<int, std::chrono::seconds>));
  EXPECT_TRUE((kAccepted<bool, optional<bool>>));
  EXPECT_TRUE((kAccepted<std::nullopt_t, optional<bool>>));
  EXPECT_TRUE((kAccepted<optional<int>, optional<int64_t>>));
  EXPECT_TRUE((kAccepted<optional<bool>, optional<optional<bool>>>));
  EXPECT_TRUE((kAccepted<absl::Status, absl::StatusOr<int>>));
  EXPECT_TRUE((kAccepted<std::pair<const char*, int>,
                         std::tuple<std::string, int64_t>>));
}

TEST(Conversions, ThoseThatChangeTheMeaningAreRefused) {
  EXPECT_TRUE((kRefused<optional<bool>, bool>));
  EXPECT_TRUE((kRefused<const std::shared_ptr<bool>&, bool>));
  EXPECT_TRUE((kRefused<const char*, bool>));
  EXPECT_TRUE((kRefused<bool (*)(), bool>));
  EXPECT_TRUE((kRefused<double, bool>));
  EXPECT_TRUE((kRefused<double, int>));
  EXPECT_TRUE((kRefused<int, Ints>));
  EXPECT_TRUE((kRefused<Plain, Ints>));
  EXPECT_TRUE((kRefused<int, std::forward_list<int>>));
  EXPECT_TRUE((kRefused<int, std::unordered_map<int, int>>));
  EXPECT_TRUE((kRefused<int, Buffer>));
  EXPECT_TRUE((kRefused<std::string, std::string_view>));
  EXPECT_TRUE((kRefused<Ints, absl::Span<const int>>));
  EXPECT_TRUE((kRefused<std::array<int, 2>, absl::Span<const int>>));
  EXPECT_TRUE((kRefused<std::nullptr_t, std::string>));
}

TEST(Conversions, TheyAreRefusedInsideOtherTypesToo) {
  EXPECT_TRUE((kRefused<int, optional<Ints>>));
  EXPECT_TRUE((kRefused<int*, optional<bool>>));
  EXPECT_TRUE((kRefused<optional<double>, optional<int>>));
  EXPECT_TRUE((kRefused<optional<std::string>, optional<std::string_view>>));
  EXPECT_TRUE((kRefused<optional<bool>, absl::StatusOr<bool>>));
  EXPECT_TRUE((kRefused<std::pair<int, int>, std::pair<int, Ints>>));
  EXPECT_TRUE((kRefused<int, std::tuple<Ints>>));
}

TEST(Conversions, SoAreThoseThatDoNotExist) {
  EXPECT_FALSE((kAccepted<void, int>));
  EXPECT_FALSE((kAccepted<optional<int>, int>));
  EXPECT_FALSE((kAccepted<std::string, int>));
}

}  // namespace
}  // namespace shardcache::internal
