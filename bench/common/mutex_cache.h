// MutexCache: the textbook LRU cache, a list and a map behind one mutex. It is
// the baseline for speed, and its hit ratio is exact LRU's.

#ifndef SHARDCACHE_BENCH_COMMON_MUTEX_CACHE_H_
#define SHARDCACHE_BENCH_COMMON_MUTEX_CACHE_H_

#include <cstddef>
#include <list>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <utility>

namespace shardcache::bench {

// The map is keyed by a View of the key in the list, so that string keys can be
// looked up without a copy.
template <class K, class V, class View = K>
class MutexCache {
 public:
  explicit MutexCache(size_t capacity) : capacity_(capacity) {}

  std::optional<V> get(View key) {
    const std::lock_guard lock(mutex_);
    const auto found = index_.find(key);
    if (found == index_.end()) return std::nullopt;
    order_.splice(order_.begin(), order_, found->second);
    return found->second->second;
  }

  void put(K key, V value) {
    const std::lock_guard lock(mutex_);
    if (const auto found = index_.find(key); found != index_.end()) {
      found->second->second = std::move(value);
      order_.splice(order_.begin(), order_, found->second);
      return;
    }
    order_.emplace_front(std::move(key), std::move(value));
    index_.emplace(order_.front().first, order_.begin());
    evict();
  }

  void clear() {
    const std::lock_guard lock(mutex_);
    index_.clear();
    order_.clear();
  }

  void set_capacity(size_t capacity) {
    const std::lock_guard lock(mutex_);
    capacity_ = capacity;
    evict();
  }

 private:
  using Order = std::list<std::pair<K, V>>;

  void evict() {
    while (order_.size() > capacity_) {
      index_.erase(order_.back().first);
      order_.pop_back();
    }
  }

  std::mutex mutex_;
  size_t capacity_;
  Order order_;  // Newest first.
  std::unordered_map<View, typename Order::iterator> index_;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_MUTEX_CACHE_H_
