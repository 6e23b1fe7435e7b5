#ifndef SHARDCACHE_SRC_STORAGE_PAGE_SET_H_
#define SHARDCACHE_SRC_STORAGE_PAGE_SET_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/numeric/bits.h"

namespace shardcache::internal {

// A set of page numbers, as a bitmap. Only reserve() can fail.
class PageSet {
 public:
  size_t size() const noexcept { return size_; }
  bool empty() const noexcept { return size_ == 0; }

  // Makes room to add() the page.
  void reserve(uint32_t page) {
    if (page / kWordBits >= words_.size()) words_.resize(page / kWordBits + 1);
  }
  // Requires that the page is not in the set.
  void add(uint32_t page) noexcept {
    words_[page / kWordBits] |= bit(page);
    if (size_++ == 0 || page / kWordBits < first_word_) {
      first_word_ = page / kWordBits;
    }
  }
  void remove(uint32_t page) noexcept {
    uint64_t& word = words_[page / kWordBits];
    if ((word & bit(page)) != 0) --size_;
    word &= ~bit(page);
  }

  // Requires a page.
  uint32_t lowest() noexcept {
    while (words_[first_word_] == 0) ++first_word_;
    return first_word_ * kWordBits +
           static_cast<uint32_t>(absl::countr_zero(words_[first_word_]));
  }

 private:
  static constexpr uint32_t kWordBits = 64;

  static uint64_t bit(uint32_t page) noexcept {
    return uint64_t{1} << page % kWordBits;
  }

  std::vector<uint64_t> words_;
  uint32_t first_word_ = 0;  // No earlier word has a page.
  uint32_t size_ = 0;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_SRC_STORAGE_PAGE_SET_H_
