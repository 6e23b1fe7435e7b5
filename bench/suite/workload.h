// Workload: what the threads of a benchmark do, and on which keys.

#ifndef SHARDCACHE_BENCH_SUITE_WORKLOAD_H_
#define SHARDCACHE_BENCH_SUITE_WORKLOAD_H_

#include <cstddef>
#include <cstdint>
#include <string>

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
  // These two are for kMixed. The second carries the count from one batch to
  // the next, so that puts can be rarer than one in a batch.
  size_t put_every = 0;
  size_t calls_since_put = 0;
};

// The types of key and value. Each is a class in data.h.
enum class Types : uint8_t { kNumbers, kNamedNumbers, kPages };

// Lifetimes are an hour, so none ends during a run. The peers have none.
enum class Expiry : uint8_t { kNone, kAfterWrite, kAfterAccess };

struct Workload {
  std::string name;
  Mix mix;
  size_t key_count = 0;
  double skew = 0.99;
  size_t capacity = kCapacity;  // In entries.
  Types types = Types::kNumbers;
  Expiry expiry = Expiry::kNone;
  // If set, a weigher gives this for each of the Numbers.
  size_t weight = 0;
  // For calls that never miss: entries are stored in the order in which they
  // are first asked for, so the popular ones lie close together in memory.
  bool fills_on_demand = false;
};

// For making a cache of Numbers that is then driven by hand.
inline Workload of_capacity(size_t capacity) {
  Workload workload;
  workload.capacity = capacity;
  return workload;
}

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SUITE_WORKLOAD_H_
