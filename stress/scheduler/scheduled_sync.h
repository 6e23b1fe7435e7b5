// Stands in for the primitives of shardcache/internal/sync/primitives.h, and
// makes each use of them a step of the Scheduler. The scheduled build puts it
// in front of every file. Outside Scheduler::run() they work for one thread at
// a time.

#ifndef SHARDCACHE_STRESS_SCHEDULER_SCHEDULED_SYNC_H_
#define SHARDCACHE_STRESS_SCHEDULER_SCHEDULED_SYNC_H_

#define SHARDCACHE_INTERNAL_OWN_SYNC
// A cache adds shards once one has this many entries, so short runs get there.
#define SHARDCACHE_INTERNAL_CROWDED_SIZE 2

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <mutex>
#include <type_traits>

#include "stress/scheduler/scheduler.h"

namespace shardcache::internal {

// Few enough spins that waiters go to sleep.
inline constexpr int kSpins = 2;
// With more, addresses would decide which locks share a bucket, and a seed
// would not repeat a run.
inline constexpr size_t kParkingBuckets = 1;

// Returns the calling thread's scheduler, or null.
inline stress::Scheduler* take_step() noexcept {
  stress::Scheduler* scheduler = stress::Scheduler::current();
  if (scheduler != nullptr) scheduler->step();
  return scheduler;
}

inline void relax() noexcept { take_step(); }

inline void yield() noexcept {
  if (auto* scheduler = stress::Scheduler::current()) scheduler->yield();
}

template <class T>
class Atomic {
  static_assert(sizeof(T) <= sizeof(uint64_t));
  using EvictionOrder = std::memory_order;
  using Difference = std::conditional_t<std::is_pointer_v<T>, ptrdiff_t, T>;
  static constexpr EvictionOrder kDefault = std::memory_order_seq_cst;

 public:
  using value_type = T;
  static constexpr bool is_always_lock_free = true;

  constexpr Atomic() noexcept : Atomic(T()) {}
  // NOLINTNEXTLINE(google-explicit-constructor): as std::atomic.
  constexpr Atomic(T value) noexcept : value_(value) {
    if (__builtin_is_constant_evaluated()) return;
    if (auto* s = stress::Scheduler::current()) s->memory().forget(this);
  }
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  bool is_lock_free() const noexcept { return true; }

  T load(EvictionOrder order = kDefault) const noexcept {
    stress::Scheduler* s = take_step();
    if (s == nullptr) return value_;
    const uint64_t seen = s->load(this, bits(value_), order, true);
    T value;
    std::memcpy(&value, &seen, sizeof value);
    return value;
  }

  void store(T value, EvictionOrder order = kDefault) noexcept {
    if (stress::Scheduler* s = take_step()) {
      s->memory().store(s->running(), this, bits(value_), bits(value), order);
      // Wakes a PlainMutex's waiters. It comes before the next step, after
      // which another object may have this address.
      s->signal_all(this);
    }
    set(value, order);
  }

  T exchange(T value, EvictionOrder order = kDefault) noexcept {
    return modify([](T, T next) { return next; }, value, order);
  }

  bool compare_exchange_strong(T& expected, T value, EvictionOrder success,
                               EvictionOrder failure) noexcept {
    return compare_exchange(expected, value, success, failure, false);
  }
  bool compare_exchange_weak(T& expected, T value, EvictionOrder success,
                             EvictionOrder failure) noexcept {
    return compare_exchange(expected, value, success, failure, true);
  }
  bool compare_exchange_strong(T& expected, T value,
                               EvictionOrder order = kDefault) noexcept {
    return compare_exchange(expected, value, order, on_failure(order), false);
  }
  bool compare_exchange_weak(T& expected, T value,
                             EvictionOrder order = kDefault) noexcept {
    return compare_exchange(expected, value, order, on_failure(order), true);
  }

  T fetch_add(Difference amount, EvictionOrder order = kDefault) noexcept {
    return modify(std::plus<>(), amount, order);
  }
  T fetch_sub(Difference amount, EvictionOrder order = kDefault) noexcept {
    return modify(std::minus<>(), amount, order);
  }
  T fetch_and(T mask, EvictionOrder order = kDefault) noexcept {
    return modify(std::bit_and<>(), mask, order);
  }
  T fetch_or(T mask, EvictionOrder order = kDefault) noexcept {
    return modify(std::bit_or<>(), mask, order);
  }
  T fetch_xor(T mask, EvictionOrder order = kDefault) noexcept {
    return modify(std::bit_xor<>(), mask, order);
  }

