#include "bench/shared_writes/access_log.h"

#include <cstddef>
#include <cstdint>
#include <cstdlib>

namespace shardcache::bench {
namespace {

constexpr uintptr_t kLineBytes = 64;

thread_local AccessLog* current = nullptr;

void note(const void* start, size_t bytes, bool writes) {
  if (current == nullptr || bytes == 0) return;
  const auto address = reinterpret_cast<uintptr_t>(start);
  const uintptr_t last = (address + bytes - 1) / kLineBytes;
  for (uintptr_t line = address / kLineBytes; line <= last; ++line) {
    if (current->size == AccessLog::kMostAccesses) std::abort();
    current->accesses[current->size++] = {line, writes};
  }
}

template <class T>
T* written(T* at) {
  note(at, sizeof(T), true);
  return at;
}

}  // namespace

void log_accesses_to(AccessLog* log) { current = log; }

// The functions that g++ calls. The atomic ones must also do the operation.
// NOLINTBEGIN(bugprone-macro-parentheses): T is a type.
// clang-format off
#define PLAIN_HOOKS(bytes) \
  void __tsan_read##bytes(void* at) { note(at, bytes, false); } \
  void __tsan_write##bytes(void* at) { note(at, bytes, true); }

#define UPDATE_HOOK(bits, T, name, builtin) \
  T __tsan_atomic##bits##_##name(T* at, T value, int) { \
    return builtin(written(at), value, __ATOMIC_SEQ_CST); \
  }

#define SWAP_HOOK(bits, T, name) \
  bool __tsan_atomic##bits##_##name(T* at, T* old, T value, int, int) { \
    return __atomic_compare_exchange_n(written(at), old, value, false, \
                                       __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST); \
  }

#define ATOMIC_HOOKS(bits, T) \
  T __tsan_atomic##bits##_load(const T* at, int) { \
    note(at, sizeof(T), false); \
    return __atomic_load_n(at, __ATOMIC_SEQ_CST); \
  } \
  void __tsan_atomic##bits##_store(T* at, T value, int) { \
    __atomic_store_n(written(at), value, __ATOMIC_SEQ_CST); \
  } \
  UPDATE_HOOK(bits, T, exchange, __atomic_exchange_n) \
  UPDATE_HOOK(bits, T, fetch_add, __atomic_fetch_add) \
  UPDATE_HOOK(bits, T, fetch_sub, __atomic_fetch_sub) \
  UPDATE_HOOK(bits, T, fetch_and, __atomic_fetch_and) \
  UPDATE_HOOK(bits, T, fetch_or, __atomic_fetch_or) \
  UPDATE_HOOK(bits, T, fetch_xor, __atomic_fetch_xor) \
  SWAP_HOOK(bits, T, compare_exchange_weak) \
  SWAP_HOOK(bits, T, compare_exchange_strong)

extern "C" {

PLAIN_HOOKS(1) PLAIN_HOOKS(2) PLAIN_HOOKS(4) PLAIN_HOOKS(8) PLAIN_HOOKS(16)
ATOMIC_HOOKS(8, uint8_t) ATOMIC_HOOKS(32, uint32_t) ATOMIC_HOOKS(64, uint64_t)

void __tsan_read_range(void* at, size_t bytes) { note(at, bytes, false); }
void __tsan_write_range(void* at, size_t bytes) { note(at, bytes, true); }
void __tsan_vptr_update(void** at, void*) { written(at); }
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void __tsan_init() {}

}  // extern "C"
// clang-format on
// NOLINTEND(bugprone-macro-parentheses)

}  // namespace shardcache::bench
