// Remembers a little about keys that were recently evicted. Not thread-safe.

#ifndef SHARDCACHE_SRC_EVICTION_GHOST_TABLE_H_
#define SHARDCACHE_SRC_EVICTION_GHOST_TABLE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

namespace shardcache::internal {

// A lossy map from a 24-bit hash to a one-byte note. Each bucket keeps its
// newest few ghosts, so a call touches one bucket and nothing needs a sweep.
// Any ghost may be forgotten, which is also how a failed allocation shows.
class GhostTable {
 public:
  // Sizes a table that is not in use for two ghosts, of four bytes each, per
  // resident entry. One in use keeps its size while that gives between 1 and
  // 3.5, and otherwise forgets every ghost and starts again.
  void fit(size_t residents) noexcept;

  void add(uint32_t hash, uint8_t note) noexcept;

  // Removes the ghost of `hash` and returns its note.
  std::optional<uint8_t> take(uint32_t hash) noexcept;

  // Starts fetching what a call with this hash will read.
  void prefetch(uint32_t hash) const noexcept;

  // Whether a ghost has been added since the table was last sized.
  bool in_use() const noexcept { return pages_ != nullptr; }
  // How many ghosts there is room for.
  size_t slots() const noexcept { return buckets_ * kBucketSlots; }

 private:
  static constexpr size_t kBucketSlots = 8;
  static constexpr size_t kPageBuckets = 128;

  // Aligned, so that it lies on one cache line.
  struct alignas(kBucketSlots * sizeof(uint32_t)) Bucket {
    // Newest first. A slot is `hash << 8 | note`, or 0 when it is empty.
    std::array<uint32_t, kBucketSlots> slots;
  };
  // NOLINTBEGIN(modernize-avoid-c-arrays): a vector cannot fail quietly.
  using Page = std::unique_ptr<Bucket[]>;
  using Directory = std::unique_ptr<Page[]>;
  // NOLINTEND(modernize-avoid-c-arrays)

  size_t bucket_of(uint32_t hash) const noexcept;

  // A page is allocated by the first ghost that falls in it, so a cache that
  // never evicts pays nothing and no call clears more than 4 KiB of ghosts.
  Directory pages_;
  size_t buckets_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_EVICTION_GHOST_TABLE_H_
