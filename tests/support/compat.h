// What the tests of the drop-in classes share.

#ifndef SHARDCACHE_TESTS_SUPPORT_COMPAT_H_
#define SHARDCACHE_TESTS_SUPPORT_COMPAT_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/seed.h"

namespace shardcache::test {

// The list that every original is built on, with no limit of its own.
template <class V>
class RecencyList {
 public:
  using Items = std::vector<std::pair<int, V>>;

  // Newest first.
  Items& items() { return items_; }
  size_t size() const { return items_.size(); }
  std::vector<int> keys() const {
    std::vector<int> found;
    for (const auto& item : items_) found.push_back(item.first);
    return found;
  }

  bool contains(int key) { return find(key) != items_.end(); }
  std::optional<V> take(int key) {
    const auto item = find(key);
    if (item == items_.end()) return std::nullopt;
    V value = item->second;
    items_.erase(item);
    return value;
  }
  std::optional<V> put(int key, const V& value) {
    std::optional<V> previous = take(key);
    items_.emplace(items_.begin(), key, value);
    return previous;
  }
  std::optional<V> use(int key) {
    std::optional<V> value = take(key);
    if (value) put(key, *value);
    return value;
  }
  void keep_newest(size_t count) {
    while (size() > count) items_.pop_back();
  }

 private:
  auto find(int key) {
    return std::find_if(items_.begin(), items_.end(),
                        [&](const auto& item) { return item.first == key; });
  }

  Items items_;
};

// Seeded numbers: one stream for each thread of a test.
class Dice {
 public:
  explicit Dice(int stream = 0)
      : engine_(seed() + static_cast<uint64_t>(stream)) {}
  int below(int limit) {
    return static_cast<int>(engine_() % static_cast<uint64_t>(limit));
  }

 private:
  std::mt19937_64 engine_;
};

// Long enough to live on the heap, where the sanitizers watch it.
inline std::string long_text(int number) {
  return std::string(32, '.') + std::to_string(number);
}

// Has a std::hash and a std::equal_to, and nothing else.
struct StdOnlyKey {
  explicit StdOnlyKey(int new_id) : id(new_id) {}
  int id;
};

}  // namespace shardcache::test

template <>
struct std::hash<shardcache::test::StdOnlyKey> {
  size_t operator()(shardcache::test::StdOnlyKey key) const {
    return static_cast<size_t>(key.id);
  }
};
template <>
struct std::equal_to<shardcache::test::StdOnlyKey> {
  bool operator()(shardcache::test::StdOnlyKey a,
                  shardcache::test::StdOnlyKey b) const {
    return a.id == b.id;
  }
};

#endif  // SHARDCACHE_TESTS_SUPPORT_COMPAT_H_
