// Gives each live thread a small number and a cache line of its own, which
// SharedMutex and Counters use to keep readers from writing shared memory.

#ifndef SHARDCACHE_INTERNAL_THREADS_H_
#define SHARDCACHE_INTERNAL_THREADS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "shardcache/internal/sync.h"

namespace shardcache::internal {

class CheckedScope;
struct Runtime;

// Never destroyed, so that static destructors can use caches.
Runtime& runtime() noexcept;

// Holds the address of the SharedMutex that its thread is reading under, or 0.
// Two lines wide, as some processors fetch lines in pairs.
struct alignas(2 * kCacheLine) ReaderSlot {
  Atomic<uintptr_t> lock{0};  // Ordering: see SharedMutex::enter_slot.
};

// One thread's own data. It has no constructor or destructor to run, so it is
// usable at any point of the thread's life.
struct ThreadState {
  // Whose registry `slot` and `number` come from. Null for a thread without
  // them, which takes slower paths that need neither: one that has not
  // enrolled yet, that found the registry full, or that is exiting.
  Runtime* runtime;
  ReaderSlot* slot;
  uint32_t number;
  bool has_enrolled;

  // SharedMutex's notes.
  // How many more of its recent reads found a lock unbiased than biased.
  int32_t unbiased_lead;
  // The reads until one is sampled: those that go straight for the slot, and
  // the others.
  int32_t quick_reads;
  int32_t reads_to_sample;
  uintptr_t last_awaited;  // A lock's address, only compared.

  const CheckedScope* scope;  // The innermost, or null.
};

// __thread spares each access the check for a constructor that thread_local
// needs across translation units.
#ifdef __GNUC__
#define SHARDCACHE_INTERNAL_THREAD_LOCAL __thread
#else
#define SHARDCACHE_INTERNAL_THREAD_LOCAL thread_local
#endif
extern SHARDCACHE_INTERNAL_THREAD_LOCAL ThreadState this_thread;

// Gives the calling thread a number and a slot until it exits, if any is free.
// Only a thread's first call does anything.
void enroll_this_thread() noexcept;

// The numbers in use, lowest first, and their slots.
class ThreadRegistry {
 public:
  static constexpr uint32_t kCapacity = 1024;

  // Returns kCapacity if all are taken.
  uint32_t take_number() noexcept;
  void return_number(uint32_t number) noexcept;

  ReaderSlot& slot(uint32_t number) noexcept { return slots_[number]; }

  // The first number from `from` on whose slot holds `lock`, ignoring the
  // slot's lowest bit, or kCapacity.
  uint32_t find_reader(uintptr_t lock, uint32_t from) const noexcept;

  uint32_t live_threads() const noexcept { return live_.load(kRelaxed); }

 private:
  static constexpr uint32_t kWordBits = 64;

  // A bit for each number in use, and how many words have ever had one.
  // Sequentially consistent: a thread sets them before it writes its slot, so
  // a writer that must see the slot sees them too. Returning a number releases
  // the thread's work to the number's next owner, and to a writer that skips
  // the slot.
  std::array<Atomic<uint64_t>, kCapacity / kWordBits> taken_{};
  Atomic<uint32_t> words_used_{0};
  Atomic<uint32_t> live_{0};  // Relaxed: only feeds an estimate.
  std::array<ReaderSlot, kCapacity> slots_{};
};

// Whether `slot`, which may be null, is in the registry that a Runtime begins
// with. Comparing addresses spares every hit a load.
inline bool is_slot_of(const Runtime* runtime,
                       const ReaderSlot* slot) noexcept {
  return reinterpret_cast<uintptr_t>(slot) -
             reinterpret_cast<uintptr_t>(runtime) <
         sizeof(ThreadRegistry);
}

// The number of processors, at least 1.
uint32_t processor_count() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_THREADS_H_
