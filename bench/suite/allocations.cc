#include "bench/suite/allocations.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>

namespace {

thread_local uint64_t allocations = 0;

void* counted(void* block) {
  if (block == nullptr) throw std::bad_alloc();
  ++allocations;
  return block;
}

}  // namespace

uint64_t shardcache::bench::allocations_on_this_thread() { return allocations; }

// The array and nothrow forms call these.
void* operator new(size_t size) {
  return counted(std::malloc(std::max<size_t>(size, 1)));
}
void* operator new(size_t size, std::align_val_t alignment) {
  const auto unit = static_cast<size_t>(alignment);
  const size_t units = std::max<size_t>((size + unit - 1) / unit, 1);
  return counted(std::aligned_alloc(unit, units * unit));
}

void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, size_t /*size*/) noexcept {
  std::free(block);
}
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
  std::free(block);
}
void operator delete(void* block, size_t /*size*/,
                     std::align_val_t /*alignment*/) noexcept {
  std::free(block);
}
