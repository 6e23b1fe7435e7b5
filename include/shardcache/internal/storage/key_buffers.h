#ifndef SHARDCACHE_INTERNAL_STORAGE_KEY_BUFFERS_H_
#define SHARDCACHE_INTERNAL_STORAGE_KEY_BUFFERS_H_

#include <array>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>

#include "shardcache/internal/storage/text_key.h"
#include "shardcache/internal/sync/threads.h"

namespace shardcache::internal {

// Lends a std::string for a key that came as a view, so that a weigher or
// ttl_of can be called without an allocation. Thread-safe.
template <class K>
class KeyBuffers {
 public:
  explicit KeyBuffers(bool needed)
      : buffers_(needed ? std::make_unique<Buffers>() : nullptr) {}

  // Calls use(const K&), which must not call this again.
  template <class KeyArg, class F>
  void with_key(const KeyArg& key, F use) {
    if constexpr (std::is_same_v<KeyArg, K>) {
      use(key);
    } else if (this_thread.runtime == runtime_ &&
               this_thread.number < kThreads &&
               key.size() <= TextKey::kLongest) {
      std::unique_ptr<Buffer>& own = (*buffers_)[this_thread.number];
      if (own == nullptr) own = std::make_unique<Buffer>();
      use(own->text.assign(key));
    } else {
      use(K(key));
    }
  }

 private:
  static constexpr size_t kThreads = 64;

  // The room keeps two threads' text from sharing a cache line.
  struct alignas(kCacheLine) Buffer {
    Buffer() { text.reserve(TextKey::kLongest); }
    std::string text;
  };
  // By thread number. ThreadRegistry orders a number's successive owners.
  using Buffers = std::array<std::unique_ptr<Buffer>, kThreads>;

  const std::unique_ptr<Buffers> buffers_;
  const Runtime* const runtime_ = &runtime();
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_KEY_BUFFERS_H_
