#ifndef SHARDCACHE_INTERNAL_LOADING_DETACHED_VALUE_H_
#define SHARDCACHE_INTERNAL_LOADING_DETACHED_VALUE_H_

#include <memory>
#include <utility>

#include "shardcache/handle.h"
#include "shardcache/internal/storage/node.h"

namespace shardcache::internal {

// A value that Handles share although no cache holds it, such as one that was
// loaded after its cache was destroyed.
template <class V>
class DetachedValue : Node {
 public:
  static Handle<V> make(V&& value) {
    auto* node = new DetachedValue(std::move(value));
    return Handle<V>(std::addressof(node->value_), node, &release);
  }

 private:
  explicit DetachedValue(V&& value) : Node(0, 0), value_(std::move(value)) {}

  static void release(Node* node) noexcept {
    if (node->drop_reference()) delete static_cast<DetachedValue*>(node);
  }

  const V value_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_DETACHED_VALUE_H_
