// SharedMutex: the reader-writer lock that a Cache uses by default.

#ifndef SHARDCACHE_SHARED_MUTEX_H_
#define SHARDCACHE_SHARED_MUTEX_H_

#include <cstdint>

#include "absl/base/optimization.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"

namespace shardcache {

namespace internal {
template <class Mutex>
class ReadLock;
struct SharedMutexTestPeer;
}  // namespace internal

// Meets the standard's SharedMutex requirements, so it works with
// std::unique_lock and std::shared_lock. Like std::shared_mutex it is not
// recursive, and the thread that locked it unlocks it.
//
// - While writes are rare, a reader writes only a cache line of its own thread,
//   so reads scale with cores. While they are common, it is a one-word lock.
//   It switches between the two by itself.
// - A waiter spins for a few microseconds and then sleeps. Waiting is not a
//   pthread cancellation point.
// - Nobody starves: a waiting writer holds new readers back, sleepers are woken
//   in turn, and one that keeps losing the race is handed the lock.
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
    if (ABSL_PREDICT_FALSE(
            (state_.fetch_or(kWriter, internal::kSeqCst) & kWriter) != 0)) {
      await_turn(/*exclusive=*/true);
    }
    // Pairs with leave_count().
    if ((state_.load(internal::kAcquire) & (kReaders | kBias)) != 0) {
      await_readers();
    }
  }

  bool try_lock() noexcept;

  void unlock() noexcept {
    uint64_t state = state_.load(internal::kRelaxed);
    do {
      if (ABSL_PREDICT_FALSE((state & kSleepers) != 0)) return unlock_slow();
    } while (!state_.compare_exchange_weak(
        state, after_write(state), internal::kRelease, internal::kRelaxed));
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
  friend struct internal::SharedMutexTestPeer;

  // The fields of state_, from the lowest bit up.
  // A writer holds the lock, or will once the readers inside have left.
  static constexpr uint64_t kWriter = 1;
  // unlock() has to wake the first thread in the queue. Set only with kWriter.
  static constexpr uint64_t kSleepers = 2;
  // The writer may be asleep until the count of readers is zero.
  static constexpr uint64_t kDraining = 4;
  // The count of the readers that are inside and not in a slot. It has room for
  // as many threads as Linux allows.
  static constexpr uint64_t kOneReader = 8;
  static constexpr int kBiasShift = 25;
  static constexpr uint64_t kOneBias = uint64_t{1} << kBiasShift;
  static constexpr uint64_t kReaders = kOneBias - kOneReader;
  // What is left of the bias. The lock is biased while this is not zero, and
  // only then may readers be in their slots. A reader fills it, and each writer
  // spends some on its scan of the slots.
  static constexpr int kGroupShift = 34;
  static constexpr uint64_t kBias = (uint64_t{1} << kGroupShift) - kOneBias;
  // A bit for each of ThreadRegistry's groups, set while its threads may not
  // read in their slots. A reader of a biased lock clears its own group's, and
  // the writer that ends the bias sets them all. Set means closed, so that a
  // reader tests its bit and kWriter in one instruction.
  static constexpr int kScoreShift =
      kGroupShift + internal::ThreadRegistry::kGroups;
  static constexpr uint64_t kOneScore = uint64_t{1} << kScoreShift;
  static constexpr uint64_t kClosedGroups =
      kOneScore - (uint64_t{1} << kGroupShift);
  // Each counted read adds one to the score and each write takes an eighth off,
  // so it stays near eight times the reads per write. It decides speed, never
  // exclusion, so it may wrap around.
  static constexpr uint64_t kScore = ~(kOneScore - 1);
  static constexpr uint32_t kWritesInScore = 8;

  // With fewer reads per write, no bias pays. A power of two, so that a mask
  // finds a score that high.
  static constexpr uint32_t kMinReadsPerWrite = 32;
  static constexpr uint64_t kHighScore =
      ~(kOneScore * kWritesInScore * kMinReadsPerWrite - 1);

  // In a slot, beside the address: the writer sleeps until this reader leaves.
  static constexpr uintptr_t kSlotAwaited = 1;

  static uint64_t after_write(uint64_t state) noexcept {
    return state - kWriter - (state / kWritesInScore & kScore);
  }

  static uint32_t open_groups(uint64_t state) noexcept {
    return static_cast<uint32_t>((~state & kClosedGroups) >> kGroupShift);
  }

  uintptr_t address() const noexcept {
    return reinterpret_cast<uintptr_t>(this);
  }

  // Takes the lock shared. Returns the slot that holds it, or null for a place
  // in the count, which leave() is to be given.
  SHARDCACHE_INTERNAL_INLINE internal::ReaderSlot* enter() noexcept {
    internal::ReaderSlot* slot = internal::this_thread.preferred_slot;
    if (ABSL_PREDICT_TRUE(slot != nullptr && fill_slot(slot))) {
      if (ABSL_PREDICT_TRUE(slot_is_open())) return slot;
      move_from_slot_to_count();
    } else {
      enter_count();
    }
    return nullptr;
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
  //
  // fill_slot() fails in a nested read, and for a thread whose slot is in a
  // registry that this lock's writers do not scan.
  SHARDCACHE_INTERNAL_INLINE bool fill_slot(
      internal::ReaderSlot* slot) const noexcept {
    uintptr_t vacant = 0;
    return ABSL_PREDICT_TRUE(internal::this_thread.runtime == runtime_) &&
           slot->lock.compare_exchange_strong(vacant, address(),
                                              internal::kSeqCst);
  }
  SHARDCACHE_INTERNAL_INLINE bool slot_is_open() const noexcept {
    return (state_.load(internal::kSeqCst) &
            internal::this_thread.slot_blockers) == 0;
  }

  // Does not look first, which would fetch a contended cache line twice. The
  // addition acquires the last unlock().
  SHARDCACHE_INTERNAL_INLINE void enter_count() noexcept {
    const uint64_t state =
        state_.fetch_add(kOneReader + kOneScore, internal::kAcquire);
    if (ABSL_PREDICT_FALSE((state & (kWriter | kBias | kHighScore)) != 0)) {
      finish_counted_entry(state);
    } else {
      internal::this_thread.biased_reads = 0;
    }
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
    const uint64_t state = state_.fetch_sub(kOneReader, internal::kRelease);
    if (ABSL_PREDICT_FALSE((state & (kReaders | kDraining)) ==
                           (kOneReader | kDraining))) {
      wake_drainer(runtime, self);
    }
  }

  void move_from_slot_to_count() noexcept;
  void finish_counted_entry(uint64_t state) noexcept;
  bool open_group(uint64_t state, uint64_t group) noexcept;
  bool try_take(bool exclusive) noexcept;
  bool take_or_ask_to_be_woken(bool exclusive) noexcept;
  void await_turn(bool exclusive) noexcept;
  bool spin_to_take(bool exclusive) noexcept;
  bool wait_in_queue(bool exclusive, bool insists) noexcept;
  void unlock_slow() noexcept;
  void await_readers() noexcept;
  void spend_bias(uint64_t state) noexcept;
  void await_count() noexcept;
  void await_slot(internal::ReaderSlot& slot) noexcept;
  static void wake_drainer(internal::Runtime* runtime, uintptr_t lock) noexcept;

  // Taking the lock acquires, and pairs with the release that gave it up. Every
  // write is a read-modify-write, so none breaks a release sequence.
  internal::Atomic<uint64_t> state_{kClosedGroups};
  internal::Runtime* const runtime_;
};

}  // namespace shardcache

#endif  // SHARDCACHE_SHARED_MUTEX_H_
