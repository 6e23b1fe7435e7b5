// Script: reads any bytes as a cache's options and the arguments of calls,
// with the values at the edges of each range made likely.

#ifndef SHARDCACHE_TESTS_SUPPORT_MODEL_SCRIPT_H_
#define SHARDCACHE_TESTS_SUPPORT_MODEL_SCRIPT_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "tests/support/model.h"

namespace shardcache::test {

class Script {
 public:
  struct Setup {
    size_t variant, hash_seed, shards, keys;
    bool adaptive, listens, weighs, has_ttl_of, has_ttls;
    int64_t epoch;
    Model::Rules rules;
  };

  explicit Script(std::string_view bytes) : rest_(bytes) {
    Setup& s = setup_;
    s.variant = byte();
    s.hash_seed = byte();
    s.shards = pick<size_t>({1, 1, 1, 2, 3, 7, 16});
    s.keys = pick<size_t>({2, 6, 16, 40, 40, 300});
    s.adaptive = one_in(3);
    s.listens = !one_in(3);
    s.weighs = one_in(2);
    s.epoch = pick<int64_t>({0, INT64_MIN / 2, INT64_MAX / 2});
    s.rules.capacity = capacity();
    s.rules.one_shard = s.shards == 1;
    s.rules.keep_pinned = one_in(4);
    // An entry that eviction has passed over does not get its exact place back.
    s.rules.exact_order =
        s.rules.one_shard && !s.adaptive && !s.rules.keep_pinned;
    if (one_in(2)) return;
    s.has_ttls = !one_in(4);
    s.has_ttl_of = one_in(2);
    if (one_in(2)) s.rules.after_write = std::max<int64_t>(0, life());
    if (one_in(2)) s.rules.after_access = std::max<int64_t>(0, life());
    // A put that pinned entries may refuse is free to drop stale values first.
    if (s.rules.keep_pinned) return;
    if (one_in(2)) s.rules.keep_stale = std::max<int64_t>(0, life());
  }

  const Setup& setup() const { return setup_; }
  std::string describe_setup() const {
    const Setup& s = setup_;
    return absl::StrCat(
        "variant ", s.variant, ", hash seed ", s.hash_seed, ", capacity ",
        s.rules.capacity, ", shards ", s.shards, s.adaptive ? ", adaptive" : "",
        s.listens ? ", listener" : "", s.weighs ? ", weigher" : "",
        s.has_ttl_of ? ", ttl_of" : "",
        s.rules.keep_pinned ? ", keep_pinned" : "", ", after write ",
        s.rules.after_write, ", after access ", s.rules.after_access,
        ", stale for ", s.rules.keep_stale, ", epoch ", s.epoch);
  }

  bool ended() const { return rest_.empty(); }

  // Zero after the end.
  size_t byte() {
    if (ended()) return 0;
    const auto first = static_cast<unsigned char>(rest_.front());
    rest_.remove_prefix(1);
    return first;
  }
  bool one_in(size_t cases) { return byte() % cases == cases - 1; }
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[byte() % choices.size()];
  }

  int key() {
    const size_t high = setup_.keys > 256 ? byte() << 8 : 0;
    return static_cast<int>((high | byte()) % setup_.keys);
  }

  // From 256 for each shard on, the budget grants quotas.
  size_t capacity() {
    const size_t few = byte();
    return pick<size_t>({few % 3, few % 8 + 1, few % 16 + 2, few % 32 + 4, few,
                         256 * setup_.shards + few, size_t{1} << 40,
                         SIZE_MAX - few % 2});
  }

  int64_t life() {
    const auto few = static_cast<int64_t>(byte());
    if (one_in(8)) {
      return pick<int64_t>({0, -1, INT64_MIN, 1, kForever - 1, kForever});
    }
    return 1 + few / 4;
  }

  Item item(size_t most_weight) {
    Item made;
    made.id = ++last_id_;
    if (setup_.weighs) made.weight = weight(most_weight);
    if (setup_.has_ttl_of) made.life = life();
    return made;
  }

 private:
  size_t weight(size_t most) {
    const size_t few = byte();
    if (one_in(16)) {
      return pick<size_t>({most - 1, most, most + 1, most / 2 + 1, SIZE_MAX});
    }
    const size_t share = most / setup_.keys;
    return pick<size_t>(
        {1, few % 4, share, share + few % 4, share / 32 * few, most / 8});
  }

  std::string_view rest_;
  Setup setup_{};
  uint64_t last_id_ = 0;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_MODEL_SCRIPT_H_
