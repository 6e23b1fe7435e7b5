#include "bench/suite/rocksdb_peers.h"

#include <rocksdb/cache.h>
#include <rocksdb/version.h>
#if ROCKSDB_MAJOR >= 8
#include <rocksdb/advanced_cache.h>
#endif

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/base/casts.h"
#include "absl/hash/hash.h"
#include "bench/common/text_keys.h"
#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/workload.h"

namespace shardcache::bench {
namespace {

constexpr int kShardBits = 6;

using SharedCache = std::shared_ptr<rocksdb::Cache>;

// Every entry is charged 1. A refusal shows in the hit ratio.
template <void (*kFree)(void*)>
void insert(rocksdb::Cache& cache, const rocksdb::Slice& key, void* object) {
#if ROCKSDB_MAJOR >= 8
  static const rocksdb::Cache::CacheItemHelper kHelper(
      rocksdb::CacheEntryRole::kMisc,
      [](void* freed, rocksdb::MemoryAllocator*) { kFree(freed); });
  cache.Insert(key, object, &kHelper, 1).PermitUncheckedError();
#else
  const auto deleter = [](const rocksdb::Slice&, void* freed) { kFree(freed); };
  cache.Insert(key, object, 1, +deleter).PermitUncheckedError();
#endif
}

// A key of whole words. HyperClockCache takes exactly two.
template <size_t kWords>
struct Words {
  std::array<uint64_t, kWords> words;

  rocksdb::Slice bytes() const {
    return {reinterpret_cast<const char*>(words.data()), sizeof words};
  }
};

// A number travels in the value's pointer, which spares an allocation.
template <class Key>
class NumberStore {
 public:
  explicit NumberStore(SharedCache cache) : cache_(std::move(cache)) {}

  std::optional<uint64_t> get(uint64_t key) {
    auto* const handle = cache_->Lookup(Key{{key}}.bytes());
    if (handle == nullptr) return std::nullopt;
    const auto number = absl::bit_cast<uintptr_t>(cache_->Value(handle));
    cache_->Release(handle);
    return number;
  }
  void put(uint64_t key, uintptr_t number) {
    insert<free_nothing>(*cache_, Key{{key}}.bytes(),
                         absl::bit_cast<void*>(number));
  }

  void clear() { cache_->EraseUnRefEntries(); }
  void set_capacity(size_t capacity) { cache_->SetCapacity(capacity); }

 private:
  static void free_nothing(void* /*number*/) {}

  SharedCache cache_;
};

// The cache is given a digest of a text key, so the key itself is compared in
// the stored object. The value is read in place while its handle is held.
class PageStore {
 public:
  explicit PageStore(SharedCache cache) : cache_(std::move(cache)) {}

  auto get(const TextKey& key) {
    auto* const handle = cache_->Lookup(digest_of(key).bytes());
    const auto release = [this, handle](const std::string*) {
      cache_->Release(handle);
    };
    const std::string* value = nullptr;
    if (handle != nullptr) {
      const auto* page = static_cast<const Page*>(cache_->Value(handle));
      if (page->key == key.view()) {
        value = &page->value;
      } else {
        cache_->Release(handle);
      }
    }
    return std::unique_ptr<const std::string, decltype(release)>(value,
                                                                 release);
  }
  void put(const TextKey& key, std::string value) {
    insert<free_page>(*cache_, digest_of(key).bytes(),
                      new Page{std::string(key.view()), std::move(value)});
  }

 private:
  struct Page {
    std::string key;
    std::string value;
  };

  static Words<2> digest_of(const TextKey& key) {
    return {{absl::Hash<std::string_view>()(key.view()), key.view().size()}};
  }
  static void free_page(void* page) { delete static_cast<Page*>(page); }

  SharedCache cache_;
};

}  // namespace

std::string rocksdb_version() {
  return "RocksDB " + rocksdb::GetRocksVersionAsString();
}

// Its Insert may keep the old value of a key that is present, so in the mixed
// workloads it does less than the others.
Entrant hyper_clock() {
  return {"hyperclock", rocksdb_version() + " HyperClockCache",
          kEvicts | kOverwrites | kResizes,
          [](const Workload& workload) -> std::unique_ptr<Contender> {
            rocksdb::HyperClockCacheOptions options(
                workload.capacity, /*_estimated_entry_charge=*/1, kShardBits);
            options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
            if (workload.types == Types::kPages) {
              return std::make_unique<Driver<PageStore, Pages>>(
                  workload, options.MakeSharedCache());
            }
            return std::make_unique<ResizingDriver<NumberStore<Words<2>>>>(
                workload, options.MakeSharedCache());
          }};
}

Entrant rocksdb_lru() {
  return {"rocksdb", rocksdb_version() + " LRUCache",
          kEvicts | kOverwrites | kResizes, [](const Workload& workload) {
            rocksdb::LRUCacheOptions options;
            options.capacity = workload.capacity;
            options.num_shard_bits = kShardBits;
            options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
            options.use_adaptive_mutex = true;  // Spins before it sleeps.
            return std::make_unique<ResizingDriver<NumberStore<Words<1>>>>(
                workload, rocksdb::NewLRUCache(options));
          }};
}

}  // namespace shardcache::bench
