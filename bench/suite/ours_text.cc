#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/base/attributes.h"
#include "bench/common/text_keys.h"
#include "bench/suite/contender.h"
#include "bench/suite/data.h"
#include "bench/suite/our_options.h"
#include "bench/suite/ours.h"
#include "bench/suite/workload.h"
#include "shardcache/cache.h"
#include "shardcache/options.h"

namespace shardcache::bench {
namespace {

// Finds keys by view, and pins a value instead of copying it.
template <class V>
class TextStore {
 public:
  explicit TextStore(Options<std::string, V> options)
      : cache_(std::move(options)) {}

  // The wrapper itself must not cost a call that a user would not make.
  ABSL_ATTRIBUTE_ALWAYS_INLINE auto get(const TextKey& key) {
    return cache_.pin(key.view());
  }
  void put(const TextKey& key, V value) {
    put_text(cache_, key.view(), std::move(value));
  }

  void clear() { cache_.clear(); }
  void set_capacity(size_t capacity) { cache_.set_capacity(capacity); }

 private:
  Cache<std::string, V> cache_;
};

}  // namespace

std::unique_ptr<Contender> make_text_cache(const Workload& workload,
                                           Policy policy) {
  if (workload.types == Types::kNamedNumbers) {
    return std::make_unique<ResizingDriver<TextStore<uint64_t>, NamedNumbers>>(
        workload, options_for<std::string, uint64_t>(workload, policy));
  }
  auto options = options_for<std::string, std::string>(workload, policy);
  options.capacity *= TextKey::kBytes + Pages::kValueBytes;
  options.weigher = [](const std::string& key, const std::string& value) {
    return key.size() + value.size();
  };
  return std::make_unique<Driver<TextStore<std::string>, Pages>>(
      workload, std::move(options));
}

}  // namespace shardcache::bench
