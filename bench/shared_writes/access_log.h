// Logs the cache lines that code touches, if it is compiled with
// -fsanitize=thread and linked with this in place of the sanitizer. Accesses
// inside other libraries, such as the allocator, are not seen.

#ifndef SHARDCACHE_BENCH_SHARED_WRITES_ACCESS_LOG_H_
#define SHARDCACHE_BENCH_SHARED_WRITES_ACCESS_LOG_H_

#include <cstddef>
#include <cstdint>

namespace shardcache::bench {

// Plain data, as the hooks that fill it must call no instrumented code.
struct AccessLog {
  struct Access {
    uintptr_t line;
    bool writes;
  };
  // Enough for a call that rehashes a table.
  static constexpr size_t kMostAccesses = size_t{1} << 20;

  size_t size = 0;
  Access accesses[kMostAccesses];
};

// Appends this thread's accesses to `log`, or to none if it is null.
void log_accesses_to(AccessLog* log);

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_SHARED_WRITES_ACCESS_LOG_H_
