// The primitives through which all of the library's threads meet.
//
// A test build may define SHARDCACHE_INTERNAL_OWN_SYNC and supply the first
// group itself, to choose the order in which threads run. It cannot see a
// primitive, fences included, that does not come from here.

#ifndef SHARDCACHE_INTERNAL_SYNC_PRIMITIVES_H_
#define SHARDCACHE_INTERNAL_SYNC_PRIMITIVES_H_

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <thread>

namespace shardcache::internal {

#ifndef SHARDCACHE_INTERNAL_OWN_SYNC

template <class T>
using Atomic = std::atomic<T>;
using PlainMutex = std::mutex;
using Condition = std::condition_variable;

// How many times a waiter calls relax() before it parks: a few microseconds,
// which is longer than an ordinary write and about the price of parking.
inline constexpr int kSpins = 200;

// How many queues the sleeping threads of all locks are spread over.
inline constexpr size_t kParkingBuckets = 256;

// One turn of a spin loop.
inline void relax() noexcept {
#if defined(__GNUC__) && (defined(__x86_64__) || defined(__i386__))
  __builtin_ia32_pause();
#elif defined(__GNUC__) && defined(__aarch64__)
  __asm__ __volatile__("isb");
#endif
}

// Lets another thread finish something short that this one depends on.
inline void yield() noexcept { std::this_thread::yield(); }

#endif  // SHARDCACHE_INTERNAL_OWN_SYNC

inline constexpr size_t kCacheLine = 64;

inline constexpr auto kRelaxed = std::memory_order_relaxed;
inline constexpr auto kAcquire = std::memory_order_acquire;
inline constexpr auto kRelease = std::memory_order_release;
inline constexpr auto kAcqRel = std::memory_order_acq_rel;
inline constexpr auto kSeqCst = std::memory_order_seq_cst;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_PRIMITIVES_H_
