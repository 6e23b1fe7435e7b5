#include "shardcache/internal/sync/threads.h"

#include <atomic>
#include <cstdint>

#include "absl/numeric/bits.h"
#include "src/base/platform.h"
#include "src/sync/runtime.h"

namespace shardcache::internal {
namespace {

// Runs when an enrolled thread exits. Destructors that run later find the
// thread without a number.
void withdraw_this_thread() noexcept {
  ThreadState& me = this_thread;
  // A lock that a later destructor will release still needs the slot. Relaxed:
  // only this thread writes an address there.
  if (me.slot->lock.load(kRelaxed) != 0) return;
  me.runtime->threads.return_number(me.number);
  me.runtime = nullptr;
  me.slot = nullptr;
  me.preferred_slot = nullptr;
}

// A build with its own primitives schedules a thread only until its
// thread_local objects have ended, which is before a key's destructor runs.
#if defined(SHARDCACHE_INTERNAL_POSIX) && !defined(SHARDCACHE_INTERNAL_OWN_SYNC)

// Registering a thread_local's destructor takes the dynamic loader's lock,
// whose owner may be a plugin's initialiser that waits for a lock that this
// thread holds. Setting a pthread key takes no such lock.
pthread_key_t exit_key;
// Its release publishes exit_key to the acquiring load below.
std::atomic<bool> has_exit_key{false};

SHARDCACHE_INTERNAL_AT_LOAD void create_exit_key() {
  const auto at_exit = [](void* /*value*/) { withdraw_this_thread(); };
  has_exit_key.store(pthread_key_create(&exit_key, at_exit) == 0, kRelease);
}

// A thread that outlives this shared object must not call into it.
SHARDCACHE_INTERNAL_AT_UNLOAD void delete_exit_key() {
  if (has_exit_key.exchange(false, kAcquire)) pthread_key_delete(exit_key);
}

bool withdraw_at_exit() noexcept {
  return has_exit_key.load(kAcquire) &&
         pthread_setspecific(exit_key, &this_thread) == 0;
}

#else

bool withdraw_at_exit() noexcept {
  struct Enrollment {
    ~Enrollment() { withdraw_this_thread(); }
  };
  thread_local const Enrollment enrollment;
  return true;
}

#endif

}  // namespace

SHARDCACHE_INTERNAL_THREAD_LOCAL ThreadState this_thread;

void enroll_this_thread() noexcept {
  ThreadState& me = this_thread;
  if (me.has_enrolled) return;
  me.has_enrolled = true;
  Runtime& shared = runtime();
  me.number = shared.threads.take_number();
  if (me.number == ThreadRegistry::kCapacity) return;
  me.runtime = &shared;
  me.slot = &shared.threads.slot(me.number);
  if (!withdraw_at_exit()) withdraw_this_thread();
}

uint32_t ThreadRegistry::take_number() noexcept {
  for (uint32_t word = 0; word < taken_.size(); ++word) {
    uint64_t bits = taken_[word].load(kRelaxed);
    while (~bits != 0) {
      const auto bit = static_cast<uint32_t>(absl::countr_one(bits));
      if (!taken_[word].compare_exchange_weak(bits, bits | uint64_t{1} << bit,
                                              kSeqCst)) {
        continue;
      }
      uint32_t used = words_used_.load(kSeqCst);
      while (used <= word &&
             !words_used_.compare_exchange_weak(used, word + 1, kSeqCst)) {
      }
      live_.fetch_add(1, kRelaxed);
      return word * kWordBits + bit;
    }
  }
  return kCapacity;
}

void ThreadRegistry::return_number(uint32_t number) noexcept {
  live_.fetch_sub(1, kRelaxed);
  taken_[number / kWordBits].fetch_and(~(uint64_t{1} << number % kWordBits),
                                       kSeqCst);
}

// Relaxed: threads that start later are ordered by their creation. Slots that
// were never used stay untouched, and so take no memory.
void ThreadRegistry::forget_all_but(uint32_t survivor) noexcept {
  for (uint32_t number = 0; number < kCapacity; ++number) {
    Atomic<uint64_t>& word = taken_[number / kWordBits];
    const uint64_t bit = uint64_t{1} << number % kWordBits;
    if (number == survivor || (word.load(kRelaxed) & bit) == 0) continue;
    slots_[number].lock.store(0, kRelaxed);
    word.fetch_and(~bit, kRelaxed);
  }
  live_.store(survivor == kCapacity ? 0 : 1, kRelaxed);
}

uint32_t ThreadRegistry::find_reader(uintptr_t lock, uint32_t groups,
                                     uint32_t from) const noexcept {
  const uint32_t words = words_used_.load(kSeqCst);
  static_assert(kWordBits % kGroups == 0);
  constexpr uint64_t kFirstGroup = ~uint64_t{0} / ((1U << kGroups) - 1);
  const uint64_t members = kFirstGroup * groups;
  uint64_t wanted = members & ~uint64_t{0} << from % kWordBits;
  for (uint32_t word = from / kWordBits; word < words; ++word) {
    for (uint64_t bits = taken_[word].load(kSeqCst) & wanted; bits != 0;
         bits &= bits - 1) {
      const uint32_t number =
          word * kWordBits + static_cast<uint32_t>(absl::countr_zero(bits));
      if ((slots_[number].lock.load(kSeqCst) | 1) == (lock | 1)) return number;
    }
    wanted = members;
  }
  return kCapacity;
}

}  // namespace shardcache::internal
