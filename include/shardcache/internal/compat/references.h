// Support for programs that keep pointers into a cache, as the originals allow.

#ifndef SHARDCACHE_INTERNAL_COMPAT_REFERENCES_H_
#define SHARDCACHE_INTERNAL_COMPAT_REFERENCES_H_

#include "shardcache/internal/storage/entry.h"

// Marks a call that returns a copy where the original returns a reference. Most
// uses are harmless, so the warning is given only on request.
#ifdef SHARDCACHE_AUDIT_COPIES
#define SHARDCACHE_INTERNAL_RETURNS_COPY                                    \
  [[deprecated(                                                             \
      "this returns a copy, unlike the original: check that no view of it " \
      "or pointer into it is kept (see docs/migration.md)")]]
#else
#define SHARDCACHE_INTERNAL_RETURNS_COPY
#endif

namespace shardcache::internal {

// A value whose entry stays at one address until it is replaced or removed, as
// a node of a std::list does. Other entries may be moved to give memory back
// whenever no Handle holds them.
template <class T>
struct Stationary {
  T value;
};

template <class T>
inline constexpr bool kMayRelocate<Stationary<T>> = false;

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_COMPAT_REFERENCES_H_
