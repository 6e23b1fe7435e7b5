// A Segment with its lock, in a form that -Wthread-safety can check whichever
// Mutex the user chose.

#ifndef SHARDCACHE_INTERNAL_SHARD_H_
#define SHARDCACHE_INTERNAL_SHARD_H_

#include "absl/base/thread_annotations.h"
#include "shardcache/internal/hints.h"
#include "shardcache/internal/segment.h"
#include "shardcache/internal/sync.h"
#include "shardcache/internal/threads.h"
#include "shardcache/shared_mutex.h"

namespace shardcache::internal {

template <class Mutex>
struct ABSL_LOCKABLE alignas(kCacheLine) Shard {
  Mutex mutex;  // Taken only through ReadLock and WriteLock.
  Segment segment ABSL_GUARDED_BY(this);
};

// No thread holds two locks of one cache, so they need no order.
template <class Mutex>
class ABSL_SCOPED_LOCKABLE ReadLock {
 public:
  explicit ReadLock(Shard<Mutex>& shard)
      ABSL_SHARED_LOCK_FUNCTION(shard) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : mutex_(shard.mutex) {
    mutex_.lock_shared();
  }
  ReadLock(const ReadLock&) = delete;
  ReadLock& operator=(const ReadLock&) = delete;
  ~ReadLock() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    mutex_.unlock_shared();
  }

 private:
  Mutex& mutex_;
};

// Remembers how it came in, which unlock_shared() would have to look up.
template <>
class ABSL_SCOPED_LOCKABLE ReadLock<SharedMutex> {
 public:
  SHARDCACHE_INTERNAL_INLINE explicit ReadLock(Shard<SharedMutex>& shard)
      ABSL_SHARED_LOCK_FUNCTION(shard) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : mutex_(shard.mutex),
        slot_(mutex_.enter()) {}
  ReadLock(const ReadLock&) = delete;
  ReadLock& operator=(const ReadLock&) = delete;
  SHARDCACHE_INTERNAL_INLINE ~ReadLock()
      ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    mutex_.leave(slot_);
  }

 private:
  SharedMutex& mutex_;
  ReaderSlot* slot_;
};

template <class Mutex>
class ABSL_SCOPED_LOCKABLE WriteLock {
 public:
  explicit WriteLock(Shard<Mutex>& shard)
      ABSL_EXCLUSIVE_LOCK_FUNCTION(shard) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : mutex_(shard.mutex) {
    mutex_.lock();
  }
  WriteLock(const WriteLock&) = delete;
  WriteLock& operator=(const WriteLock&) = delete;
  ~WriteLock() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    mutex_.unlock();
  }

 private:
  Mutex& mutex_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARD_H_
