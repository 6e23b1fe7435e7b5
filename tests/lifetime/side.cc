#include "tests/lifetime/side.h"

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "shardcache/cache.h"

namespace shardcache::test {
namespace {

int integer_key(int number) { return number; }
std::string string_key(int number) { return "key " + std::to_string(number); }

// Abseil seeds its hash with an address, which differs between two static
// copies of it. This key has the same effect where both sides share one.
struct Salted {
  bool operator==(const Salted& other) const { return number == other.number; }
  template <class H>
  friend H AbslHashValue(H state, const Salted& key) {
    return H::combine(std::move(state), key.number, &internal::runtime());
  }
  int number;
};
Salted salted_key(int number) { return {number}; }

template <auto kKey>
class TypedSide final : public Side {
 public:
  AnyCache make(size_t capacity, size_t shards, Policy policy) const override {
    return std::make_shared<Typed>(Options<K, int>{capacity, shards, policy});
  }
  void put(const AnyCache& cache, int key, int value) const override {
    typed(cache).put(kKey(key), value);
  }
  std::optional<int> get(const AnyCache& cache, int key) const override {
    return typed(cache).get(kKey(key));
  }
  void increment(const AnyCache& cache, int key) const override {
    typed(cache).compute(kKey(key), [](const int* n) { return *n + 1; });
  }
  absl::StatusOr<int> load(const AnyCache& cache, int key,
                           const Loader& loader) const override {
    return typed(cache).try_get_or_load(kKey(key),
                                        [&](const K&) { return loader(); });
  }
  void clear(const AnyCache& cache) const override { typed(cache).clear(); }
  Stats stats(const AnyCache& cache) const override {
    return typed(cache).stats();
  }
  const char* broken_invariant(const AnyCache& cache) const override {
    return internal::Access::store(typed(cache)).shards().broken_invariant();
  }
  const void* library() const override { return &internal::runtime(); }

 private:
  using K = decltype(kKey(0));
  using Typed = Cache<K, int>;

  static Typed& typed(const AnyCache& cache) {
    return *static_cast<Typed*>(cache.get());
  }
};

constexpr TypedSide<integer_key> kIntegerSide;
constexpr TypedSide<string_key> kStringSide;
constexpr TypedSide<salted_key> kSaltedSide;

}  // namespace

const Side* shardcache_test_side(KeyType type) {
  if (type == KeyType::kInteger) return &kIntegerSide;
  if (type == KeyType::kString) return &kStringSide;
  return &kSaltedSide;
}

}  // namespace shardcache::test
