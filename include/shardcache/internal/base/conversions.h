// Which types user code may hand to the cache in place of its value type.
//
// The cache builds a value from a loader's result by direct initialisation, so
// that a std::string_view can become a std::string. But that also allows
// conversions that give a value nobody meant. These are refused:
//
//   to bool, from anything but an integer  std::optional<bool>(false) is true
//   to an integer, from floating point     2.5 is 2
//   to a container, from its size          5 is a vector of five
//   to a view, from a temporary owner      the view dangles
//   to a string, from nullptr              undefined behaviour
//
// So are the same conversions inside a std::optional, absl::StatusOr, std::pair
// or std::tuple.

#ifndef SHARDCACHE_INTERNAL_BASE_CONVERSIONS_H_
#define SHARDCACHE_INTERNAL_BASE_CONVERSIONS_H_

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace shardcache::internal {

template <class T>
inline constexpr bool kIsStatusOr = false;
template <class T>
inline constexpr bool kIsStatusOr<absl::StatusOr<T>> = true;

// Whether a T holds one value or none.
template <class T>
inline constexpr bool kIsWrapper = kIsStatusOr<T>;
template <class T>
inline constexpr bool kIsWrapper<std::optional<T>> = true;

// The number of elements of a pair or tuple, and 0 for other types.
template <class T>
inline constexpr size_t kTupleSize = 0;
template <class A, class B>
inline constexpr size_t kTupleSize<std::pair<A, B>> = 2;
template <class... Elements>
inline constexpr size_t kTupleSize<std::tuple<Elements...>> =
    sizeof...(Elements);

// Whether a T points at elements that it does not own.
template <class T>
inline constexpr bool kIsView = std::is_same_v<T, absl::string_view>;
template <class Char, class Traits>
inline constexpr bool kIsView<std::basic_string_view<Char, Traits>> = true;
template <class Element>
inline constexpr bool kIsView<absl::Span<Element>> = true;

template <class T>
inline constexpr bool kIsArray = false;
template <class Element, size_t kSize>
inline constexpr bool kIsArray<std::array<Element, kSize>> = true;

template <class T, class = void>
inline constexpr bool kHasSize = false;
template <class T>
inline constexpr bool
    kHasSize<T, std::void_t<decltype(std::declval<T&>().size())>> = true;

template <class T, class = void>
inline constexpr bool kHasBegin = false;
template <class T>
inline constexpr bool
    kHasBegin<T, std::void_t<decltype(std::declval<T&>().begin())>> = true;

template <class T, class = void>
inline constexpr bool kHasCharTraits = false;
template <class T>
inline constexpr bool kHasCharTraits<T, std::void_t<typename T::traits_type>> =
    true;

template <class From, class To>
constexpr bool keeps_meaning();

template <class From, class To, size_t... kIndex>
constexpr bool elements_keep_meaning(std::index_sequence<kIndex...> /*all*/) {
  return (keeps_meaning<decltype(std::get<kIndex>(std::declval<From>())),
                        std::remove_cv_t<std::tuple_element_t<kIndex, To>>>() &&
          ...);
}

// Whether a To that is built from an expression of type From stands for the
// same thing. Requires that it can be built.
template <class From, class To>
constexpr bool keeps_meaning() {
  using Plain = std::decay_t<From>;
  if constexpr (std::is_same_v<Plain, To>) {
    return true;
  } else if constexpr (std::is_integral_v<To>) {
    // A proxy for a bool converts to int too. A pointer or an optional does
    // not.
    return !std::is_floating_point_v<Plain> &&
           (!std::is_same_v<To, bool> || std::is_convertible_v<From, int>);
  } else if constexpr (kIsWrapper<To>) {
    using Held = std::remove_cv_t<typename To::value_type>;
    if constexpr (std::is_constructible_v<Held, From>) {
      return keeps_meaning<From, Held>();
    } else if constexpr (kIsWrapper<Plain>) {
      return keeps_meaning<decltype(*std::declval<From>()), Held>();
    } else {
      return true;  // It is std::nullopt or a status.
    }
  } else if constexpr (kTupleSize<To> != 0 &&
                       kTupleSize<To> == kTupleSize<Plain>) {
    return elements_keep_meaning<From, To>(
        std::make_index_sequence<kTupleSize<To>>());
  } else if constexpr (kTupleSize<To> == 1) {
    return keeps_meaning<From, std::decay_t<std::tuple_element_t<0, To>>>();
  } else if constexpr (std::is_null_pointer_v<Plain>) {
    return !kHasCharTraits<To>;
  } else if constexpr (kIsView<To>) {
    return std::is_lvalue_reference_v<From> || !kHasSize<Plain> ||
           (std::is_trivially_destructible_v<Plain> && !kIsArray<Plain>);
  } else if constexpr (kHasSize<To> || kHasBegin<To>) {
    return std::is_convertible_v<From, To> ||
           !std::is_convertible_v<From, size_t>;
  } else {
    return true;
  }
}

// Whether an expression of type From may be given where a To is wanted.
template <class From, class To>
constexpr bool is_value_for() {
  if constexpr (std::is_constructible_v<To, From>) {
    return keeps_meaning<From, To>();
  } else {
    return false;
  }
}

// The same, with one compile error if it may not. Guard the conversion with
// `if constexpr (require_value_for<From, To>())`, so that no more follow.
template <class From, class To>
constexpr bool require_value_for() {
  constexpr bool kConverts = std::is_constructible_v<To, From>;
  constexpr bool kIsValue = is_value_for<From, To>();
  static_assert(kConverts,
                "shardcache was given a result that does not convert to the "
                "cache's value type: return a value of that type");
  static_assert(!kConverts || kIsValue,
                "shardcache was given a result whose conversion to the cache's "
                "value type would change its meaning (such as an optional or a "
                "pointer to bool, a number to a container of that size, a "
                "double to an integer, or a temporary string to a view): "
                "convert it yourself, and return a value of that type");
  return kIsValue;
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_CONVERSIONS_H_
