#include "shardcache/shared_mutex.h"

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/base/attributes.h"
#include "shardcache/internal/hints.h"
#include "src/parking_lot.h"
#include "src/runtime.h"

namespace shardcache {
namespace {

using internal::kAcquire;
using internal::kRelaxed;
using internal::kRelease;
using internal::kSeqCst;
using internal::ThreadRegistry;
using Queue = internal::ParkingLot::Queue;
using Sleeper = internal::ParkingLot::Sleeper;

// One read in this many earns credit for them all. A prime, so that a thread
// that goes round a set of locks samples each of them.
constexpr int32_t kSamplePeriod = 127;

constexpr int32_t kLeadToStopLooking = 8;

// Credit, in writes: the bias starts at the first; readers stop adding, and so
// stop writing, at the second; and the third is the most there can be.
constexpr uint32_t kWritesToBias = 48;
constexpr uint32_t kWritesToRest = 56;
constexpr uint32_t kMostWrites = 64;

// A sleeper that has lost this often is handed the lock. Handing it over every
// time would make all threads wait for the scheduler in a convoy.
constexpr int kLossesToStarve = 2;

// Each look at a held lock takes its cache line from the owner. A thread that
// waits for the same lock again looks seldom, which lets a busy owner finish
// many calls for one such move. A chance meeting is over after one write.
constexpr int kSpinsPerLookAgain = std::max(1, internal::kSpins / 4);
constexpr int kSpinsPerLookByChance = std::max(1, internal::kSpins / 25);

// How many reads it takes to repay one write's scan of the slots. The slot of
// a running thread is a cache miss for both sides; an idle one costs little.
uint32_t reads_per_write(uint32_t threads) {
  return 4 * std::max(1U, std::min(threads, internal::processor_count())) +
         threads / 16;
}

// Where the writer sleeps until readers leave; other threads sleep at the
// lock's own address.
uintptr_t drain_key(uintptr_t lock) { return lock + 1; }

// Returns false if the time to spin ran out.
template <class F>
bool spin_until(int spins_per_look, F&& done) {
  for (int spins = 0; spins < internal::kSpins; spins += spins_per_look) {
    for (int i = 0; i < spins_per_look; ++i) internal::relax();
    if (done()) return true;
  }
  return false;
}

// The sleeper that has lost most often, if that is too often. Ties go to the
// earliest, and every further loss raises a sleeper's rank.
Sleeper* find_starving(const Queue& sleepers) {
  Sleeper* worst = nullptr;
  int bar = kLossesToStarve;
  for (Sleeper* s = sleepers.front(); s != nullptr; s = s->next) {
    if (s->losses >= bar) {
      worst = s;
      bar = s->losses + 1;
    }
  }
  return worst;
}

}  // namespace

SharedMutex::SharedMutex() noexcept : runtime_(&internal::runtime()) {}

bool SharedMutex::try_lock() noexcept {
  uint32_t state = state_.load(kRelaxed);
  if (state >= kReader || !try_claim(state)) return false;
  if (state >= kReader ||
      ((state & kBiased) != 0 && runtime_->threads.find_reader(address(), 0) !=
                                     ThreadRegistry::kCapacity)) {
    unlock();
    return false;
  }
  spend_credit();
  return true;
}

bool SharedMutex::try_lock_shared() noexcept {
  return (admits_slots(state_.load(kRelaxed)) &&
          enter_slot(internal::this_thread.slot)) ||
         try_enter_count();
}

bool SharedMutex::try_enter_count() noexcept {
  for (uint32_t state = state_.load(kRelaxed); (state & kWriter) == 0;) {
    if (state_.compare_exchange_weak(state, state + kReader, kAcquire,
                                     kRelaxed)) {
      return true;
    }
  }
  return false;
}

void SharedMutex::sample_read() noexcept {
  internal::enroll_this_thread();
  internal::this_thread.reads_to_sample = kSamplePeriod - 1;
  uint32_t credit = credit_.load(kRelaxed);
  if (credit < kWritesToRest * kCreditPerWrite) {
    credit += uint32_t{kSamplePeriod} * kCreditPerWrite /
              reads_per_write(runtime_->threads.live_threads());
    credit_.store(std::min(credit, kMostWrites * kCreditPerWrite), kRelaxed);
  }
  // Safe at any moment: a reader enters its slot only while no writer is
  // present, and the next writer's claim then sees this bit.
  if (credit >= kWritesToBias * kCreditPerWrite &&
      (state_.load(kRelaxed) & kBiased) == 0) {
    state_.fetch_or(kBiased, kSeqCst);
  }
}

// Sets kWriter unless it is set. `state` goes in as a guess at state_.
bool SharedMutex::try_claim(uint32_t& state) noexcept {
  while ((state & kWriter) == 0) {
    if (state_.compare_exchange_weak(state, state | kWriter, kSeqCst,
                                     kRelaxed)) {
      return true;
    }
  }
  return false;
}

void SharedMutex::lock_slow(uint32_t state) noexcept {
  int losses = 0;
  while (!try_claim(state) && !await_no_writer(/*exclusive=*/true, losses)) {
    state = state_.load(kRelaxed);
  }
  await_readers();
}

// Looking before counting would fetch a contended line twice, so a thread that
// finds most locks unbiased stops looking. Its way through here saves no
// registers: the atomic instruction would have to wait for those stores.
SHARDCACHE_INTERNAL_FLATTEN internal::ReaderSlot*
SharedMutex::enter_carefully() noexcept {
  internal::ThreadState& me = internal::this_thread;
  if (me.unbiased_lead < kLeadToStopLooking || me.reads_to_sample <= 0) {
    return look_and_enter();
  }
  --me.reads_to_sample;
  return enter_count();
}

ABSL_ATTRIBUTE_NOINLINE internal::ReaderSlot*
SharedMutex::look_and_enter() noexcept {
  internal::ThreadState& me = internal::this_thread;
  me.reads_to_sample += std::max(std::exchange(me.quick_reads, 0), 0);
  if (--me.reads_to_sample < 0) sample_read();
  const uint32_t state = state_.load(kRelaxed);
  if (admits_slots(state) && enter_slot(me.slot)) {
    if (me.unbiased_lead == 0 || --me.unbiased_lead == 0) {
      me.quick_reads = std::exchange(me.reads_to_sample, 0);
    }
    return me.slot;
  }
  if ((state & kWriter) == 0) return enter_count();
  await_count_entry();
  return nullptr;
}

internal::ReaderSlot* SharedMutex::enter_count() noexcept {
  const uint32_t state = state_.fetch_add(kReader, kAcquire);
  int32_t& lead = internal::this_thread.unbiased_lead;
  lead = std::clamp(lead + ((state & kBiased) != 0 ? -1 : 1), 0,
                    2 * kLeadToStopLooking);
  return (state & kWriter) == 0 ? nullptr : give_way_to_writer();
}

ABSL_ATTRIBUTE_NOINLINE internal::ReaderSlot*
SharedMutex::give_way_to_writer() noexcept {
  leave_count();
  await_count_entry();
  return nullptr;
}

void SharedMutex::await_count_entry() noexcept {
  int losses = 0;
  while (!await_no_writer(/*exclusive=*/false, losses) && !try_enter_count()) {
  }
}

// Returns true if this thread now has its claim or its place in the count, and
// false if it is time to try again.
bool SharedMutex::await_no_writer(bool exclusive, int& losses) noexcept {
  // Only the first round spins, or a thread could lose for ever without ever
  // queueing. Sleepers show that the writer is slow, and end the spin.
  if (losses++ == 0) {
    const bool again = std::exchange(internal::this_thread.last_awaited,
                                     address()) == address();
    spin_until(again ? kSpinsPerLookAgain : kSpinsPerLookByChance, [this] {
      return (state_.load(kRelaxed) & (kWriter | kSleepers)) != kWriter;
    });
    return false;
  }
  Sleeper sleeper;
  sleeper.key = address();
  sleeper.wants_exclusive = exclusive;
  sleeper.losses = losses - 2;  // The spin and this round are not wake-ups.
  // Takes the lock or joins the queue, so that every later loss is counted.
  runtime_->parking.park(sleeper, [&] {
    for (uint32_t state = state_.load(kRelaxed);;) {
      if ((state & kWriter) != 0) {
        // Relaxed: the bucket's mutex orders this with unlock_slow(), and a
        // plain unlock() fails its exchange once the bit is set.
        if (state_.compare_exchange_weak(state, state | kSleepers, kRelaxed)) {
          return true;
        }
      } else if (state_.compare_exchange_weak(
                     state, state + (exclusive ? kWriter : kReader), kSeqCst,
                     kRelaxed)) {
        sleeper.granted = true;
        return false;
      }
    }
  });
  return sleeper.granted;  // Ordered after the last owner by sleeper.woken.
}

void SharedMutex::unlock_slow() noexcept {
  runtime_->parking.wake(address(), [this](Queue& sleepers) {
    Sleeper* starving = find_starving(sleepers);
    if (starving != nullptr && starving->wants_exclusive) {
      starving->granted = true;  // kWriter and kSleepers stay set.
      return sleepers.extract([](const Sleeper& s) { return s.granted; });
    }
    uint32_t readers = 0;
    if (starving != nullptr) {
      for (Sleeper* s = sleepers.front(); s != nullptr; s = s->next) {
        s->granted = !s->wants_exclusive;
        if (s->granted) readers += kReader;
      }
    }
    state_.fetch_add(readers - kWriter - kSleepers, kRelease);
    return std::exchange(sleepers, Queue());
  });
}

// Called with kWriter set, so no reader comes in.
void SharedMutex::await_readers() noexcept {
  const uint32_t state = state_.load(kAcquire);
  if (state >= kReader) await_count();
  if ((state & kBiased) == 0) return;
  ThreadRegistry& threads = runtime_->threads;
  for (uint32_t number = threads.find_reader(address(), 0);
       number != ThreadRegistry::kCapacity;
       number = threads.find_reader(address(), number + 1)) {
    await_slot(threads.slot(number));
  }
  if (credit_.load(kRelaxed) == 0) state_.fetch_and(~kBiased, kSeqCst);
}

void SharedMutex::await_count() noexcept {
  const auto drained = [this] { return state_.load(kAcquire) < kReader; };
  if (drained() || spin_until(1, drained)) return;
  do {
    Sleeper sleeper;
    sleeper.key = drain_key(address());
    // Relaxed: the last reader's decrement either follows this and sees the
    // bit, or precedes it and shows here.
    runtime_->parking.park(sleeper, [this] {
      return state_.fetch_or(kDraining, kRelaxed) >= kReader;
    });
  } while (!drained());
  state_.fetch_and(~kDraining, kRelaxed);
}

void SharedMutex::await_slot(internal::ReaderSlot& slot) noexcept {
  const uintptr_t awaited = address() | kSlotAwaited;
  const auto left = [&] {
    return (slot.lock.load(kAcquire) | kSlotAwaited) != awaited;
  };
  if (left() || spin_until(1, left)) return;
  do {
    Sleeper sleeper;
    sleeper.key = drain_key(address());
    // Relaxed: the reader's exchange either sees the bit or makes this fail.
    runtime_->parking.park(sleeper, [&] {
      uintptr_t held = address();
      return slot.lock.compare_exchange_strong(held, awaited, kRelaxed) ||
             held == awaited;
    });
  } while (!left());
}

void SharedMutex::wake_drainer(internal::Runtime* runtime,
                               uintptr_t lock) noexcept {
  runtime->parking.wake_all(drain_key(lock));
}

}  // namespace shardcache
