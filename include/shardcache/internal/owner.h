#ifndef SHARDCACHE_INTERNAL_OWNER_H_
#define SHARDCACHE_INTERNAL_OWNER_H_

#include <memory>
#include <utility>

#include "shardcache/internal/errors.h"

namespace shardcache::internal {

// A cache's hold on its Store. It is movable, and ends the store's life in an
// order that is safe beside background work and values that call the cache.
template <class S>
class Owner {
 public:
  explicit Owner(std::shared_ptr<S> store) noexcept : store_(std::move(store)) {
    store_->tether()->attach(store_);
  }
  Owner(Owner&&) noexcept = default;
  Owner& operator=(Owner&& other) noexcept {
    if (this != &other) {
      close();
      store_ = std::move(other.store_);
    }
    return *this;
  }
  ~Owner() { close(); }

  S& operator*() const noexcept {
#ifndef NDEBUG
    if (store_ == nullptr) die("shardcache: a cache was used after a move");
#endif
    return *store_;
  }
  S* operator->() const noexcept { return &**this; }

 private:
  void close() noexcept {
    if (store_ != nullptr) store_->close();
  }

  std::shared_ptr<S> store_;
};

// The way in for the library's other classes, and for its tests.
struct Access {
  template <class AnyCache>
  static auto& store(const AnyCache& cache) noexcept {
    return cache.store();
  }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_OWNER_H_
