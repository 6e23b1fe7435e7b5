// Which types can be keys, and which can stand in for one in a lookup.

#ifndef SHARDCACHE_INTERNAL_BASE_KEY_TRAITS_H_
#define SHARDCACHE_INTERNAL_BASE_KEY_TRAITS_H_

#include <string>
#include <string_view>
#include <type_traits>

#include "absl/hash/hash.h"
#include "absl/strings/string_view.h"

namespace shardcache::internal {

template <class K>
inline constexpr bool kIsHashable =
    std::is_default_constructible_v<absl::Hash<K>>;

template <class K>
inline constexpr bool kIsString =
    std::is_same_v<K, std::string> || std::is_same_v<K, std::string_view> ||
    std::is_same_v<K, absl::string_view>;

template <class Text>
inline constexpr bool kIsText =
    kIsString<Text> || std::is_convertible_v<const Text&, std::string_view>;

// Enables an overload when `Text` can be looked up among keys of type K.
template <class K, class Text>
using IfTextFor = std::enable_if_t<kIsString<K> && kIsText<Text>, int>;

// Enables an overload when `View` only points at the text of a std::string key.
template <class K, class View>
using IfViewFor =
    std::enable_if_t<std::is_same_v<K, std::string> &&
                         (std::is_same_v<View, std::string_view> ||
                          std::is_same_v<View, absl::string_view> ||
                          std::is_same_v<std::decay_t<View>, char*> ||
                          std::is_same_v<View, const char*>),
                     int>;

template <class Text>
std::string_view view_of(const Text& text) noexcept {
  if constexpr (kIsString<Text>) {
    return {text.data(), text.size()};
  } else {
    return text;
  }
}

// The key that `lookup` stands for.
template <class K, class Q>
decltype(auto) as_key(const Q& lookup) {
  if constexpr (std::is_same_v<K, Q>) {
    return lookup;
  } else if constexpr (kIsString<K> && kIsString<Q>) {
    return K(lookup.data(), lookup.size());
  } else {
    return K(lookup);
  }
}

// Converting a key to this is the error for a get() on a const cache.
template <class K>
struct KeyForConstGet {
  template <class Q, std::enable_if_t<std::is_convertible_v<const Q&, K> ||
                                          (kIsString<K> && kIsText<Q>),
                                      int> = 0>
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr KeyForConstGet(const Q& /*key*/) {
    static_assert(
        sizeof(Q) == 0,
        "shardcache's get() records a use of the entry, so it needs a "
        "cache that is not const: call peek(), or make the cache a "
        "mutable member");
  }
};

template <bool kTransparent>
struct TransparentIf {};
template <>
struct TransparentIf<true> {
  using is_transparent = void;
};

// KeyArg<Hash, Eq>::Type<Q, K> is Q, and deducible, if both functions declare
// is_transparent. Otherwise it is K, and arguments convert at the call.
template <class Hash, class Eq, class = void>
struct KeyArg {
  template <class Q, class K>
  using Type = K;
};
template <class Hash, class Eq>
struct KeyArg<
    Hash, Eq,
    std::void_t<typename Hash::is_transparent, typename Eq::is_transparent>> {
  template <class Q, class K>
  using Type = Q;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_KEY_TRAITS_H_
