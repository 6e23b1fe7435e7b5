#include "bench/suite/peers.h"

#define TBB_PREVIEW_CONCURRENT_LRU_CACHE 1

#include <leveldb/cache.h>
#include <oneapi/tbb/concurrent_lru_cache.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "absl/base/casts.h"
#include "absl/container/flat_hash_map.h"
#include "bench/common/mutex_cache.h"
#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

// A number travels in the value's pointer, which spares an allocation.
class LevelDb {
 public:
  explicit LevelDb(size_t capacity) : cache_(leveldb::NewLRUCache(capacity)) {}

  std::optional<uint64_t> get(uint64_t key) {
    leveldb::Cache::Handle* const handle = cache_->Lookup(bytes_of(key));
    if (handle == nullptr) return std::nullopt;
    const auto value = absl::bit_cast<uintptr_t>(cache_->Value(handle));
    cache_->Release(handle);
    return value;
  }

  void put(uint64_t key, uintptr_t value) {
    cache_->Release(cache_->Insert(bytes_of(key), absl::bit_cast<void*>(value),
                                   /*charge=*/1,
                                   [](const leveldb::Slice&, void*) {}));
  }

 private:
  static leveldb::Slice bytes_of(const uint64_t& key) {
    return {reinterpret_cast<const char*>(&key), sizeof key};
  }

  std::unique_ptr<leveldb::Cache> cache_;
};

// oneTBB's cache only loads. A get that loaded is a miss, and has already done
// the put that follows.
class TbbCache {
 public:
  explicit TbbCache(size_t capacity) : cache_(&load, capacity) {}

  std::optional<uint64_t> get(uint64_t key) {
    loaded() = false;
    const uint64_t value = cache_[key].value();
    if (loaded()) return std::nullopt;
    return value;
  }
  static void put(uint64_t /*key*/, uint64_t /*value*/) {}

 private:
  static bool& loaded() {
    thread_local bool flag = false;
    return flag;
  }
  static uint64_t load(uint64_t key) {
    loaded() = true;
    return Numbers::value(key);
  }

  tbb::concurrent_lru_cache<uint64_t, uint64_t> cache_;
};

class BareMap {
 public:
  std::optional<uint64_t> get(uint64_t key) const {
    const auto found = map_.find(key);
    if (found == map_.end()) return std::nullopt;
    return found->second;
  }
  void put(uint64_t key, uint64_t value) { map_[key] = value; }

 private:
  absl::flat_hash_map<uint64_t, uint64_t> map_;
};

}  // namespace

Entrant mutex_wrapped() {
  return {
      "mutex", "mutex-wrapped LRU", kEvicts | kOverwrites | kResizes,
      [](const Workload& workload) {
        return std::make_unique<ResizingDriver<MutexCache<uint64_t, uint64_t>>>(
            workload, workload.capacity);
      }};
}

Entrant leveldb_lru() {
  return {"leveldb", "LevelDB", kEvicts | kOverwrites,
          [](const Workload& workload) {
            return std::make_unique<Driver<LevelDb>>(workload,
                                                     workload.capacity);
          }};
}

Entrant tbb_lru() {
  return {"tbb", "oneTBB", kEvicts, [](const Workload& workload) {
            return std::make_unique<Driver<TbbCache>>(workload,
                                                      workload.capacity);
          }};
}

Entrant bare_map() {
  return {"map", "flat_hash_map, no lock", 0, [](const Workload& workload) {
            return std::make_unique<Driver<BareMap>>(workload);
          }};
}

}  // namespace shardcache::bench
