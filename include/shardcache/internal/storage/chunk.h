// The blocks of memory that entries lie in, and the way back for a place whose
// entry is destroyed with no lock held.

#ifndef SHARDCACHE_INTERNAL_STORAGE_CHUNK_H_
#define SHARDCACHE_INTERNAL_STORAGE_CHUNK_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "shardcache/internal/storage/node.h"
#include "shardcache/internal/sync/primitives.h"

namespace shardcache::internal {

// What code without templates needs to know of a cache's Entry type.
struct NodeType {
  // From the start of the Node to the end of the key, for the shortest key.
  size_t size;
  size_t alignment;
  // Builds an entry at `to` by moving from `from`, which is still to be
  // destroyed. Null if moving the key or the value could throw.
  void (*relocate)(Node& from, void* to) noexcept;
};

// Entries of one size class can take each other's places. It is a Layout, and
// above that the number of 8-byte words that the key adds to NodeType::size.
using SizeClass = uint32_t;

// A lock-free stack of the places that have been freed outside their shard's
// lock. A Slab and each of its chunks share it, so it outlives them all.
class alignas(kCacheLine) FreedPlaces {
 public:
  // Returns false if the slab is gone.
  bool push(Node* node) noexcept;
  // These two return a chain of retired nodes, and are for the slab alone.
  Node* take_all() noexcept {
    return top_.load(kRelaxed) == nullptr ? nullptr
                                          : top_.exchange(nullptr, kAcquire);
  }
  Node* close() noexcept { return top_.exchange(closed(), kAcquire); }

  void add_owner() noexcept { owners_.fetch_add(1, kRelaxed); }
  void drop_owner() noexcept {
    if (owners_.fetch_sub(1, kAcqRel) == 1) delete this;
  }

 private:
  Node* closed() noexcept { return reinterpret_cast<Node*>(this); }

  // A push releases the entry's destruction to the slab's acquiring exchange.
  Atomic<Node*> top_{nullptr};
  // Each drop releases to the last one, which deletes.
  Atomic<size_t> owners_{1};
};

// One allocation: this header, and then places for entries of one size class.
// Its Slab frees it when no place is in use. If the slab goes first, the chunk
// is orphaned, and the last entry to be destroyed frees it.
class Chunk {
 public:
  // Has room for `wanted` entries, or for as many as a page takes.
  static Chunk* make(const NodeType& type, SizeClass size_class, size_t wanted,
                     uint32_t page, FreedPlaces& freed);
  Chunk(const Chunk&) = delete;
  Chunk& operator=(const Chunk&) = delete;
  void destroy() noexcept;
  // Leaves the chunk to the `entries` that are still in use.
  void orphan(size_t entries) noexcept { count_orphans(entries); }

  // Prepares one of this chunk's nodes for of() and free_place().
  void retire(Node& node) const noexcept {
    node.set_chunk_offset(offset_of(node));
  }
  static Chunk& of(const Node& retired) noexcept {
    return *reinterpret_cast<Chunk*>(
        reinterpret_cast<char*>(const_cast<Node*>(&retired)) -
        retired.chunk_offset());
  }
  // Takes back the place of a retired node whose key and value have been
  // destroyed. Needs no lock, and the cache may be gone.
  static void free_place(Node* retired) noexcept;

  // The address of the first place's Node.
  char* first() const noexcept { return first_; }
  size_t stride() const noexcept { return stride_; }
  size_t places() const noexcept { return places_; }
  SizeClass size_class() const noexcept { return size_class_; }
  uint32_t page() const noexcept { return page_; }

  // A std::string that belongs to the node's place, for a text key that user
  // code must see as one. It is empty until it is assigned. The first call
  // allocates them for the whole chunk.
  std::string& key_string(const Node& node);
  // The same, or null if key_string() was never called.
  std::string* find_key_string(const Node& node) const noexcept;
  void clear_key_string(const Node& node) const noexcept;

  // Gives a resident node that has no timer a SideTimer. The first call
  // allocates them for the whole chunk.
  void add_side_timer(Node& node);
  SideTimer& side_timer(const Node& node) const noexcept {
    return side_timers_.load(kAcquire)[place_of(node)];
  }

  bool returns_places_to(const FreedPlaces& freed) const noexcept {
    return freed_ == &freed;
  }

  // Under AddressSanitizer, these make a use of a free place an error. The Node
  // itself stays readable, since free places are linked and scanned.
  void poison(Node& node) const noexcept;
  void unpoison(void* node) const noexcept;

 private:
  Chunk() = default;
  ~Chunk() = default;

  uint32_t offset_of(const Node& node) const noexcept {
    return static_cast<uint32_t>(reinterpret_cast<const char*>(&node) -
                                 reinterpret_cast<const char*>(this));
  }
  size_t place_of(const Node& node) const noexcept {
    return static_cast<size_t>(reinterpret_cast<const char*>(&node) - first_) /
           stride_;
  }
  template <class T>
  void make_array(Atomic<T*>& array);
  void count_orphans(size_t change) noexcept;

  FreedPlaces* freed_ = nullptr;
  char* first_ = nullptr;
  size_t stride_ = 0;
  uint32_t parts_bytes_ = 0;  // From the start of a place to its Node.
  uint32_t places_ = 0;
  SizeClass size_class_ = 0;
  uint32_t page_ = 0;
  // These have an element for each place. They are set once, by a release that
  // pairs with the acquire of each user.
  Atomic<std::string*> key_strings_{nullptr};
  Atomic<SideTimer*> side_timers_{nullptr};
  // What orphan() added less the places freed since the slab closed, in either
  // order. Each update releases to the one that reaches zero and frees.
  Atomic<size_t> orphans_{0};
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_STORAGE_CHUNK_H_
