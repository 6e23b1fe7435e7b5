// Handle: a value that was read from a cache without a copy.

#ifndef SHARDCACHE_HANDLE_H_
#define SHARDCACHE_HANDLE_H_

#include <cstddef>
#include <utility>

#include "shardcache/internal/storage/node.h"

namespace shardcache {
namespace internal {
template <class StoredKey, class V>
class Entry;
template <class V>
class DetachedValue;
}  // namespace internal

// Behaves like std::shared_ptr<const V>, thread safety included. The value
// stays valid and unchanged whatever happens to its key or to the cache, the
// cache's destruction too. Unless Options::keep_pinned is set, a handle does
// not keep the entry from being evicted. A value that has left the cache no
// longer counts towards its weight.
//
//   if (auto page = cache.pin(url)) send(page->body);
template <class V>
class Handle {
 public:
  using element_type = const V;

  Handle() noexcept = default;
  Handle(std::nullptr_t) noexcept {}  // NOLINT(google-explicit-constructor)
  Handle(const Handle& other) noexcept
      : value_(other.value_), node_(other.node_), release_(other.release_) {
    if (node_ == nullptr) return;
    if ((node_->add_reference() & internal::Pins::kBit) != 0) node_->add_pin();
  }
  Handle(Handle&& other) noexcept { swap(other); }
  // Points to `part`, such as a member of the value, and keeps `whole` alive.
  template <class Whole>
  Handle(Handle<Whole> whole, const V* part) noexcept
      : value_(part),
        node_(std::exchange(whole.node_, nullptr)),
        release_(whole.release_) {}
  Handle& operator=(Handle other) noexcept {
    swap(other);
    return *this;
  }
  ~Handle() {
    if (node_ != nullptr) release_(node_);
  }

  const V* get() const noexcept { return value_; }
  const V& operator*() const noexcept { return *value_; }
  const V* operator->() const noexcept { return value_; }
  explicit operator bool() const noexcept { return value_ != nullptr; }

  void reset() noexcept { Handle().swap(*this); }
  void swap(Handle& other) noexcept {
    std::swap(value_, other.value_);
    std::swap(node_, other.node_);
    std::swap(release_, other.release_);
  }

  // Compares addresses, also with nullptr.
  friend bool operator==(const Handle& a, const Handle& b) noexcept {
    return a.value_ == b.value_;
  }
  friend bool operator!=(const Handle& a, const Handle& b) noexcept {
    return a.value_ != b.value_;
  }

 private:
  template <class>
  friend class Handle;
  template <class, class>
  friend class internal::Entry;
  friend class internal::DetachedValue<V>;
  using Release = void (*)(internal::Node*) noexcept;

  // Adopts a reference.
  Handle(const V* value, internal::Node* node, Release release) noexcept
      : value_(value), node_(node), release_(release) {}

  const V* value_ = nullptr;
  internal::Node* node_ = nullptr;
  Release release_ = nullptr;
};

}  // namespace shardcache

#endif  // SHARDCACHE_HANDLE_H_
