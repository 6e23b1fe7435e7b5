// Turns a call of a cache from under one of its own locks, which could hang,
// into a message in debug builds.

#ifndef SHARDCACHE_INTERNAL_SYNC_CALL_SCOPE_H_
#define SHARDCACHE_INTERNAL_SYNC_CALL_SCOPE_H_

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/sync/threads.h"

namespace shardcache::internal {

// Lasts while `cache` runs user code that must not call it.
class CheckedScope {
 public:
  explicit CheckedScope(const void* cache) noexcept
      : cache_(cache), outer_(this_thread.scope) {
    for (const CheckedScope* s = outer_; s != nullptr; s = s->outer_) {
      if (s->cache_ == cache) {
        die("shardcache: the cache was called from a function that may run "
            "under its lock (hash, equality, copy or move, clock, weigher, "
            "ttl_of, visit or compute), which can deadlock");
      }
    }
    this_thread.scope = this;
  }
  CheckedScope(const CheckedScope&) = delete;
  CheckedScope& operator=(const CheckedScope&) = delete;
  ~CheckedScope() { this_thread.scope = outer_; }

 private:
  const void* cache_;
  const CheckedScope* outer_;
};

struct [[maybe_unused]] UncheckedScope {
  explicit UncheckedScope(const void* /*cache*/) noexcept {}
};

// Two classes, so that files built with and without NDEBUG link safely.
#ifdef NDEBUG
using CallScope = UncheckedScope;
#else
using CallScope = CheckedScope;
#endif

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SYNC_CALL_SCOPE_H_
