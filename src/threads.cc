#include "shardcache/internal/threads.h"

#include <algorithm>
#include <cstdint>
#include <thread>

#include "absl/numeric/bits.h"
#include "src/runtime.h"

namespace shardcache::internal {
namespace {

// Returns the thread's number when the thread exits. Thread-local destructors
// that run after this one find the thread without a number.
struct Enrollment {
  ~Enrollment() {
    ThreadState& me = this_thread;
    // A lock that a later destructor will release still needs the slot.
    if (me.slot->lock.load(kRelaxed) != 0) return;
    me.runtime->threads.return_number(me.number);
    me.runtime = nullptr;
    me.slot = nullptr;
    me.preferred_slot = nullptr;
  }
};

}  // namespace

SHARDCACHE_INTERNAL_THREAD_LOCAL ThreadState this_thread;

void enroll_this_thread() noexcept {
  ThreadState& me = this_thread;
  if (me.has_enrolled) return;
  me.has_enrolled = true;
  Runtime& home = runtime();
  me.number = home.threads.take_number();
  if (me.number == ThreadRegistry::kCapacity) return;
  me.runtime = &home;
  me.slot = &home.threads.slot(me.number);
  thread_local const Enrollment enrollment;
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

uint32_t processor_count() noexcept {
  static const uint32_t count =
      std::max(1U, std::thread::hardware_concurrency());
  return count;
}

}  // namespace shardcache::internal
