#include "shardcache/internal/loading/async_waiter.h"

#include <memory>
#include <mutex>
#include <utility>

#include "shardcache/internal/loading/delivery_queue.h"
#include "shardcache/internal/loading/pending_load.h"

namespace shardcache::internal {

void AsyncWaiter::start(const std::shared_ptr<AsyncWaiter>& waiter,
                        LoadPtr load) noexcept {
  DeliveryScope deliveries;
  // No other thread knows the waiter yet.
  waiter->self_ = waiter;
  if (load == nullptr) return deliveries.add(*waiter);
  // Once it is listed, another thread may deliver it and drop its reference.
  load->add_reference();
  waiter->load_.reset(load.get());
  load->add_waiter(*waiter, deliveries);
  load.reset();
}

void AsyncWaiter::cancel() noexcept {
  DeliveryScope deliveries;
  {
    const std::lock_guard lock(mutex_);
    if (is_delivered_ || std::exchange(is_cancelled_, true)) return;
    if (load_ != nullptr && load_->remove_waiter(*this, deliveries)) return;
  }
  // It is in some thread's queue, and cannot be in two. If it cannot be
  // delivered here and now, that thread delivers the cancellation.
  if (delivery_queue.is_too_deep()) return;
  const DeliveryFrame frame;
  deliver();
}

void AsyncWaiter::deliver() noexcept {
  std::unique_lock lock(mutex_);
  if (std::exchange(is_delivered_, true)) return;
  LoadPtr load = std::move(load_);
  const bool is_cancelled = is_cancelled_;
  lock.unlock();
  call_done(std::move(load), is_cancelled);
}

void WaiterList::add(AsyncWaiter& waiter) noexcept {
  waiter.is_listed_ = true;
  waiter.next_ = std::exchange(newest_, &waiter);
  if (waiter.next_ != nullptr) waiter.next_->previous_ = &waiter;
}

bool WaiterList::remove(AsyncWaiter& waiter,
                        DeliveryScope& deliveries) noexcept {
  if (!std::exchange(waiter.is_listed_, false)) return false;
  (&waiter == newest_ ? newest_ : waiter.previous_->next_) = waiter.next_;
  if (waiter.next_ != nullptr) waiter.next_->previous_ = waiter.previous_;
  deliveries.add(waiter);
  return true;
}

// The newest goes first, as the queue runs last what it was given first.
void WaiterList::remove_if(absl::FunctionRef<bool(AsyncWaiter&)> chooses,
                           DeliveryScope& deliveries) noexcept {
  for (AsyncWaiter* next = newest_; next != nullptr;) {
    AsyncWaiter& waiter = *std::exchange(next, next->next_);
    if (chooses(waiter)) remove(waiter, deliveries);
  }
}

}  // namespace shardcache::internal