  // NOLINTNEXTLINE(google-explicit-constructor): as std::atomic.
  operator T() const noexcept { return load(); }
  T operator=(T value) noexcept {
    store(value);
    return value;
  }
  T operator+=(Difference n) noexcept { return fetch_add(n) + n; }
  T operator-=(Difference n) noexcept { return fetch_sub(n) - n; }
  T operator&=(T mask) noexcept { return fetch_and(mask) & mask; }
  T operator|=(T mask) noexcept { return fetch_or(mask) | mask; }
  T operator^=(T mask) noexcept { return fetch_xor(mask) ^ mask; }
  T operator++() noexcept { return *this += 1; }
  T operator--() noexcept { return *this -= 1; }
  T operator++(int) noexcept { return fetch_add(1); }
  T operator--(int) noexcept { return fetch_sub(1); }

 private:
  static uint64_t bits(T value) noexcept {
    uint64_t word = 0;
    std::memcpy(&word, &value, sizeof value);
    return word;
  }

  static EvictionOrder on_failure(EvictionOrder order) noexcept {
    if (order == std::memory_order_acq_rel) return std::memory_order_acquire;
    return order == std::memory_order_release ? std::memory_order_relaxed
                                              : order;
  }

  template <class F, class Operand>
  T modify(F combine, Operand operand, EvictionOrder order) noexcept {
    stress::Scheduler* s = take_step();
    const T old = value_;
    replace(s, static_cast<T>(combine(old, operand)), order);
    return old;
  }

  bool compare_exchange(T& expected, T value, EvictionOrder success,
                        EvictionOrder failure, bool weak) noexcept {
    stress::Scheduler* s = take_step();
    if (bits(value_) == bits(expected) &&
        !(weak && s != nullptr && s->happens_spuriously())) {
      replace(s, value, success);
      return true;
    }
    if (s != nullptr) s->load(this, bits(value_), failure, false);
    expected = value_;
    return false;
  }

  void replace(stress::Scheduler* s, T value, EvictionOrder order) noexcept {
    if (s != nullptr) {
      s->memory().read_modify_write(s->running(), this, bits(value_),
                                    bits(value), order);
    }
    set(value, order);
  }

  // The second step lets others act on a release before the plain code that
  // follows it, which may use what it has just given up.
  void set(T value, EvictionOrder order) noexcept {
    value_ = value;
    if (order != std::memory_order_relaxed) take_step();
  }

  T value_;
};

class PlainMutex {
 public:
  void lock() noexcept {
    while (!try_lock()) {
      stress::Scheduler& s = *stress::Scheduler::current();
      s.await(&held_);
      s.sleep();
    }
  }
  // No step follows a failed exchange, so lock() misses no signal.
  bool try_lock() noexcept {
    bool held = false;
    return held_.compare_exchange_strong(held, true, std::memory_order_acquire,
                                         std::memory_order_relaxed);
  }
  void unlock() noexcept { held_.store(false, std::memory_order_release); }

 private:
  Atomic<bool> held_;
};

// Waits may end for no reason. Time does not exist, so a timed wait lets others
// run once and then times out.
class Condition {
  using Lock = std::unique_lock<PlainMutex>;

 public:
  void notify_one() noexcept {
    if (auto* s = take_step()) s->signal_one(this);
  }
  void notify_all() noexcept {
    if (auto* s = take_step()) s->signal_all(this);
  }

  void wait(Lock& lock) { pause(lock, /*timed=*/false); }
  template <class Predicate>
  void wait(Lock& lock, Predicate done) {
    while (!done()) wait(lock);
  }

  template <class Length>
  std::cv_status wait_for(Lock& lock, Length /*timeout*/) {
    return pause(lock, /*timed=*/true) ? std::cv_status::no_timeout
                                       : std::cv_status::timeout;
  }
  template <class Length, class Predicate>
  bool wait_for(Lock& lock, Length timeout, Predicate done) {
    while (!done() && wait_for(lock, timeout) == std::cv_status::no_timeout) {
    }
    return done();
  }
  template <class... Arguments>
  auto wait_until(Lock& lock, Arguments... arguments) {
    return wait_for(lock, arguments...);
  }

 private:
  bool pause(Lock& lock, bool timed) {
    stress::Scheduler& s = *take_step();
    s.await(this);
    lock.unlock();
    if (timed || s.happens_spuriously()) {
      s.yield();
    } else {
      s.sleep();
    }
    const bool notified = s.stop_awaiting();
    lock.lock();
    return notified;
  }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_STRESS_SCHEDULER_SCHEDULED_SYNC_H_
