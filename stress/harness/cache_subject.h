#ifndef SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_
#define SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/loading_cache.h"
#include "stress/harness/subject.h"
#include "tests/support/is_whole.h"

namespace shardcache::stress {

// K is Key or std::string, and V is Value or BoxedValue. Background has the
// threads that work for the cache: see subjects.cc.
template <class K, class V, class Mutex, class Background>
class CacheSubject final : public Subject {
 public:
  CacheSubject(const Scenario& scenario, Hooks hooks)
      : hooks_(std::move(hooks)),
        background_(scenario),
        cache_(
            options_for(scenario),
            [this](const K& key) { return try_load(key); },
            DefaultHash<K>(scenario.seed)) {
    if (scenario.grows) cache_.set_capacity(scenario.capacity);
    background_.watch(cache_);
  }

  void look_up(Lookup how, Key number, Reader read) override {
    const K key = as_key(number);
    if (how == Lookup::kVisit) {
      cache_.visit(key, read);
    } else if (how == Lookup::kPin) {
      if (const auto handle = cache_.pin(key)) read(*handle);
    } else if (how == Lookup::kGetStale) {
      const auto found = cache_.get_stale(key);
      if (found && !found->expired) read(found->value);
    } else if (how == Lookup::kGet && number % 2 == 0) {
      if (const auto found = cache_.get_many({key}); found[0]) read(*found[0]);
    } else if (const auto found = how == Lookup::kGet
                                      ? cache_.get_if_present(key)
                                      : cache_.peek(key)) {
      read(*found);
    }
  }
  bool contains(Key key) override { return cache_.contains(as_key(key)); }
  bool has_at(Key key, Id id, const void* address) override {
    bool is_there = false;
    internal::read<internal::Lookup::kPeek>(
        internal::Access::store(cache_), as_key(key),
        [&](const auto& entry, internal::Tick) {
          const Value& value = entry.value();
          is_there = value.id == id && &value == address;
        });
    return is_there;
  }

  bool put(const Value& value, std::optional<Duration> ttl) override {
    const K key = as_key(value.key);
    return ttl ? cache_.put(key, V(value), *ttl)
               : cache_.put(View(key), V(value));
  }
  bool put_if_absent(const Value& value) override {
    return cache_.put_if_absent(View(as_key(value.key)), V(value));
  }
  void compute(Key key, Change change) override {
    cache_.compute(as_key(key), [&](const V* current) {
      if (current == nullptr) return std::optional<V>(change(nullptr));
      const Value& value = *current;
      return std::optional<V>(change(&value));
    });
  }
  bool erase(Key key) override { return cache_.erase(as_key(key)); }

  std::optional<Value> load(Load how, Key number) override {
    const K key = as_key(number);
    try {
      if (how == Load::kGetOrLoad) {
        return cache_.get_or_load(
            key, [this](const K& missing) { return load_or_throw(missing); });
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
      const std::vector<Key>& numbers) override {
    std::vector<K> keys;
    keys.reserve(numbers.size());
    for (const Key number : numbers) keys.push_back(as_key(number));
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
    cache_.erase_if([&](const K&, const V& value) { return matches(value); });
  }
  void clear() override { cache_.clear(); }
  void remove_expired() override { cache_.remove_expired(); }
  void set_capacity(size_t capacity) override { cache_.set_capacity(capacity); }
  void trim_to(size_t weight) override { cache_.trim_to(weight); }
  void for_each(absl::FunctionRef<void(Key, const Value&)> read) override {
    cache_.for_each(
        [&](const K& key, const V& value) { read(key_of(key), value); });
  }
  std::vector<Key> keys() override {
    std::vector<Key> numbers;
    for (const K& key : cache_.keys()) numbers.push_back(key_of(key));
    return numbers;
  }
  size_t size() override { return cache_.size(); }
  size_t weight() override { return cache_.weight(); }
  size_t capacity() override { return cache_.capacity(); }
  size_t shard_count() override { return cache_.shard_count(); }
  Stats stats() override { return cache_.stats(); }
  bool has_sizing_advice() override { return cache_.sizing_advice().ok(); }

  std::string settle() override {
    background_.settle();
    return test::is_whole(cache_).message();
  }

 private:
  static constexpr bool kHasTextKeys = std::is_same_v<K, std::string>;
  using View = std::conditional_t<kHasTextKeys, std::string_view, K>;

  struct LoaderFailed {};

  static K as_key(Key number) {
    if constexpr (kHasTextKeys) {
      return text_of(number);
    } else {
      return number;
    }
  }

  static std::optional<Value> value_of(const absl::StatusOr<V>& result) {
    if (!result.ok()) return std::nullopt;
    return *result;
  }

  V load_or_throw(const K& key) const {
    if (const auto value = hooks_.load(key_of(key))) return V(*value);
    throw LoaderFailed();
  }
  absl::StatusOr<V> try_load(const K& key) const {
    if (const auto value = hooks_.load(key_of(key))) return V(*value);
    return absl::UnavailableError("the loader failed");
  }
  std::vector<std::pair<K, V>> load_all(const std::vector<K>& keys) const {
    std::vector<std::pair<K, V>> pairs;
    for (const K& key : keys) {
      if (const auto value = hooks_.load(key_of(key)))
        pairs.emplace_back(key, *value);
    }
    return pairs;
  }

  LoadingOptions<K, V> options_for(const Scenario& scenario) {
    const std::chrono::nanoseconds life(scenario.lifetime());
    LoadingOptions<K, V> options;
    options.capacity = scenario.grows ? 0 : scenario.capacity;
    options.shards = scenario.shards;
    options.policy = scenario.policy;
    options.clock = hooks_.clock;
    options.sizing_advice = scenario.sizing_advice;
    options.keep_stale_for = life / 2;
    options.batch_loader = [this](const std::vector<K>& keys) {
      return load_all(keys);
    };
    if (scenario.max_weight != 1) {
      options.weigher = [](const K&, const Value& value) {
        return value.weight;
      };
    }
    if (scenario.listens) {
      options.on_removal = [this](const K& key, const V& value,
                                  RemovalCause cause) {
        hooks_.on_removal(key_of(key), value, cause);
      };
    }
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
  LoadingCache<K, V, DefaultHash<K>, DefaultEq<K>, Mutex> cache_;
};

}  // namespace shardcache::stress

#endif  // SHARDCACHE_STRESS_HARNESS_CACHE_SUBJECT_H_
