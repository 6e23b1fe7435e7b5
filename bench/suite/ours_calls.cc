// The rows that read by other calls than Cache::get. They are compiled apart
// because g++ limits the inlining in one file, and with all of these loops in
// it the headline's would make calls that a user's code does not.

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "absl/base/attributes.h"
#include "absl/types/span.h"
#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/our_options.h"
#include "bench/suite/ours.h"
#include "bench/suite/workload.h"
#include "shardcache/compat/lamerman.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

// A type of its own, so that the linker cannot give the plain rows this file's
// copy of the measuring loop.
struct BatchedCache : NumberCache {
  using NumberCache::NumberCache;
};

class BatchingDriver : public ResizingDriver<BatchedCache> {
 public:
  using ResizingDriver::ResizingDriver;

  Counts run(Mix mix, absl::Span<const uint64_t> ids) override {
    if (mix.calls != Calls::kRead) return ResizingDriver::run(mix, ids);
    Counts tally = {ids.size()};
    for (const std::optional<uint64_t>& value : store().get_many(ids)) {
      if (!value) continue;
      ++tally.hits;
      tally.digest += Numbers::digest(*value);
    }
    return tally;
  }
};

// Counts every call as a hit, so it suits the read workload only.
class LoadingStore {
 public:
  explicit LoadingStore(NumberOptions options) : cache_(std::move(options)) {}

  // Inlined into the measuring loop, as Cache::get is in the row beside it.
  ABSL_ATTRIBUTE_ALWAYS_INLINE std::optional<uint64_t> get(uint64_t key) {
    return cache_.get_or_load(key,
                              [](uint64_t id) { return Numbers::value(id); });
  }
  void put(uint64_t key, uint64_t value) { cache_.put(key, value); }

 private:
  NumberCache cache_;
};

// Its own get throws on a miss.
struct DropInStore : lamerman::lru_cache<uint64_t, uint64_t> {
  using lru_cache::lru_cache;
  std::optional<uint64_t> get(uint64_t key) { return try_get(key); }
};

}  // namespace

Entrant loading(Policy policy) {
  Entrant entrant =
      variant<Driver<LoadingStore>>(policy, "-load", ", get_or_load");
  entrant.abilities = 0;
  return entrant;
}

Entrant batching(Policy policy) {
  return variant<BatchingDriver>(policy, "-many", ", get_many");
}

Entrant drop_in() {
  return {"drop-in", "shardcache::lamerman::lru_cache", kEvicts | kOverwrites,
          [](const Workload& workload) {
            return std::make_unique<Driver<DropInStore>>(workload,
                                                         workload.capacity);
          }};
}

}  // namespace shardcache::bench
