// What the processes of a history test share: a database of version numbers,
// and the record of when each version was read and invalidated.

#ifndef SHARDCACHE_TESTS_REDIS_HISTORY_H_
#define SHARDCACHE_TESTS_REDIS_HISTORY_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace shardcache::test {

// steady_clock's nanoseconds, which all processes of a machine share.
int64_t nanoseconds_now();

// Lies in a mapped file, so that a replica's record survives its being killed.
// All atomics are sequentially consistent, so that a time which is taken after
// one's change is later than that change in every process.
struct History {
  static constexpr size_t kReplicas = 3;
  static constexpr size_t kKeys = 48;
  static constexpr size_t kVersions = 1024;
  // Long enough for hits to use the coarse clock.
  static constexpr std::chrono::milliseconds kMaxStaleness{250};

  template <class T>
  using ByKeyAndVersion =
      std::array<std::array<std::atomic<T>, kVersions>, kKeys>;

  struct OfReplica {
    // When the latest get that returned the version started, or 0.
    ByKeyAndVersion<int64_t> last_read;
    // Rounds of gets or writes, by thread. One that stands still has hung.
    std::array<std::atomic<uint64_t>, 3> rounds;
    std::atomic<size_t> key_in_writing;
    std::atomic<uint64_t> reads;
    std::atomic<uint64_t> local_hits;
    std::atomic<uint64_t> redis_hits;
    std::atomic<uint64_t> invalidations;
    // Gets that failed, or returned another key's row or a version never
    // written.
    std::atomic<uint64_t> impossible_reads;
    // While this is set, the client's threads stop at the next row they
    // destroy.
    std::atomic<bool> is_stalled;
  };

  // Maps the file, which is zeroed if it is new.
  static std::shared_ptr<History> open(const std::string& path);
  static size_t writer_of(size_t key) { return key % kReplicas; }

  // The reads that break promise 1.
  std::vector<std::string> violations() const;

  std::array<std::atomic<uint32_t>, kKeys> database;
  // When invalidate returned OK after the version's commit, or 0.
  ByKeyAndVersion<int64_t> invalidated;
  std::array<OfReplica, kReplicas> replicas;
  std::atomic<bool> is_over;
};

// What can be planted in a replica, to show that the check can fail.
enum class Bug { kNone, kFrozenClock, kInvalidateBeforeCommit, kHang };

// The body of a replica's process. It reads every key and writes its own until
// the history is over.
void run_replica(History& history, size_t number, const std::string& url,
                 Bug bug);

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_REDIS_HISTORY_H_
