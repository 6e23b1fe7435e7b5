#include "stress/scheduler/quarantine.h"

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <utility>

#include "absl/base/config.h"
#include "stress/scheduler/scheduler.h"

namespace {

// Linked through each block's first word. Scheduled threads run one at a time.
void* held = nullptr;

}  // namespace

void shardcache::stress::empty_quarantine() noexcept {
  while (held != nullptr) {
    std::free(std::exchange(held, *static_cast<void**>(held)));
  }
}

// AddressSanitizer has a quarantine of its own.
#ifndef ABSL_HAVE_ADDRESS_SANITIZER

void* operator new(size_t size) {
  void* block = std::malloc(std::max(size, sizeof(void*)));
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void operator delete(void* block) noexcept {
  if (block == nullptr || shardcache::stress::Scheduler::current() == nullptr) {
    std::free(block);
  } else {
    *static_cast<void**>(block) = std::exchange(held, block);
  }
}

void operator delete(void* block, size_t /*size*/) noexcept {
  operator delete(block);
}

#endif
