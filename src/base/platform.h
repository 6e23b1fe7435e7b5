// What the library needs of the system beyond standard C++.

#ifndef SHARDCACHE_SRC_BASE_PLATFORM_H_
#define SHARDCACHE_SRC_BASE_PLATFORM_H_

#include "shardcache/internal/base/cancellation.h"

#if defined(__GNUC__) && (defined(__unix__) || defined(__APPLE__))

#include <pthread.h>

#define SHARDCACHE_INTERNAL_POSIX

// A function so marked runs before the static initialisers of the program or
// shared object that holds it, or after its static destructors. Unlike a
// function-local static, it cannot be half done when a user of a cache forks.
#define SHARDCACHE_INTERNAL_AT_LOAD __attribute__((constructor(101)))
#define SHARDCACHE_INTERNAL_AT_UNLOAD __attribute__((destructor(101)))

#endif

#endif  // SHARDCACHE_SRC_BASE_PLATFORM_H_
