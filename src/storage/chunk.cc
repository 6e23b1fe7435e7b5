#include "shardcache/internal/storage/chunk.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <string>

#include "absl/base/config.h"
#include "shardcache/internal/storage/page_table.h"

#ifdef ABSL_HAVE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif

namespace shardcache::internal {
namespace {

// A chunk this large starts on a cache line, so that entries of 32 or 64 bytes
// never straddle two. A smaller one is not worth the padding.
constexpr size_t kLineAlignedFrom = 1024;

size_t round_up(size_t bytes, size_t alignment) {
  return (bytes + alignment - 1) & ~(alignment - 1);
}

void set_poison([[maybe_unused]] const char* start,
                [[maybe_unused]] size_t bytes, [[maybe_unused]] bool poisoned) {
#ifdef ABSL_HAVE_ADDRESS_SANITIZER
  if (poisoned) {
    __asan_poison_memory_region(start, bytes);
  } else {
    __asan_unpoison_memory_region(start, bytes);
  }
#endif
}

}  // namespace

bool FreedPlaces::push(Node* node) noexcept {
  for (Node* top = top_.load(kRelaxed); top != closed();) {
    node->set_next_retired(top);
    if (top_.compare_exchange_weak(top, node, kRelease, kRelaxed)) return true;
  }
  return false;
}

Chunk* Chunk::make(const NodeType& type, SizeClass size_class, size_t wanted,
                   uint32_t page, FreedPlaces& freed) {
  const size_t parts =
      round_up(Node::size_of_parts(size_class), type.alignment);
  const size_t key_bytes = (size_class >> kPartBits) * PageTable::kWordBytes;
  const size_t stride = round_up(parts + type.size + key_bytes, type.alignment);
  const size_t places =
      std::max<size_t>(1, std::min(wanted, PageTable::kPageBytes / stride));
  const size_t bytes = places * stride;
  const size_t alignment =
      std::max(type.alignment, bytes < kLineAlignedFrom ? 0 : kCacheLine);

  // Aligned by hand, as an aligned operator new fragments the heap.
  char* const memory = static_cast<char*>(
      ::operator new(sizeof(Chunk) + (alignment - alignof(Node)) + bytes));
  const auto address = reinterpret_cast<uintptr_t>(memory);
  char* const start =
      memory + (round_up(address + sizeof(Chunk), alignment) - address);
  set_poison(start, bytes, true);

  auto* chunk = new (memory) Chunk;
  chunk->freed_ = &freed;
  chunk->first_ = start + parts;
  chunk->stride_ = stride;
  chunk->parts_bytes_ = static_cast<uint32_t>(parts);
  chunk->places_ = static_cast<uint32_t>(places);
  chunk->size_class_ = size_class;
  chunk->page_ = page;
  freed.add_owner();
  return chunk;
}

void Chunk::destroy() noexcept {
  delete[] key_strings_.load(kAcquire);
  delete[] side_timers_.load(kAcquire);
  freed_->drop_owner();
  set_poison(first_ - parts_bytes_, places_ * stride_, false);
  this->~Chunk();
  ::operator delete(static_cast<void*>(this));
}

void Chunk::free_place(Node* retired) noexcept {
  Chunk& chunk = of(*retired);
  chunk.clear_key_string(*retired);
  chunk.poison(*retired);
  if (!chunk.freed_->push(retired)) chunk.count_orphans(SIZE_MAX);
}

void Chunk::count_orphans(size_t change) noexcept {
  if (orphans_.fetch_add(change, kAcqRel) + change == 0) destroy();
}

template <class T>
void Chunk::make_array(Atomic<T*>& array) {
  T* none = array.load(kAcquire);
  if (none != nullptr) return;
  T* const made = new T[places_];
  // An orphaned chunk's entries may be in several shards, which can race.
  if (!array.compare_exchange_strong(none, made, kAcqRel)) delete[] made;
}

void Chunk::add_side_timer(Node& node) {
  make_array(side_timers_);
  node.attach(side_timer(node), offset_of(node));
}

std::string& Chunk::key_string(const Node& node) {
  make_array(key_strings_);
  return *find_key_string(node);
}

std::string* Chunk::find_key_string(const Node& node) const noexcept {
  std::string* const strings = key_strings_.load(kAcquire);
  return strings == nullptr ? nullptr : strings + place_of(node);
}

void Chunk::clear_key_string(const Node& node) const noexcept {
  if (std::string* key = find_key_string(node)) std::string().swap(*key);
}

void Chunk::poison(Node& node) const noexcept {
  const char* const at = reinterpret_cast<const char*>(&node);
  set_poison(at - parts_bytes_, parts_bytes_, true);
  set_poison(at + sizeof(Node), stride_ - parts_bytes_ - sizeof(Node), true);
}

void Chunk::unpoison(void* node) const noexcept {
  set_poison(static_cast<const char*>(node) - parts_bytes_, stride_, false);
}

}  // namespace shardcache::internal
