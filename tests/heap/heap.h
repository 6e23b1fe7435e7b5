// Watches the program's allocations, and makes them fail.

#ifndef SHARDCACHE_TESTS_HEAP_HEAP_H_
#define SHARDCACHE_TESTS_HEAP_HEAP_H_

#include <cstddef>
#include <new>

namespace shardcache::test {

// The bytes allocated and not yet freed, as the allocator rounds them.
size_t heap_bytes();

// Until it is set to null, operator new on this thread asks `fails` whether to
// fail. Under a sanitizer, calls from within shared libraries are not asked
// about, and those of std::string are among them.
void set_allocation_hook(bool (*fails)());

// The bytes that have been allocated since construction, and not freed.
class HeapGrowth {
 public:
  size_t bytes() const {
    const size_t now = heap_bytes();
    return now > start_ ? now - start_ : 0;
  }

 private:
  const size_t start_ = heap_bytes();
};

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

// What became of work whose allocations were made to fail.
struct Shortage {
  bool happened = false;  // The work got as far as the failing allocation.
  bool threw = false;     // It let std::bad_alloc out.
};

// Runs `work` with its allocations from number `first` to number `last`
// failing. They count from 1.
template <class F>
Shortage fail_allocations(size_t first, size_t last, const F& work) {
  static thread_local size_t count, from, to;
  count = 0;
  from = first;
  to = last;
  set_allocation_hook([] { return ++count >= from && count <= to; });
  Shortage shortage;
  try {
    work();
  } catch (const std::bad_alloc&) {
    shortage.threw = true;
  }
  set_allocation_hook(nullptr);
  shortage.happened = count >= first;
  return shortage;
}

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_HEAP_HEAP_H_
