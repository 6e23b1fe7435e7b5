// A stream holds ids. These classes turn an id into a key and a value, and a
// value into a number, so that reading it cannot be optimised away.

#ifndef SHARDCACHE_BENCH_SUITE_DATA_H_
#define SHARDCACHE_BENCH_SUITE_DATA_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "bench/common/text_keys.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {

// 64-bit keys and values.
struct Numbers {
  explicit Numbers(const Workload& /*workload*/) {}

  static uint64_t key(uint64_t id) { return id; }
  static uint64_t value(uint64_t id) { return id | 1; }
  static uint64_t digest(uint64_t value) { return value; }
};

// Text keys and 64-bit values, for measuring memory. A key is made when it is
// needed, so that no table of keys is counted.
struct NamedNumbers : Numbers {
  using Numbers::Numbers;

  static TextKey key(uint64_t id) { return TextKey(id); }
};

// Text keys, made beforehand, and 200-byte strings. An id is a key's rank.
class Pages {
 public:
  static constexpr size_t kValueBytes = 200;

  explicit Pages(const Workload& workload);

  const TextKey& key(uint64_t id) const { return keys_[id]; }
  static std::string value(uint64_t id) {
    std::string bytes(kValueBytes, static_cast<char>(id));
    return bytes;
  }
  static uint64_t digest(const std::string& value) {
    return static_cast<unsigned char>(value.front());
  }

 private:
  // The caches that are compared share one table.
  std::shared_ptr<const std::vector<TextKey>> table_;
  const TextKey* keys_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_DATA_H_
