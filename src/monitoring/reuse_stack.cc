#include "src/monitoring/reuse_stack.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "absl/numeric/bits.h"
#include "shardcache/internal/base/mix.h"

namespace shardcache::internal {

ReuseStack::ReuseStack(size_t keys)
    : buckets_((keys + kWays - 1) / kWays),
      // Spare positions make close_gaps() rare; 16 bits have to number them.
      taken_(std::min<size_t>(5 * keys / kBlockBits + 1, 65536 / kBlockBits) *
             kBlockWords),
      block_counts_(taken_.size() / kBlockWords) {}

size_t ReuseStack::use(uint32_t key) noexcept {
  if (next_ == taken_.size() * kWordBits) close_gaps();
  const auto tag = static_cast<uint16_t>(key);
  Bucket& bucket = buckets_[static_cast<size_t>(
      (key * kGoldenRatio >> 32) * buckets_.size() >> 32)];

  auto way = static_cast<size_t>(
      std::find(bucket.tags.begin(), bucket.tags.end(), tag) -
      bucket.tags.begin());
  size_t distance = kUnknown;
  if (way == kWays) {
    way = static_cast<size_t>(
        std::min_element(bucket.positions.begin(), bucket.positions.end()) -
        bucket.positions.begin());
    bucket.tags[way] = tag;
  } else if (bucket.positions[way] != 0) {
    distance = count_after(bucket.positions[way]);
  }
  if (bucket.positions[way] != 0) release(bucket.positions[way]);
  bucket.positions[way] = static_cast<uint16_t>(next_);
  take(next_++);
  return distance;
}

void ReuseStack::clear() noexcept {
  std::fill(buckets_.begin(), buckets_.end(), Bucket());
  size_ = 0;
  close_gaps();
}

void ReuseStack::take(size_t position) noexcept {
  taken_[position / kWordBits] |= uint64_t{1} << position % kWordBits;
  ++block_counts_[position / kBlockBits];
  ++size_;
}

void ReuseStack::release(size_t position) noexcept {
  taken_[position / kWordBits] &= ~(uint64_t{1} << position % kWordBits);
  --block_counts_[position / kBlockBits];
  --size_;
}

size_t ReuseStack::count_after(size_t position) const noexcept {
  size_t word = position / kWordBits;
  int count = absl::popcount(taken_[word] >> position % kWordBits) - 1;
  while (++word % kBlockWords != 0) count += absl::popcount(taken_[word]);
  for (size_t block = word / kBlockWords; block * kBlockBits < next_; ++block) {
    count += block_counts_[block];
  }
  return static_cast<size_t>(count);
}

// Renumbers the positions in use from 1, in the same order.
void ReuseStack::close_gaps() noexcept {
  const size_t keys = size_;
  for (Bucket& bucket : buckets_) {
    for (uint16_t& position : bucket.positions) {
      if (position == 0) continue;
      position = static_cast<uint16_t>(keys - count_after(position));
    }
  }
  std::fill(taken_.begin(), taken_.end(), 0);
  std::fill(block_counts_.begin(), block_counts_.end(), 0);
  size_ = 0;
  for (next_ = 1; next_ <= keys; ++next_) take(next_);
}

}  // namespace shardcache::internal
