#ifndef SHARDCACHE_INTERNAL_STORAGE_ENTRY_H_
#define SHARDCACHE_INTERNAL_STORAGE_ENTRY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <new>
#include <string>
#include <type_traits>
#include <utility>

#include "absl/base/optimization.h"
#include "shardcache/handle.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/storage/chunk.h"
#include "shardcache/internal/storage/node.h"

namespace shardcache::internal {

// Whether an entry with such a value may be moved while no Handle holds it.
template <class V>
inline constexpr bool kMayRelocate = true;

// A Node that is followed in memory by its value and then its key. The key
// comes last because a TextKey's bytes run on past its end.
template <class StoredKey, class V>
class Entry : public Node {
  static constexpr size_t round_up(size_t bytes, size_t alignment) noexcept {
    return (bytes + alignment - 1) / alignment * alignment;
  }

 public:
  struct Release {
    void operator()(Entry* entry) const noexcept { release(entry); }
  };
  // Holds one reference.
  using Ptr = std::unique_ptr<Entry, Release>;

  static constexpr bool kNeedsDestructor =
      !std::is_trivially_destructible_v<StoredKey> ||
      !std::is_trivially_destructible_v<V>;

  // See NodeType.
  static constexpr size_t size() noexcept {
    return round_up(key_offset() + sizeof(StoredKey), alignof(Node));
  }
  static constexpr size_t alignment() noexcept {
    return std::max({alignof(Node), alignof(StoredKey), alignof(V)});
  }
  static NodeType type() noexcept {
    NodeType described{size(), alignment(), nullptr};
    if constexpr (kMayRelocate<V> &&
                  std::is_nothrow_move_constructible_v<StoredKey> &&
                  std::is_nothrow_move_constructible_v<V>) {
      described.relocate = &relocate;
    }
    return described;
  }

  // `key_bytes` is how far the key runs on past its end.
  static SizeClass size_class(Layout layout, size_t key_bytes) noexcept {
    constexpr size_t kEnd = key_offset() + sizeof(StoredKey);
    const size_t words =
        (round_up(kEnd + key_bytes, 8) - round_up(kEnd, 8)) / 8;
    return layout | static_cast<SizeClass>(words << kPartBits);
  }

  // The key and the value are still to be built.
  Entry(uint32_t hash, Layout layout) noexcept : Node(hash, layout) {}

  // If it throws, neither is left to destroy.
  template <class KeyArg, class ValueArg>
  void construct(KeyArg&& new_key, ValueArg&& new_value) {
    construct_key(std::forward<KeyArg>(new_key));
    construct_value(std::forward<ValueArg>(new_value));
  }
  // The two halves of construct(). If the second throws, it destroys the key.
  template <class KeyArg>
  void construct_key(KeyArg&& new_key) {
    ::new (at(key_offset())) StoredKey(std::forward<KeyArg>(new_key));
  }
  template <class... Args>
  void construct_value(Args&&... args) {
    std::unique_ptr<StoredKey, DestroyKey> built(std::addressof(stored_key()));
    ::new (at(value_offset())) V(std::forward<Args>(args)...);
    static_cast<void>(built.release());
  }

  const StoredKey& key() const noexcept { return stored_key(); }
  const V& value() const noexcept {
    return *std::launder(static_cast<const V*>(at(value_offset())));
  }
  // See Node for when this is allowed. A key such as a std::string_view is
  // replaced too, as its caller may keep only the new one's bytes alive.
  template <class KeyArg>
  void overwrite(const KeyArg& new_key, const V& new_value) noexcept {
    static_assert(std::is_trivially_copyable_v<V>);
    std::memcpy(at(value_offset()), std::addressof(new_value), sizeof(V));
    if constexpr (std::is_same_v<KeyArg, StoredKey> &&
                  std::is_trivially_copyable_v<KeyArg>) {
      std::memcpy(at(key_offset()), std::addressof(new_key), sizeof(KeyArg));
    }
  }

  // Drops one reference to the Entry that `node` is.
  static void release(Node* node) noexcept {
    if (node->drop_reference()) destroy(node);
  }
  // The same for a reference that is likely to be the last.
  static void release_retired(Node* node) noexcept {
    if (node->is_unshared() || node->drop_reference()) destroy(node);
  }

  // Requires the shard's lock or a reference.
  Ptr share() noexcept {
    add_reference();
    return Ptr(this);
  }
  // Requires the shard's lock or a reference.
  SHARDCACHE_INTERNAL_INLINE Handle<V> pin() noexcept {
    // The atomic updates that follow would hold up the caller's first read.
    if constexpr (std::is_same_v<V, std::string>) prefetch(value().data());
    const bool counts_pins = (add_reference() & Pins::kBit) != 0;
    if (ABSL_PREDICT_FALSE(counts_pins)) add_pin();
    return Handle<V>(std::addressof(value()), this,
                     counts_pins ? &unpin : &release);
  }

 private:
  struct DestroyKey {
    void operator()(StoredKey* key) const noexcept { key->~StoredKey(); }
  };

  static constexpr size_t value_offset() noexcept {
    return round_up(sizeof(Node), alignof(V));
  }
  static constexpr size_t key_offset() noexcept {
    return round_up(value_offset() + sizeof(V), alignof(StoredKey));
  }

  void* at(size_t offset) const noexcept {
    return reinterpret_cast<char*>(const_cast<Entry*>(this)) + offset;
  }
  StoredKey& stored_key() const noexcept {
    return *std::launder(static_cast<StoredKey*>(at(key_offset())));
  }

  static void unpin(Node* node) noexcept {
    node->drop_pin();
    release(node);
  }

  static void destroy(Node* node) noexcept {
    auto* entry = static_cast<Entry*>(node);
    entry->value().~V();
    entry->key().~StoredKey();
    Chunk::free_place(node);
  }

  static void relocate(Node& from, void* to) noexcept {
    auto& old = static_cast<Entry&>(from);
    auto* fresh = ::new (to) Entry(old.hash(), old.parts_for_copy());
    fresh->copy_state_from(old);
    fresh->construct(std::move(old.stored_key()),
                     std::move(const_cast<V&>(old.value())));
  }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_ENTRY_H_
