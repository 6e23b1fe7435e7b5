#include "shardcache/internal/loading/delivery_queue.h"

#include <cstddef>
#include <memory>
#include <utility>

#include "shardcache/internal/loading/async_waiter.h"

namespace shardcache::internal {

SHARDCACHE_INTERNAL_THREAD_LOCAL DeliveryQueue delivery_queue;

void DeliveryQueue::push(AsyncWaiter& waiter) noexcept {
  waiter.next_ = std::exchange(next, &waiter);
  ++size;
}

void DeliveryQueue::run_next() noexcept {
  const std::shared_ptr<AsyncWaiter> waiter = std::move(next->self_);
  next = waiter->next_;
  --size;
  ++depth;
  waiter->deliver();
  --depth;
}

void DeliveryQueue::run_all_but(size_t rest) noexcept {
  if (is_too_deep()) return;
  while (size > rest) run_next();
}

}  // namespace shardcache::internal
