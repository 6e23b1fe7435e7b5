// SharedMutex: the reader-writer lock that a Cache uses by default.

#ifndef SHARDCACHE_SHARED_MUTEX_H_
#define SHARDCACHE_SHARED_MUTEX_H_

#include <cstdint>

#include "absl/base/optimization.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/threads.h"

namespace shardcache {

namespace internal {
template <class Mutex>
class ReadLock;
}  // namespace internal

// Meets the standard's SharedMutex requirements, so it works with
// std::unique_lock and std::shared_lock. Like std::shared_mutex it is not
// recursive, and the thread that locked it unlocks it.
//
// - While writes are rare, a reader writes only a cache line of its own thread,
//   so reads scale with cores. While they are common, it is a one-word lock.
//   It switches between the two by itself.
// - A waiter spins for a few microseconds and then sleeps.
// - Nobody starves: a waiting writer holds new readers back, and a sleeper that
//   keeps losing the race is handed the lock.
// - Any number of threads may use it, at any point of their lives.
//
// If several shared objects each link the library statically, they can share a
// lock, but unlock_shared() must be called from the one that locked it.
class SharedMutex {
 public:
  SharedMutex() noexcept;
  SharedMutex(const SharedMutex&) = delete;
  SharedMutex& operator=(const SharedMutex&) = delete;

  void lock() noexcept {
    uint32_t state = 0;
    if (!state_.compare_exchange_strong(state, kWriter, internal::kSeqCst)) {
      lock_slow(state);
    }
    spend_credit();
  }

  bool try_lock() noexcept;

  void unlock() noexcept {
    uint32_t state = state_.load(internal::kRelaxed);
    do {
      if (ABSL_PREDICT_FALSE((state & kSleepers) != 0)) return unlock_slow();
    } while (!state_.compare_exchange_weak(
        state, state & ~kWriter, internal::kRelease, internal::kRelaxed));
  }

  void lock_shared() noexcept { enter(); }

  bool try_lock_shared() noexcept;

  void unlock_shared() noexcept {
    internal::ReaderSlot* slot = internal::this_thread.slot;
    // Relaxed: only this thread writes an address there.
    const bool in_slot =
        slot != nullptr &&
        (slot->lock.load(internal::kRelaxed) & ~kSlotAwaited) == address();
    leave(in_slot ? slot : nullptr);
  }

 private:
  friend class internal::ReadLock<SharedMutex>;

  // The bits of state_.
  // A writer holds the lock, or will once the readers inside have left.
  static constexpr uint32_t kWriter = 1;
  // Readers may be in their slots. Only the writer clears it, once none is.
  static constexpr uint32_t kBiased = 2;
  // Threads may be asleep until kWriter clears. Set only with kWriter.
  static constexpr uint32_t kSleepers = 4;
  // The writer may be asleep until the count of readers is zero.
  static constexpr uint32_t kDraining = 8;
  // The remaining bits count the readers that are not in a slot.
  static constexpr uint32_t kReader = 16;

  // In a slot, beside the address: the writer sleeps until this reader leaves.
  static constexpr uintptr_t kSlotAwaited = 1;

  static constexpr uint32_t kCreditPerWrite = 256;

  static bool admits_slots(uint32_t state) noexcept {
    return (state & (kWriter | kBiased)) == kBiased;
  }

  uintptr_t address() const noexcept {
    return reinterpret_cast<uintptr_t>(this);
  }

  // Takes the lock shared. Returns the slot that holds it, or null for a place
  // in the count, which leave() is to be given.
  SHARDCACHE_INTERNAL_INLINE internal::ReaderSlot* enter() noexcept {
    internal::ThreadState& me = internal::this_thread;
    if (ABSL_PREDICT_TRUE(--me.quick_reads >= 0)) {
      internal::ReaderSlot* slot = me.slot;
      if (ABSL_PREDICT_TRUE(enter_slot(slot))) return slot;
    }
    return enter_carefully();
  }
  SHARDCACHE_INTERNAL_INLINE void leave(internal::ReaderSlot* slot) noexcept {
    if (ABSL_PREDICT_TRUE(slot != nullptr)) {
      leave_slot(slot);
    } else {
      leave_count();
    }
  }

  // The reader writes its slot and then reads state_; the writer writes state_
  // and then reads the slots. All four are sequentially consistent, so at least
  // one of the two sees the other. The load also acquires the last unlock().
  bool enter_slot(internal::ReaderSlot* slot) noexcept {
    uintptr_t vacant = 0;
    if (ABSL_PREDICT_FALSE(!internal::is_slot_of(runtime_, slot) ||
                           !slot->lock.compare_exchange_strong(
                               vacant, address(), internal::kSeqCst))) {
      return false;
    }
    if (ABSL_PREDICT_TRUE(admits_slots(state_.load(internal::kSeqCst)))) {
      return true;
    }
    leave_slot(slot);
    return false;
  }

  // Both ways of leaving release to the writer's acquiring loads in
  // await_readers(), and touch nothing of *this afterwards: the next owner may
  // destroy it.
  void leave_slot(internal::ReaderSlot* slot) const noexcept {
    const uintptr_t self = address();
    if (ABSL_PREDICT_FALSE(slot->lock.exchange(0, internal::kRelease) !=
                           self)) {
      wake_drainer(internal::this_thread.runtime, self);
    }
  }

  void leave_count() noexcept {
    internal::Runtime* runtime = runtime_;
    const uintptr_t self = address();
    const uint32_t state = state_.fetch_sub(kReader, internal::kRelease);
    if (ABSL_PREDICT_FALSE((state & ~(kDraining - 1)) ==
                           (kReader | kDraining))) {
      wake_drainer(runtime, self);
    }
  }

  void spend_credit() noexcept {
    const uint32_t credit = credit_.load(internal::kRelaxed);
    credit_.store(credit > kCreditPerWrite ? credit - kCreditPerWrite : 0,
                  internal::kRelaxed);
  }

  void sample_read() noexcept;
  void lock_slow(uint32_t state) noexcept;
  // These four return what enter() does.
  internal::ReaderSlot* enter_carefully() noexcept;
  internal::ReaderSlot* look_and_enter() noexcept;
  internal::ReaderSlot* enter_count() noexcept;
  internal::ReaderSlot* give_way_to_writer() noexcept;
  void await_count_entry() noexcept;
  bool try_enter_count() noexcept;
  void unlock_slow() noexcept;
  bool try_claim(uint32_t& state) noexcept;
  bool await_no_writer(bool exclusive, int& losses) noexcept;
  void await_readers() noexcept;
  void await_count() noexcept;
  void await_slot(internal::ReaderSlot& slot) noexcept;
  static void wake_drainer(internal::Runtime* runtime, uintptr_t lock) noexcept;

  // Taking the lock acquires, and pairs with the release that gave it up. Every
  // write is a read-modify-write, so none breaks a release sequence.
  internal::Atomic<uint32_t> state_{0};
  // Reads earn it and writes spend it; the lock is biased while some is left.
  // Relaxed, and updates may be lost: it decides speed, never exclusion.
  internal::Atomic<uint32_t> credit_{0};
  internal::Runtime* const runtime_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_SHARED_MUTEX_H_
