#ifndef SHARDCACHE_TESTS_SUPPORT_COUNTING_MUTEX_H_
#define SHARDCACHE_TESTS_SUPPORT_COUNTING_MUTEX_H_

#include <atomic>

#include "shardcache/shared_mutex.h"

namespace shardcache::test {

// The default lock, and how often any cache has taken it each way.
class CountingMutex {
 public:
  void lock() {
    ++exclusive;
    mutex_.lock();
  }
  void unlock() { mutex_.unlock(); }
  void lock_shared() {
    ++shared;
    mutex_.lock_shared();
  }
  void unlock_shared() { mutex_.unlock_shared(); }

  static inline std::atomic<int> exclusive{0};
  static inline std::atomic<int> shared{0};

 private:
  SharedMutex mutex_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_COUNTING_MUTEX_H_
