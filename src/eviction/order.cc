#include "shardcache/internal/eviction/order.h"

#include <memory>

#include "shardcache/internal/eviction/exact_order.h"
#include "src/eviction/adaptive_order.h"
#include "src/eviction/aged_order.h"

namespace shardcache::internal {

std::unique_ptr<Order> Order::make(OrderKind kind) {
  switch (kind) {
    case OrderKind::kExact:
      return std::make_unique<ExactOrder>();
    case OrderKind::kAged:
      return std::make_unique<AgedOrder>();
    case OrderKind::kAdaptive:
      return std::make_unique<AdaptiveOrder>();
  }
  return nullptr;
}

}  // namespace shardcache::internal
