// Gives each live thread a small number and a cache line of its own, which
// SharedMutex and Counters use to keep readers from writing shared memory.

#ifndef SHARDCACHE_INTERNAL_SYNC_THREADS_H_
#define SHARDCACHE_INTERNAL_SYNC_THREADS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

class CheckedScope;
struct Runtime;

// Never destroyed, so that static destructors can use caches.
Runtime& runtime() noexcept;

// Holds the address of the SharedMutex that its thread is reading under, or 0.
// Two lines wide, as some processors fetch lines in pairs.
struct alignas(2 * kCacheLine) ReaderSlot {
  Atomic<uintptr_t> lock{0};  // Ordering: see SharedMutex::fill_slot.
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

  // The rest, but for `scope`, is SharedMutex's.
  // The counted reads in a row that found their lock biased.
  uint8_t biased_reads;
  // How many more reads may fail in the slot before the thread gives it up.
  uint8_t slot_failures_left;
  // `slot` while reads try that first, and null while they go to the count.
  ReaderSlot* preferred_slot;
  // The bits of a lock's word that keep this thread out of its slot. Set before
  // preferred_slot is.
  uint64_t slot_blockers;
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
// Only a thread's first call does anything. On POSIX systems it waits for no
// other thread, so it may be called under any lock.
void enroll_this_thread() noexcept;

// The numbers in use, lowest first, and their slots.
class ThreadRegistry {
 public:
  static constexpr uint32_t kCapacity = 1024;
  // A thread's group is its number modulo this. A set of groups has a bit for
  // each.
  static constexpr uint32_t kGroups = 16;

  // Returns kCapacity if all are taken.
  uint32_t take_number() noexcept;
  void return_number(uint32_t number) noexcept;
  // Frees every number but `survivor`, which may be kCapacity. Requires that no
  // other thread exists.
  void forget_all_but(uint32_t survivor) noexcept;

  ReaderSlot& slot(uint32_t number) noexcept { return slots_[number]; }

  // The first number from `from` on that is in one of `groups` and whose slot
  // holds `lock`, ignoring the slot's lowest bit, or kCapacity.
  uint32_t find_reader(uintptr_t lock, uint32_t groups,
                       uint32_t from) const noexcept;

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

// How many processors the process may use, at least 1. On Linux that is those
// on which any of its threads may run, or its control group's quota if that is
// less. The first call in a process reads files, and later ones repeat it.
uint32_t processor_count() noexcept;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_THREADS_H_
