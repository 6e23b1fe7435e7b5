// Hints to the compiler and the processor. None changes what a program does.

#ifndef SHARDCACHE_INTERNAL_BASE_HINTS_H_
#define SHARDCACHE_INTERNAL_BASE_HINTS_H_

#include "absl/base/attributes.h"

// Inlines a function into its callers. An unoptimised build would only grow.
#ifdef __OPTIMIZE__
#define SHARDCACHE_INTERNAL_INLINE ABSL_ATTRIBUTE_ALWAYS_INLINE
#else
#define SHARDCACHE_INTERNAL_INLINE
#endif

// Inlines all that a function calls.
#if ABSL_HAVE_ATTRIBUTE(flatten)
#define SHARDCACHE_INTERNAL_FLATTEN __attribute__((flatten))
#else
#define SHARDCACHE_INTERNAL_FLATTEN
#endif

namespace shardcache::internal {

// g++ drops a call of a function that does nothing but prefetch, unless that
// function also calls this.
inline void keep_prefetches() noexcept {
#ifdef __GNUC__
  __asm__ __volatile__("");
#endif
}

// Starts taking a cache line from other cores. Compilers need a flag to use the
// x86-64 instruction for it, which the oldest processors skip harmlessly.
inline void prefetch_to_write([[maybe_unused]] const void* address) noexcept {
#if defined(__GNUC__) && defined(__x86_64__)
  __asm__ __volatile__("prefetchw (%0)" : : "r"(address));
#elif defined(__GNUC__)
  __builtin_prefetch(address, 1);
  keep_prefetches();
#endif
}

// Starts fetching the cache line of an address, which need not be valid.
inline void prefetch([[maybe_unused]] const void* address) noexcept {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
  keep_prefetches();
}

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_BASE_HINTS_H_
