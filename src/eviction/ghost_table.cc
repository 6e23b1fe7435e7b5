#include "src/eviction/ghost_table.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <optional>
#include <utility>

#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/storage/node.h"

namespace shardcache::internal {
namespace {

constexpr int kNoteBits = 8;

}  // namespace

void GhostTable::fit(size_t residents) noexcept {
  // The spare buckets keep the range open for the smallest shards.
  const size_t most = 7 * residents / 2 + 2 * kBucketSlots;
  if (in_use() && slots() >= residents && slots() <= most) return;
  pages_.reset();
  buckets_ = 2 * residents / kBucketSlots + 1;
}

void GhostTable::add(uint32_t hash, uint8_t note) noexcept {
  if (buckets_ == 0) return;
  if (pages_ == nullptr) {
    pages_.reset(new (std::nothrow) Page[(buckets_ - 1) / kPageBuckets + 1]);
    if (pages_ == nullptr) return;
  }
  const size_t index = bucket_of(hash);
  const size_t offset = index % kPageBuckets;
  Page& page = pages_[index / kPageBuckets];
  if (page == nullptr) {
    const size_t length = std::min(kPageBuckets, buckets_ - (index - offset));
    page.reset(new (std::nothrow) Bucket[length]());
    if (page == nullptr) return;
  }
  // std::copy would compile to a call.
  uint32_t carried = hash << kNoteBits | note;
  for (uint32_t& slot : page[offset].slots) std::swap(slot, carried);
}

std::optional<uint8_t> GhostTable::take(uint32_t hash) noexcept {
  if (!in_use()) return std::nullopt;
  const size_t index = bucket_of(hash);
  const Page& page = pages_[index / kPageBuckets];
  if (page == nullptr) return std::nullopt;
  auto& bucket = page[index % kPageBuckets].slots;
  for (size_t i = 0; i < kBucketSlots; ++i) {
    const uint32_t slot = bucket[i];
    if (slot >> kNoteBits != hash || slot == 0) continue;
    std::copy(bucket.begin() + i + 1, bucket.end(), bucket.begin() + i);
    bucket.back() = 0;
    return static_cast<uint8_t>(slot);
  }
  return std::nullopt;
}

void GhostTable::prefetch(uint32_t hash) const noexcept {
  if (!in_use()) return;
  const size_t index = bucket_of(hash);
  const Page& page = pages_[index / kPageBuckets];
  if (page != nullptr) internal::prefetch(&page[index % kPageBuckets]);
}

size_t GhostTable::bucket_of(uint32_t hash) const noexcept {
  return static_cast<size_t>(uint64_t{hash} * buckets_ >> Node::kHashBits);
}

}  // namespace shardcache::internal
