#include "tests/heap/heap.h"

#include <malloc.h>

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdlib>
#include <new>

#include "absl/base/config.h"

namespace {

thread_local bool (*hook)() = nullptr;

bool is_refused() { return hook != nullptr && hook(); }

}  // namespace

void shardcache::test::set_allocation_hook(bool (*fails)()) { hook = fails; }

#if defined(ABSL_HAVE_ADDRESS_SANITIZER) || defined(ABSL_HAVE_THREAD_SANITIZER)

// TSan's operator new cannot be replaced, and replacing ASan's would lose its
// checks of each delete. The linker's --wrap puts these in front instead.
extern "C" {

size_t __sanitizer_get_current_allocated_bytes();
void* __real__Znwm(size_t size);
void* __real__ZnwmSt11align_val_t(size_t size, std::align_val_t alignment);
void* __real__ZnamRKSt9nothrow_t(size_t size, const std::nothrow_t& tag);
void* __real__ZnamSt11align_val_tRKSt9nothrow_t(size_t size,
                                                std::align_val_t alignment,
                                                const std::nothrow_t& tag);

void* __wrap__Znwm(size_t size) {
  if (is_refused()) throw std::bad_alloc();
  return __real__Znwm(size);
}
void* __wrap__ZnwmSt11align_val_t(size_t size, std::align_val_t alignment) {
  if (is_refused()) throw std::bad_alloc();
  return __real__ZnwmSt11align_val_t(size, alignment);
}
void* __wrap__ZnamRKSt9nothrow_t(size_t size, const std::nothrow_t& tag) {
  return is_refused() ? nullptr : __real__ZnamRKSt9nothrow_t(size, tag);
}
void* __wrap__ZnamSt11align_val_tRKSt9nothrow_t(size_t size,
                                                std::align_val_t alignment,
                                                const std::nothrow_t& tag) {
  return is_refused()
             ? nullptr
             : __real__ZnamSt11align_val_tRKSt9nothrow_t(size, alignment, tag);
}

}  // extern "C"

size_t shardcache::test::heap_bytes() {
  return __sanitizer_get_current_allocated_bytes();
}

#else

namespace {

std::atomic<size_t> bytes{0};  // Relaxed: only a sum.

void* allocate(size_t size, size_t alignment) {
  void* block = nullptr;
  if (is_refused() || posix_memalign(&block, std::max(alignment, sizeof block),
                                     std::max<size_t>(size, 1)) != 0) {
    throw std::bad_alloc();
  }
  bytes.fetch_add(malloc_usable_size(block), std::memory_order_relaxed);
  return block;
}

void release(void* block) {
  bytes.fetch_sub(malloc_usable_size(block), std::memory_order_relaxed);
  std::free(block);
}

}  // namespace

size_t shardcache::test::heap_bytes() {
  return bytes.load(std::memory_order_relaxed);
}

// The array and nothrow forms call these.
void* operator new(size_t size) {
  return allocate(size, __STDCPP_DEFAULT_NEW_ALIGNMENT__);
}
void* operator new(size_t size, std::align_val_t alignment) {
  return allocate(size, static_cast<size_t>(alignment));
}
void operator delete(void* block) noexcept { release(block); }
void operator delete(void* block, size_t /*size*/) noexcept { release(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
  release(block);
}
void operator delete(void* block, size_t /*size*/,
                     std::align_val_t /*alignment*/) noexcept {
  release(block);
}

#endif
