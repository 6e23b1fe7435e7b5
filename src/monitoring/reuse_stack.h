#ifndef SHARDCACHE_SRC_MONITORING_REUSE_STACK_H_
#define SHARDCACHE_SRC_MONITORING_REUSE_STACK_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// Tells how many other keys were used since a key's last use, which is the
// smallest LRU cache that would miss it. Not thread-safe. Only the constructor
// allocates.
//
// Each use takes the next of a row of positions, and frees the key's previous
// one. The distance is the number of positions in use after that one.
class ReuseStack {
 public:
  static constexpr size_t kUnknown = SIZE_MAX;
  static constexpr size_t kMostKeys = 49152;

  // Remembers up to `keys`. Each competes with 15 others for its place, so only
  // the latest half or so are certain to be among them.
  explicit ReuseStack(size_t keys);

  // `key` is a hash. Returns its distance, or kUnknown.
  size_t use(uint32_t key) noexcept;
  void clear() noexcept;

  size_t size() const noexcept { return size_; }

 private:
  static constexpr size_t kWays = 16;
  static constexpr size_t kWordBits = 64;
  static constexpr size_t kBlockWords = 8;
  static constexpr size_t kBlockBits = kBlockWords * kWordBits;

  struct alignas(kCacheLine) Bucket {
    std::array<uint16_t, kWays> tags{};
    std::array<uint16_t, kWays> positions{};  // 0 for a free way.
  };

  void take(size_t position) noexcept;
  void release(size_t position) noexcept;
  size_t count_after(size_t position) const noexcept;
  void close_gaps() noexcept;

  std::vector<Bucket> buckets_;
  std::vector<uint64_t> taken_;         // A bit for each position.
  std::vector<uint16_t> block_counts_;  // The bits set in each kBlockBits.
  size_t next_ = 1;
  size_t size_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_MONITORING_REUSE_STACK_H_
