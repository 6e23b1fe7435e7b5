#include "bench/suite/peers.h"

#define TBB_PREVIEW_CONCURRENT_LRU_CACHE 1

#include <leveldb/cache.h>
#include <oneapi/tbb/concurrent_lru_cache.h>
#include <rocksdb/cache.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "absl/base/casts.h"
#include "absl/container/flat_hash_map.h"
#include "absl/hash/hash.h"
#include "bench/common/mutex_cache.h"
#include "bench/suite/contender.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

constexpr int kRocksDbShardBits = 6;

// LevelDB's and RocksDB's caches map bytes to a void*. A number travels in the
// pointer itself, which spares them an allocation.
void* box(uint64_t value) {
  return absl::bit_cast<void*>(static_cast<uintptr_t>(value));
}
void* box(std::string value) { return new std::string(std::move(value)); }

template <class V>
V unbox(void* boxed) {
  if constexpr (std::is_same_v<V, std::string>) {
    return *static_cast<const std::string*>(boxed);
  } else {
    return absl::bit_cast<uintptr_t>(boxed);
  }
}

template <class V, class Slice>
void free_box(const Slice& /*key*/, [[maybe_unused]] void* boxed) {
  if constexpr (std::is_same_v<V, std::string>) {
    delete static_cast<std::string*>(boxed);
  }
}

// A key as the bytes that it is.
class OwnBytes {
 public:
  explicit OwnBytes(const uint64_t& key)
      : bytes_(reinterpret_cast<const char*>(&key), sizeof key) {}
  explicit OwnBytes(std::string_view key) : bytes_(key) {}

  template <class Slice>
  Slice as() const {
    return {bytes_.data(), bytes_.size()};
  }

 private:
  std::string_view bytes_;
};

// HyperClockCache takes keys of 16 bytes only. It gets a digest of a text key,
// and is excused from checking the real one.
class SixteenBytes {
 public:
  explicit SixteenBytes(uint64_t key) : words_{key, 0} {}
  explicit SixteenBytes(std::string_view key)
      : words_{absl::Hash<std::string_view>()(key), key.size()} {}

  template <class Slice>
  Slice as() const {
    return {reinterpret_cast<const char*>(words_.data()), sizeof words_};
  }

 private:
  std::array<uint64_t, 2> words_;
};

template <class Library, class Slice, class Bytes, class Data>
class BlockCache {
 public:
  using Value = typename Data::Value;

  explicit BlockCache(std::shared_ptr<Library> cache)
      : cache_(std::move(cache)) {}

  std::optional<Value> get(typename Data::View key) {
    auto* handle = cache_->Lookup(Bytes(key).template as<Slice>());
    if (handle == nullptr) return std::nullopt;
    std::optional<Value> value = unbox<Value>(cache_->Value(handle));
    cache_->Release(handle);
    return value;
  }

  void put(typename Data::View key, Value value) {
    const auto inserted =
        cache_->Insert(Bytes(key).template as<Slice>(), box(std::move(value)),
                       /*charge=*/1, &free_box<Value, Slice>);
    if constexpr (std::is_same_v<Library, leveldb::Cache>) {
      cache_->Release(inserted);
    } else {
      inserted.PermitUncheckedError();  // A refusal shows in the hit ratio.
    }
  }

  void clear() { cache_->EraseUnRefEntries(); }
  void set_capacity(size_t capacity) { cache_->SetCapacity(capacity); }

 private:
  std::shared_ptr<Library> cache_;
};

template <class Data>
using LevelDb = BlockCache<leveldb::Cache, leveldb::Slice, OwnBytes, Data>;

template <class Bytes>
std::unique_ptr<Contender> drive_rocksdb(
    const Workload& workload, std::shared_ptr<rocksdb::Cache> cache) {
  using NumberCache =
      BlockCache<rocksdb::Cache, rocksdb::Slice, Bytes, Numbers>;
  using TextCache = BlockCache<rocksdb::Cache, rocksdb::Slice, Bytes, Texts>;
  if (workload.text) {
    return std::make_unique<Driver<TextCache, Texts>>(std::move(cache));
  }
  return std::make_unique<ResizingDriver<NumberCache>>(std::move(cache));
}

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
      "mutex", "mutex-wrapped LRU", kEvicts | kOverwrites | kText | kResizes,
      [](const Workload& workload) -> std::unique_ptr<Contender> {
        using NumberCache = MutexCache<uint64_t, uint64_t>;
        using TextCache =
            MutexCache<std::string, std::string, std::string_view>;
        if (workload.text) {
          return std::make_unique<Driver<TextCache, Texts>>(workload.capacity);
        }
        return std::make_unique<ResizingDriver<NumberCache>>(workload.capacity);
      }};
}

Entrant leveldb_lru() {
  return {"leveldb", "LevelDB", kEvicts | kOverwrites | kText,
          [](const Workload& workload) -> std::unique_ptr<Contender> {
            const std::shared_ptr<leveldb::Cache> cache(
                leveldb::NewLRUCache(workload.capacity));
            if (workload.text) {
              return std::make_unique<Driver<LevelDb<Texts>, Texts>>(cache);
            }
            return std::make_unique<Driver<LevelDb<Numbers>>>(cache);
          }};
}

Entrant rocksdb_lru() {
  return {
      "rocksdb", "RocksDB LRUCache", kEvicts | kOverwrites | kText | kResizes,
      [](const Workload& workload) {
        rocksdb::LRUCacheOptions options;
        options.capacity = workload.capacity;
        options.num_shard_bits = kRocksDbShardBits;
        options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
        options.use_adaptive_mutex = true;  // Spins before it sleeps.
        return drive_rocksdb<OwnBytes>(workload, rocksdb::NewLRUCache(options));
      }};
}

// Its Insert may keep the old value of a key that is present, so in the mixed
// workload it does less than the others.
Entrant hyper_clock() {
  return {
      "hyperclock", "RocksDB HyperClockCache",
      kEvicts | kOverwrites | kText | kResizes, [](const Workload& workload) {
        rocksdb::HyperClockCacheOptions options(workload.capacity,
                                                /*_estimated_entry_charge=*/1,
                                                kRocksDbShardBits);
        options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
        return drive_rocksdb<SixteenBytes>(workload, options.MakeSharedCache());
      }};
}

Entrant tbb_lru() {
  return {"tbb", "oneTBB", kEvicts, [](const Workload& workload) {
            return std::make_unique<Driver<TbbCache>>(workload.capacity);
          }};
}

Entrant bare_map() {
  return {"map", "flat_hash_map, no lock", 0, [](const Workload& /*workload*/) {
            return std::make_unique<Driver<BareMap>>();
          }};
}

}  // namespace shardcache::bench
