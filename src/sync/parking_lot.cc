#include "src/sync/parking_lot.h"

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <utility>

#include "shardcache/internal/base/mix.h"

namespace shardcache::internal {

ParkingLot::Queue::Queue(ParkingLot& lot, uintptr_t key) noexcept
    : key_(key),
      bucket_(
          lot.buckets_[static_cast<size_t>(mix(key) >> 32) % kParkingBuckets]),
      lock_(bucket_.mutex) {}

ParkingLot::Queue::~Queue() {
  if (to_wake_ == nullptr) return;
  lock_.unlock();
  to_wake_->set();
}

void ParkingLot::Queue::push(Waiter& waiter) noexcept {
  Waiter*& first = *link();
  if (first == nullptr) {
    first = &waiter;
    waiter.key = key_;
    waiter.next_queue = nullptr;
  } else {
    first->last->next = &waiter;
  }
  first->last = &waiter;
  waiter.next = nullptr;
}

void ParkingLot::Queue::pop() noexcept {
  Waiter*& first = *link();
  Waiter* second = first->next;
  if (second == nullptr) {
    first = first->next_queue;
    return;
  }
  second->key = key_;
  second->last = first->last;
  second->next_queue = first->next_queue;
  first = second;
}

void ParkingLot::Queue::wake_front() noexcept {
  to_wake_ = std::exchange(front()->woken, nullptr);
}

void ParkingLot::Queue::sleep(Waiter& waiter) noexcept {
  Event woken;
  waiter.woken = &woken;
  lock_.unlock();
  woken.wait();
}

ParkingLot::Waiter** ParkingLot::Queue::link() const noexcept {
  Waiter** link = &bucket_.queues;
  while (*link != nullptr && (*link)->key != key_) link = &(*link)->next_queue;
  return link;
}

}  // namespace shardcache::internal
