#ifndef SHARDCACHE_INTERNAL_ENTRY_H_
#define SHARDCACHE_INTERNAL_ENTRY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

#include "shardcache/handle.h"
#include "shardcache/internal/node.h"

namespace shardcache::internal {

// A Node with its key and value, in one allocation with its optional parts.
template <class K, class V>
class Entry : public Node {
 public:
  struct Release {
    void operator()(Entry* entry) const noexcept { release(entry); }
  };
  // Holds one reference.
  using Ptr = std::unique_ptr<Entry, Release>;

  template <class KeyArg, class ValueArg>
  static Ptr make(uint32_t hash, Layout layout, KeyArg&& new_key,
                  ValueArg&& new_value) {
    const size_t offset = offset_for(layout);
    std::unique_ptr<char, Deallocate> memory(allocate(offset + sizeof(Entry)));
    Ptr entry(new (memory.get() + offset)
                  Entry(hash, layout, std::forward<KeyArg>(new_key),
                        std::forward<ValueArg>(new_value)));
    static_cast<void>(memory.release());
    return entry;
  }

  // Drops one reference to the Entry that `node` is.
  static void release(Node* node) noexcept {
    if (!node->drop_reference()) return;
    auto* entry = static_cast<Entry*>(node);
    char* memory = reinterpret_cast<char*>(entry) - offset_for(node->layout());
    entry->~Entry();
    Deallocate()(memory);
  }

  // These two require the shard's lock or a reference.
  Ptr share() noexcept {
    add_reference();
    return Ptr(this);
  }
  Handle<V> pin() noexcept {
    add_reference();
    return Handle<V>(std::addressof(value), this, &release);
  }

  const K key;
  V value;

 private:
  static constexpr size_t kAlignment =
      std::max({alignof(Node), alignof(Timer), alignof(K), alignof(V)});
  static constexpr bool kOverAligned =
      kAlignment > __STDCPP_DEFAULT_NEW_ALIGNMENT__;

  template <class KeyArg, class ValueArg>
  Entry(uint32_t hash, Layout layout, KeyArg&& new_key, ValueArg&& new_value)
      : Node(hash, layout),
        key(std::forward<KeyArg>(new_key)),
        value(std::forward<ValueArg>(new_value)) {
    if (layout != 0) construct_parts();
  }

  static size_t offset_for(Layout layout) noexcept {
    return (size_of_parts(layout) + kAlignment - 1) / kAlignment * kAlignment;
  }

  static char* allocate(size_t bytes) {
    if constexpr (kOverAligned) {
      return static_cast<char*>(
          ::operator new(bytes, std::align_val_t{kAlignment}));
    } else {
      return static_cast<char*>(::operator new(bytes));
    }
  }

  struct Deallocate {
    void operator()(char* memory) const noexcept {
      if constexpr (kOverAligned) {
        ::operator delete(memory, std::align_val_t{kAlignment});
      } else {
        ::operator delete(memory);
      }
    }
  };
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_ENTRY_H_
