#ifndef SHARDCACHE_INTERNAL_LOADING_BATCH_H_
#define SHARDCACHE_INTERNAL_LOADING_BATCH_H_

#include <cstddef>
#include <cstdint>
#include <exception>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/loading/load.h"

namespace shardcache::internal {

// Loads that one thread leads with one call of a batch loader.
template <class S>
class Batch {
 public:
  using K = typename S::Key;
  using V = typename S::Value;

  struct Part {
    Load<S> load;
    size_t position;  // Of its outcome in the results.
  };

  // Outcomes go to `results`, which does not change size during run().
  Batch(S& store, std::vector<Outcome<V>>& results) noexcept
      : store_(store), results_(results) {}

  // Requires load.leads().
  void add(Load<S>&& load, size_t position) {
    led_.push_back({std::move(load), position});
  }
  const std::vector<Part>& parts() const noexcept { return led_; }

  // Finishes every load.
  template <class F>
  void run(const F& batch_loader) {
    if (led_.empty()) return;
    NotifyingContext context(store_);
    Failure failure;  // Of the keys that get no value.
    failure.exception =
        capture_cancellable([&] { failure.status = call(batch_loader); });
    for (Part& part : led_) {
      Outcome<V>& result = results_[part.position];
      if (failure.exception != nullptr) result.value.reset();
      if (!result.value.has_value()) result.failure = failure;
      part.load.finish(result, context);
    }
  }

 private:
  template <class F>
  absl::Status call(const F& batch_loader) {
    // A repeated key leads twice if its first load was invalidated in between.
    std::unordered_multimap<uint64_t, const Part*> by_hash;
    const auto for_parts_of = [&](const K& key, uint64_t hash, auto&& work) {
      const auto same_hash = by_hash.equal_range(hash);
      for (auto it = same_hash.first; it != same_hash.second; ++it) {
        if (store_.equal(it->second->load.key(), key)) work(*it->second);
      }
    };
    std::vector<K> keys;
    for (const Part& part : led_) {
      bool is_new = true;
      for_parts_of(part.load.key(), part.load.key_hash(),
                   [&](const Part&) { is_new = false; });
      if (is_new) keys.push_back(part.load.key());
      by_hash.emplace(part.load.key_hash(), &part);
    }
    const auto pairs = batch_loader(keys);
    if (!pairs.ok()) return pairs.status();
    for (const std::pair<K, V>& pair : *pairs) {
      for_parts_of(pair.first, store_.hash_of(pair.first),
                   [&](const Part& part) {
                     results_[part.position].value.emplace(pair.second);
                   });
    }
    return absl::NotFoundError("shardcache: the batch loader left out a key");
  }

  S& store_;
  std::vector<Outcome<V>>& results_;
  std::vector<Part> led_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_BATCH_H_
