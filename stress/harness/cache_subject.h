#ifndef SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_
#define SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/loading_cache.h"
#include "stress/harness/subject.h"
#include "tests/support/is_whole.h"

namespace shardcache::stress {

// V is Value or BoxedValue. Background has the threads that work for the cache:
// see subjects.cc.
template <class V, class Mutex, class Background>
class CacheSubject final : public Subject {
 public:
  CacheSubject(const Scenario& scenario, Hooks hooks)
      : hooks_(std::move(hooks)),
        background_(scenario),
        cache_(
            options_for(scenario), [this](Key key) { return try_load(key); },
            DefaultHash<Key>(scenario.seed)) {
    background_.watch(cache_);
  }

  void look_up(Lookup how, Key key, Reader read) override {
    if (how == Lookup::kVisit) {
      cache_.visit(key, read);
    } else if (how == Lookup::kPin) {
      if (const auto handle = cache_.pin(key)) read(*handle);
    } else if (how == Lookup::kGetStale) {
      const auto found = cache_.get_stale(key);
      if (found && !found->expired) read(found->value);
    } else if (how == Lookup::kGet && key % 2 == 0) {
      if (const auto found = cache_.get_many({key}); found[0]) read(*found[0]);
    } else if (const auto found = how == Lookup::kGet
                                      ? cache_.get_if_present(key)
                                      : cache_.peek(key)) {
      read(*found);
    }
  }
  bool contains(Key key) override { return cache_.contains(key); }

  bool put(const Value& value, std::optional<Duration> ttl) override {
    return ttl ? cache_.put(value.key, V(value), *ttl)
               : cache_.put(value.key, V(value));
  }
  bool put_if_absent(const Value& value) override {
    return cache_.put_if_absent(value.key, V(value));
  }
  void compute(Key key, Change change) override {
    cache_.compute(key, [&](const V* current) {
      if (current == nullptr) return std::optional<V>(change(nullptr));
      const Value& value = *current;
      return std::optional<V>(change(&value));
    });
  }
  bool erase(Key key) override { return cache_.erase(key); }

  std::optional<Value> load(Load how, Key key) override {
    try {
      if (how == Load::kGetOrLoad) {
        return cache_.get_or_load(
            key, [this](Key missing) { return load_or_throw(missing); });
      }
      return value_of(cache_.try_get(
          key, how == Load::kTryGet ? Duration::forever()
                                    : Duration(std::chrono::microseconds(1))));
    } catch (const LoaderFailed&) {
      return std::nullopt;
    } catch (const LoadError&) {
      return std::nullopt;
    }
  }

  std::vector<std::optional<Value>> get_all(
      const std::vector<Key>& keys) override {
    std::vector<std::optional<Value>> values;
    try {
      for (const auto& result : cache_.try_get_all(keys)) {
        values.push_back(value_of(result));
      }
    } catch (const LoaderFailed&) {
      return {};
    }
    return values;
  }

  void erase_if(absl::FunctionRef<bool(const Value&)> matches) override {
    cache_.erase_if([&](Key, const V& value) { return matches(value); });
  }
  void clear() override { cache_.clear(); }
  void remove_expired() override { cache_.remove_expired(); }
  void set_capacity(size_t capacity) override { cache_.set_capacity(capacity); }
  void trim_to(size_t weight) override { cache_.trim_to(weight); }
  void for_each(Reader read) override {
    cache_.for_each([&](Key, const V& value) { read(value); });
  }
  std::vector<Key> keys() override { return cache_.keys(); }
  size_t size() override { return cache_.size(); }
  size_t weight() override { return cache_.weight(); }
  size_t capacity() override { return cache_.capacity(); }
  Stats stats() override { return cache_.stats(); }
  bool has_sizing_advice() override { return cache_.sizing_advice().ok(); }

  std::string settle() override {
    background_.settle();
    return test::is_whole(cache_).message();
  }

 private:
  struct LoaderFailed {};

  static std::optional<Value> value_of(const absl::StatusOr<V>& result) {
    if (!result.ok()) return std::nullopt;
    return *result;
  }

  V load_or_throw(Key key) const {
    if (const auto value = hooks_.load(key)) return V(*value);
    throw LoaderFailed();
  }
  absl::StatusOr<V> try_load(Key key) const {
    if (const auto value = hooks_.load(key)) return V(*value);
    return absl::UnavailableError("the loader failed");
  }
  std::vector<std::pair<Key, V>> load_all(const std::vector<Key>& keys) const {
    std::vector<std::pair<Key, V>> pairs;
    for (const Key key : keys) {
      if (const auto value = hooks_.load(key)) pairs.emplace_back(key, *value);
    }
    return pairs;
  }

  LoadingOptions<Key, V> options_for(const Scenario& scenario) {
    const std::chrono::nanoseconds life(scenario.lifetime());
    LoadingOptions<Key, V> options;
    options.capacity = scenario.capacity;
    options.shards = scenario.shards;
    options.policy = scenario.policy;
    options.clock = hooks_.clock;
    options.sizing_advice = scenario.advises;
    options.keep_stale_for = life / 2;
    options.batch_loader = [this](const std::vector<Key>& keys) {
      return load_all(keys);
    };
    if (scenario.most_weight != 1) {
      options.weigher = [](Key, const Value& value) { return value.weight; };
    }
    if (scenario.listens) options.on_removal = hooks_.on_removal;
    if (scenario.expiry == Expiry::kAfterWrite) {
      options.expire_after_write = life;
    } else if (scenario.expiry == Expiry::kAfterAccess) {
      options.expire_after_access = life;
    }
    if (scenario.refresh != Refresh::kNone) {
      options.refresh_after = options.retry_after = life / 2;
      options.executor = background_.executor();
    }
    return options;
  }

  const Hooks hooks_;
  Background background_;
  LoadingCache<Key, V, DefaultHash<Key>, DefaultEq<Key>, Mutex> cache_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_
