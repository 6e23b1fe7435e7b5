// Workload: what the threads of a benchmark do, and on which keys.

#ifndef SHARDCACHE_BENCH_SUITE_WORKLOAD_H_
#define SHARDCACHE_BENCH_SUITE_WORKLOAD_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "bench/common/zipf.h"

namespace shardcache::bench {

inline constexpr size_t kCapacity = 131'072;

// Keys are handed to a cache this many at a time.
inline constexpr size_t kBatch = 200;

enum class Calls : uint8_t {
  kRead,        // get
  kMixed,       // get, and now and then put
  kCacheAside,  // get, and put on a miss; the two count as one call
};

struct Mix {
  Calls calls = Calls::kRead;
  size_t put_every = 0;  // For kMixed. Must divide kBatch.
};

struct Workload {
  std::string name;
  Mix mix;
  size_t key_count = 0;
  double skew = 0.99;
  size_t capacity = kCapacity;
  bool text = false;  // Texts instead of Numbers.
};

// For making a cache of Numbers that is then driven by hand.
inline Workload of_capacity(size_t capacity) {
  Workload workload;
  workload.capacity = capacity;
  return workload;
}

// A stream holds ids. These two turn an id into a key and a value, and a value
// into a number, so that reading it cannot be optimised away.
struct Numbers {
  using Key = uint64_t;
  using View = uint64_t;
  using Value = uint64_t;

  static View key(uint64_t id) { return id; }
  static Value value(uint64_t id) { return id | 1; }
  static uint64_t digest(Value value) { return value; }
};

// 40-byte keys and 1 KiB values.
class Texts {
 public:
  using Key = std::string;
  using View = std::string_view;
  using Value = std::string;

  static constexpr size_t kMaxKeys = size_t{1} << 20;

  Texts();
  View key(uint64_t id) const { return {keys_ + (id * kKeyBytes), kKeyBytes}; }
  static Value value(uint64_t id) {
    Value bytes(1024, static_cast<char>(id));
    return bytes;
  }
  static uint64_t digest(const Value& value) {
    return static_cast<unsigned char>(value.back());
  }

 private:
  static constexpr size_t kKeyBytes = 40;

  const char* keys_;
};

inline uint64_t id_of_rank(const Workload& workload, uint64_t rank) {
  return workload.text ? rank : scramble(rank);
}

// The workload's ids, drawn on first use and then kept. Not thread-safe.
const std::vector<uint64_t>& stream_of(const Workload& workload);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_WORKLOAD_H_
