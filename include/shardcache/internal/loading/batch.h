#ifndef SHARDCACHE_INTERNAL_LOADING_BATCH_H_
#define SHARDCACHE_INTERNAL_LOADING_BATCH_H_

#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/loading/load_run.h"
#include "shardcache/internal/loading/stopwatch.h"

namespace shardcache::internal {

// Loads that one thread runs with one call of a batch loader.
template <class S>
class Batch {
 public:
  using K = typename S::Key;
  using V = typename S::Value;

  struct Part {
    LoadRun<S> run;
    size_t position;  // Of its outcome in the results.
  };

  // Outcomes go to `results`, which does not change size during run().
  Batch(S& store, std::vector<Outcome<V>>& results) noexcept
      : store_(store), results_(results) {}

  void add(LoadRun<S> run, size_t position) {
    parts_.push_back({std::move(run), position});
  }
  const std::vector<Part>& parts() const noexcept { return parts_; }

  // Ends every load before any listener or callback runs, as those may ask for
  // another key of the batch.
  template <class F>
  void run(const F& batch_loader) {
    if (parts_.empty()) return;
    Failure failure;  // Of the keys that get no value.
    const Stopwatch stopwatch;
    failure.exception =
        capture_cancellable([&] { failure.status = call(batch_loader); });
    stopwatch.add_time_to(store_.counters());
    DeliveryScope deliveries;
    NotifyingContext context(store_);
    for (Part& part : parts_) {
      Outcome<V>& result = results_[part.position];
      if (failure.exception != nullptr) result.value.reset();
      if (!result.value.has_value()) result.failure = failure;
      part.run.finish_with_copy(result, context, deliveries);
    }
  }

 private:
  // Returns the status for the keys that got no value.
  template <class F>
  absl::Status call(const F& batch_loader) {
    // A repeated key has two parts if its first load was invalidated before the
    // second began. The batch loader still gets it once.
    std::unordered_multimap<uint64_t, const Part*> by_hash;
    const auto for_parts_of = [&](const K& key, uint64_t hash, auto&& work) {
      const auto same_hash = by_hash.equal_range(hash);
      for (auto it = same_hash.first; it != same_hash.second; ++it) {
        if (store_.equal(it->second->run.key(), key)) work(*it->second);
      }
    };
    std::vector<K> keys;
    for (const Part& part : parts_) {
      bool is_new = true;
      for_parts_of(part.run.key(), part.run.key_hash(),
                   [&](const Part&) { is_new = false; });
      if (is_new) keys.push_back(part.run.key());
      by_hash.emplace(part.run.key_hash(), &part);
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
  std::vector<Part> parts_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_BATCH_H_
