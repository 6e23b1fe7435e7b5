#include "src/parking_lot.h"

#include <cstdint>
#include <mutex>
#include <utility>

#include "shardcache/internal/mix.h"

namespace shardcache::internal {

void ParkingLot::Queue::push(Sleeper* sleeper) {
  sleeper->next = nullptr;
  (back_ == nullptr ? front_ : back_->next) = sleeper;
  back_ = sleeper;
}

ParkingLot::Queue ParkingLot::Queue::extract(
    absl::FunctionRef<bool(const Sleeper&)> matches) {
  Queue extracted;
  for (Sleeper* rest = std::exchange(*this, Queue()).front_; rest != nullptr;) {
    Sleeper* sleeper = std::exchange(rest, rest->next);
    (matches(*sleeper) ? extracted : *this).push(sleeper);
  }
  return extracted;
}

bool ParkingLot::park(Sleeper& sleeper,
                      absl::FunctionRef<bool()> must_wait) noexcept {
  {
    Bucket& bucket = bucket_of(sleeper.key);
    const std::lock_guard lock(bucket.mutex);
    if (!must_wait()) return false;
    bucket.sleepers.push(&sleeper);
  }
  return sleeper.woken.wait();
}

void ParkingLot::wake(uintptr_t key,
                      absl::FunctionRef<Queue(Queue&)> choose) noexcept {
  Queue chosen;
  {
    Bucket& bucket = bucket_of(key);
    const std::lock_guard lock(bucket.mutex);
    Queue sleepers = bucket.sleepers.extract(
        [key](const Sleeper& sleeper) { return sleeper.key == key; });
    chosen = choose(sleepers);
    for (Sleeper* rest = sleepers.front(); rest != nullptr;) {
      bucket.sleepers.push(std::exchange(rest, rest->next));
    }
  }
  // A sleeper is gone once woken, so its link is read first.
  for (Sleeper* rest = chosen.front(); rest != nullptr;) {
    std::exchange(rest, rest->next)->woken.set();
  }
}

void ParkingLot::wake_all(uintptr_t key) noexcept {
  wake(key, [](Queue& sleepers) { return std::exchange(sleepers, Queue()); });
}

ParkingLot::Bucket& ParkingLot::bucket_of(uintptr_t key) noexcept {
  return buckets_[static_cast<size_t>(mix(key) >> 32) % kParkingBuckets];
}

}  // namespace shardcache::internal
