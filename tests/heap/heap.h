// Watches the program's allocations, and makes them fail.

#ifndef SHARDCACHE_TESTS_HEAP_HEAP_H_
#define SHARDCACHE_TESTS_HEAP_HEAP_H_

#include <cstddef>

namespace shardcache::test {

// The bytes allocated and not yet freed, as the allocator rounds them.
size_t heap_bytes();

// Until it is set to null, operator new on this thread asks `fails` whether to
// fail. Under a sanitizer, calls from within shared libraries are not asked
// about, and those of std::string are among them.
void set_allocation_hook(bool (*fails)());

template <class F>
size_t count_allocations(const F& work) {
  static thread_local size_t count;
  count = 0;
  set_allocation_hook([] {
    ++count;
    return false;
  });
  work();
  set_allocation_hook(nullptr);
  return count;
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_HEAP_HEAP_H_
