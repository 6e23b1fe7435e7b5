#ifndef SHARDCACHE_INTERNAL_SHARDS_LOAD_TABLE_H_
#define SHARDCACHE_INTERNAL_SHARDS_LOAD_TABLE_H_

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <utility>

#include "absl/base/optimization.h"
#include "absl/functional/function_ref.h"
#include "shardcache/internal/base/hints.h"

namespace shardcache::internal {

// A load in flight, as its shard knows it. PendingLoad derives from this.
struct LoadRecord {};

template <class K>
struct KeyedLoad : LoadRecord {
  template <class KeyArg>
  KeyedLoad(std::in_place_t /*tag*/, KeyArg&& loaded_key)
      : key(std::forward<KeyArg>(loaded_key)) {}

  const K key;
};

// One shard's loads whose results are still to be stored, by their keys'
// hashes. A write invalidates a load by removing it from here. The table owns
// no load and knows nothing of locks.
class LoadTable {
 public:
  bool empty() const noexcept { return loads_ == nullptr || loads_->empty(); }

  // The first load with this hash for which matches(LoadRecord&), or null.
  template <class Matches>
  SHARDCACHE_INTERNAL_INLINE LoadRecord* find(uint64_t hash,
                                              Matches matches) const {
    if (ABSL_PREDICT_TRUE(empty())) return nullptr;
    for (auto [it, end] = loads_->equal_range(hash); it != end; ++it) {
      if (matches(*it->second)) return it->second;
    }
    return nullptr;
  }
  bool contains(uint64_t hash, const LoadRecord* load) const noexcept;
  void for_each(absl::FunctionRef<void(uint64_t, LoadRecord*)> visit) const;

  void add(uint64_t hash, LoadRecord* load);
  // Does nothing if the load is not there.
  void remove(uint64_t hash, const LoadRecord* load) noexcept;
  void clear() noexcept { loads_.reset(); }

 private:
  using Map = std::unordered_multimap<uint64_t, LoadRecord*>;

  std::unique_ptr<Map> loads_;  // Null until the shard's first load.
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_LOAD_TABLE_H_
