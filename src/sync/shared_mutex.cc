#include "shardcache/shared_mutex.h"

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/numeric/bits.h"
#include "src/sync/parking_lot.h"
#include "src/sync/runtime.h"

namespace shardcache {
namespace {

using internal::kAcquire;
using internal::kRelaxed;
using internal::kRelease;
using internal::kSeqCst;
using internal::ThreadRegistry;
using Queue = internal::ParkingLot::Queue;
using Waiter = internal::ParkingLot::Waiter;

// A thread that finds only some of its locks biased does better in the count,
// so it turns to its slot only after this many biased locks in a row.
constexpr uint8_t kBiasedReadsToPreferSlot = 3;

// A read that succeeds in the slot records nothing, so a thread cannot tell how
// common its failures are. After this many it goes back to the count, and finds
// out there.
constexpr uint8_t kSlotFailuresToGiveUp = 16;

// The first in the queue is handed the lock once it has lost this often.
// Handing it over every time would make all threads wait for the scheduler in a
// convoy.
constexpr int kLossesToStarve = 2;

// Each look at a held lock takes its cache line from the owner. A thread that
// waits for the same lock again looks seldom, which lets a busy owner finish
// many calls for one such move. A chance meeting is over after one write.
constexpr int kSpinsPerLookAgain = std::max(1, internal::kSpins / 4);
constexpr int kSpinsPerLookByChance = std::max(1, internal::kSpins / 25);

// A write spends one unit of the bias, and another for each so many slots that
// it scans. So a bias costs writers a bounded scan, however many threads live.
constexpr uint32_t kSlotsPerBias = 16;

// How many reads it takes to repay one write's scan of the slots. The slot of
// a running thread is a cache miss for both sides; an idle one costs little.
// The limit keeps the score that this calls for within the lock's word.
uint32_t reads_to_repay_scan(const internal::Runtime& runtime) {
  const uint32_t threads = runtime.threads.live_threads();
  return 4 * std::min({threads, runtime.processors.load(kRelaxed), 256U}) +
         threads / 8;
}

// Where the writer sleeps until readers leave; other threads sleep at the
// lock's own address.
uintptr_t drain_key(uintptr_t lock) { return lock + 1; }

// A lock has one writer, so this queue never holds another thread.
void sleep_as_drainer(Queue& queue) {
  Waiter me;
  queue.push(me);
  queue.sleep(me);
}

// Returns false if the time to spin ran out.
template <class F>
bool spin_until(int spins_per_look, F&& done) {
  for (int spins = 0; spins < internal::kSpins; spins += spins_per_look) {
    for (int i = 0; i < spins_per_look; ++i) internal::relax();
    if (done()) return true;
  }
  return false;
}

}  // namespace

SharedMutex::SharedMutex() noexcept : runtime_(&internal::runtime()) {
  // Counting reads files, so it is done now and not by a reader in the lock.
  internal::processor_count();
}

bool SharedMutex::try_lock() noexcept {
  if ((state_.load(kRelaxed) & kReaders) != 0 ||
      !try_take(/*exclusive=*/true)) {
    return false;
  }
  const uint64_t state = state_.load(kAcquire);  // Pairs with leave_count().
  if ((state & (kReaders | kBias)) == 0) return true;
  if ((state & kReaders) != 0 ||
      runtime_->threads.find_reader(address(), open_groups(state), 0) !=
          ThreadRegistry::kCapacity) {
    unlock();
    return false;
  }
  spend_bias(state);
  return true;
}

bool SharedMutex::try_lock_shared() noexcept {
  internal::ReaderSlot* slot = internal::this_thread.preferred_slot;
  if (slot != nullptr && fill_slot(slot)) {
    if (slot_is_open()) return true;
    leave_slot(slot);
  }
  return try_take(/*exclusive=*/false);
}

// Readers ---------------------------------------------------------------------

void SharedMutex::move_from_slot_to_count() noexcept {
  internal::ThreadState& me = internal::this_thread;
  leave_slot(me.slot);
  if (--me.slot_failures_left == 0) me.preferred_slot = nullptr;
  // The line is here already, so a look is free and spares a writer's wait.
  if ((state_.load(kRelaxed) & kWriter) != 0) {
    return await_turn(/*exclusive=*/false);
  }
  enter_count();
}

// `state` is what the reader found when it added itself to the count.
void SharedMutex::finish_counted_entry(uint64_t state) noexcept {
  if ((state & kWriter) != 0) {
    leave_count();
    return await_turn(/*exclusive=*/false);
  }
  internal::enroll_this_thread();
  internal::ThreadState& me = internal::this_thread;
  const uint64_t group = uint64_t{1}
                         << (kGroupShift + me.number % ThreadRegistry::kGroups);
  if (me.runtime != runtime_ || !open_group(state, group)) {
    me.biased_reads = 0;
  } else if (me.preferred_slot == nullptr &&
             ++me.biased_reads >= kBiasedReadsToPreferSlot) {
    me.biased_reads = 0;
    me.slot_failures_left = kSlotFailuresToGiveUp;
    me.slot_blockers = kWriter | group;
    me.preferred_slot = me.slot;
  }
}

// Clears the bit `group` if the lock is biased or has earned a bias. Returns
// whether it is clear. Requires a place in the count, which keeps a writer from
// ending the bias that `state` shows.
bool SharedMutex::open_group(uint64_t state, uint64_t group) noexcept {
  if ((state & group) == 0) return true;
  const bool biased = (state & kBias) != 0;
  if (!biased && (state >> kScoreShift) / kWritesInScore <
                     reads_to_repay_scan(*runtime_)) {
    return false;
  }
  // A writer reads the bias and the groups once, so neither may change while it
  // is there. Relaxed: the next writer's claim follows in the word's own order.
  state += kOneReader + kOneScore;
  while (!state_.compare_exchange_weak(
      state, (state & ~group) | (biased ? 0 : kBias), kRelaxed)) {
    if ((state & kWriter) != 0) return false;
  }
  return true;
}

// Waiting for a writer --------------------------------------------------------
//
// Threads queue in the parking lot, and only the first in the queue is ever
// woken. It keeps its place while it competes with the running threads. So
// whenever the queue is not empty, either its first thread is awake or
// kSleepers is set, and an unlock wakes one thread at most.

// Sets kWriter or joins the count, unless a writer is there. Sequentially
// consistent for a writer's scan of the slots; see fill_slot().
bool SharedMutex::try_take(bool exclusive) noexcept {
  const uint64_t claim = exclusive ? kWriter : kOneReader;
  for (uint64_t state = state_.load(kRelaxed); (state & kWriter) == 0;) {
    if (state_.compare_exchange_weak(state, state + claim, kSeqCst, kRelaxed)) {
      return true;
    }
  }
  return false;
}

// Returns true as try_take() does, or sets kSleepers. Requires the Queue.
bool SharedMutex::take_or_ask_to_be_woken(bool exclusive) noexcept {
  while (!try_take(exclusive)) {
    // Relaxed: the bucket's mutex orders this with unlock_slow(), and a plain
    // unlock() fails its exchange once the bit is set.
    uint64_t state = state_.load(kRelaxed) | kWriter;
    if (state_.compare_exchange_weak(state, state | kSleepers, kRelaxed)) {
      return false;
    }
  }
  return true;
}

// Returns with kWriter or with a place in the count.
void SharedMutex::await_turn(bool exclusive) noexcept {
  for (bool insists = exclusive;; insists = true) {
    if (spin_to_take(exclusive) || wait_in_queue(exclusive, insists)) return;
  }
}

bool SharedMutex::spin_to_take(bool exclusive) noexcept {
  const bool again =
      std::exchange(internal::this_thread.last_awaited, address()) == address();
  return spin_until(again ? kSpinsPerLookAgain : kSpinsPerLookByChance,
                    [&] { return try_take(exclusive); });
}

// Returns whether this thread has the lock, which it has if it `insists`.
//
// A reader's unlock wakes nobody, so a reader that leaves the queue wakes the
// next thread itself. Doing that inside the lock would stall all writers for a
// system call, or for longer if the woken thread takes the reader's processor.
// So a reader leaves without the lock the first time, and competes afresh.
bool SharedMutex::wait_in_queue(bool exclusive, bool insists) noexcept {
  Waiter me;
  me.wants_exclusive = exclusive;
  {
    Queue queue(runtime_->parking, address());
    if (queue.front() == nullptr ? take_or_ask_to_be_woken(exclusive)
                                 : try_take(exclusive)) {
      return true;
    }
    queue.push(me);
    queue.sleep(me);
  }
  // Being woken orders this thread after the one that set `granted`.
  for (int losses = 1; insists && !me.granted && !spin_to_take(exclusive);
       ++losses) {
    Queue queue(runtime_->parking, address());
    if (take_or_ask_to_be_woken(exclusive)) break;
    me.starves = losses >= kLossesToStarve;
    queue.sleep(me);
  }
  Queue queue(runtime_->parking, address());
  queue.pop();
  if (queue.front() == nullptr) return insists;
  if (exclusive) {
    state_.fetch_or(kSleepers, kRelaxed);  // For this thread's own unlock().
  } else {
    queue.wake_front();
  }
  return insists;
}

void SharedMutex::unlock_slow() noexcept {
  Queue queue(runtime_->parking, address());
  uint64_t handed_over = 0;
  // The queue is empty only in the child of a fork.
  if (Waiter* first = queue.front()) {
    if (first->starves) {
      first->granted = true;
      handed_over = first->wants_exclusive ? kWriter : kOneReader;
    }
    queue.wake_front();
  }
  // Releases to whoever takes the lock next, as unlock() does.
  uint64_t state = state_.load(kRelaxed);
  while (!state_.compare_exchange_weak(
      state, after_write(state) - kSleepers + handed_over, kRelease,
      kRelaxed)) {
  }
}

// Waiting for readers ---------------------------------------------------------

// Called with kWriter set, so no reader comes in and no group opens.
void SharedMutex::await_readers() noexcept {
  const uint64_t state = state_.load(kAcquire);  // Pairs with leave_count().
  if ((state & kReaders) != 0) await_count();
  if ((state & kBias) == 0) return;
  const uint32_t groups = open_groups(state);
  ThreadRegistry& threads = runtime_->threads;
  for (uint32_t number = threads.find_reader(address(), groups, 0);
       number != ThreadRegistry::kCapacity;
       number = threads.find_reader(address(), groups, number + 1)) {
    await_slot(threads.slot(number));
  }
  spend_bias(state);
}

// Reads in slots leave no trace, so a bias runs out whether or not it pays, and
// counted reads then show whether to renew it. Requires the lock.
void SharedMutex::spend_bias(uint64_t state) noexcept {
  const uint64_t slots =
      static_cast<uint64_t>(absl::popcount(open_groups(state))) *
      runtime_->threads.live_threads() / ThreadRegistry::kGroups;
  const uint64_t cost = (1 + slots / kSlotsPerBias) * kOneBias;
  const uint64_t left = state & kBias;
  // Relaxed: unlock() publishes either.
  if (cost < left) {
    state_.fetch_sub(cost, kRelaxed);
  } else {
    state_.fetch_xor(left | (~state & kClosedGroups), kRelaxed);
  }
}

void SharedMutex::await_count() noexcept {
  // Pairs with leave_count().
  const auto drained = [this] {
    return (state_.load(kAcquire) & kReaders) == 0;
  };
  if (spin_until(1, drained)) return;
  do {
    Queue queue(runtime_->parking, drain_key(address()));
    // Relaxed: the last reader's decrement either follows this and sees the
    // bit, or precedes it and shows here.
    if ((state_.fetch_or(kDraining, kRelaxed) & kReaders) != 0) {
      sleep_as_drainer(queue);
    }
  } while (!drained());
  state_.fetch_and(~kDraining, kRelaxed);
}

void SharedMutex::await_slot(internal::ReaderSlot& slot) noexcept {
  const uintptr_t awaited = address() | kSlotAwaited;
  // Pairs with leave_slot().
  const auto left = [&] {
    return (slot.lock.load(kAcquire) | kSlotAwaited) != awaited;
  };
  if (spin_until(1, left)) return;
  do {
    Queue queue(runtime_->parking, drain_key(address()));
    // Relaxed: the reader's exchange either sees the bit or makes this fail.
    uintptr_t held = address();
    if (slot.lock.compare_exchange_strong(held, awaited, kRelaxed) ||
        held == awaited) {
      sleep_as_drainer(queue);
    }
  } while (!left());
}

void SharedMutex::wake_drainer(internal::Runtime* runtime,
                               uintptr_t lock) noexcept {
  Queue queue(runtime->parking, drain_key(lock));
  if (queue.front() == nullptr) return;
  queue.wake_front();
  queue.pop();
}

}  // namespace shardcache
