#ifndef SHARDCACHE_INTERNAL_SHARDS_SHARD_H_
#define SHARDCACHE_INTERNAL_SHARDS_SHARD_H_

#include <utility>

#include "absl/base/thread_annotations.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/shards/segment.h"
#include "shardcache/internal/sync/primitives.h"
#include "shardcache/internal/sync/threads.h"
#include "shardcache/shared_mutex.h"

namespace shardcache::internal {

template <class Mutex>
class WriteLock;

// A Segment with its lock. The only way to the segment is through a ReadLock or
// a WriteLock. No thread holds two shards of one cache, so their locks need no
// order.
template <class Mutex>
class alignas(kCacheLine) Shard {
  friend ReadLock<Mutex>;
  friend WriteLock<Mutex>;

  Mutex mutex_;
  Segment segment_;
};

template <class Mutex>
class ReadLock {
 public:
  explicit ReadLock(Shard<Mutex>& shard) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : shard_(shard) {
    shard_.mutex_.lock_shared();
  }
  ReadLock(const ReadLock&) = delete;
  ReadLock& operator=(const ReadLock&) = delete;
  ~ReadLock() ABSL_NO_THREAD_SAFETY_ANALYSIS { shard_.mutex_.unlock_shared(); }

  const Segment& segment() const noexcept { return shard_.segment_; }

 private:
  Shard<Mutex>& shard_;
};

// Remembers how it came in, which unlock_shared() would have to look up.
template <>
class ReadLock<SharedMutex> {
 public:
  SHARDCACHE_INTERNAL_INLINE explicit ReadLock(Shard<SharedMutex>& shard)
      : shard_(shard), slot_(shard.mutex_.enter()) {}
  ReadLock(const ReadLock&) = delete;
  ReadLock& operator=(const ReadLock&) = delete;
  SHARDCACHE_INTERNAL_INLINE ~ReadLock() { shard_.mutex_.leave(slot_); }

  const Segment& segment() const noexcept { return shard_.segment_; }

 private:
  Shard<SharedMutex>& shard_;
  ReaderSlot* slot_;
};

template <class Mutex>
class WriteLock {
 public:
  WriteLock() = default;  // Holds no lock.
  explicit WriteLock(Shard<Mutex>& shard) ABSL_NO_THREAD_SAFETY_ANALYSIS
      : shard_(&shard) {
    shard_->mutex_.lock();
  }
  WriteLock(WriteLock&& other) noexcept
      : shard_(std::exchange(other.shard_, nullptr)) {}
  // Requires that this holds no lock.
  WriteLock& operator=(WriteLock&& other) noexcept {
    shard_ = std::exchange(other.shard_, nullptr);
    return *this;
  }
  SHARDCACHE_INTERNAL_INLINE ~WriteLock() { unlock(); }

  SHARDCACHE_INTERNAL_INLINE void unlock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (shard_ != nullptr) std::exchange(shard_, nullptr)->mutex_.unlock();
  }

  bool is_held() const noexcept { return shard_ != nullptr; }
  Segment& segment() const noexcept { return shard_->segment_; }

 private:
  Shard<Mutex>* shard_ = nullptr;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_SHARDS_SHARD_H_
