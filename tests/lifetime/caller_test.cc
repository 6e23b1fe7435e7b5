// Calls from awkward places: a thread or a program that is ending, one thread
// among very many, and the callbacks of another cache.

#include <pthread.h>

#include <atomic>
#include <boost/thread/barrier.hpp>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <optional>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "src/sync/runtime.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using test::is_whole;

using IntCache = Cache<int, int>;
using Loader = std::function<int(int)>;

// Enough for a lock to bias itself, so that readers use their threads' slots.
constexpr int kReadsToBias = 3000;

void bias(IntCache& cache) {
  for (int read = 0; read < kReadsToBias; ++read) cache.contains(0);
}

void increment(IntCache& cache) {
  cache.compute(0, [](const int* n) { return n == nullptr ? 1 : *n + 1; });
}

// Adds 1 to key 0, and makes one miss and one hit on `key`. Returns whether all
// went well.
bool use(IntCache& cache, int key) {
  increment(cache);
  const Loader twice = [](int missing) { return 2 * missing; };
  return cache.get_or_load(key, twice) == 2 * key &&
         cache.get(key) == 2 * key && cache.erase(key);
}

void expect_uses(IntCache& cache, int count) {
  EXPECT_EQ(cache.peek(0), count);
  EXPECT_EQ(cache.stats().hits, static_cast<uint64_t>(count));
  EXPECT_EQ(cache.stats().misses, static_cast<uint64_t>(count));
  EXPECT_TRUE(is_whole(cache));
}

struct AtEnd {
  ~AtEnd() { action(); }
  std::function<void()> action;
};

// Ends of threads and programs ------------------------------------------------

// Statics end in reverse order, so `last` outlives all that the library makes.
[[noreturn]] void use_caches_while_exiting() {
  static IntCache::Handle handle;
  static const AtEnd last{[] {
    IntCache late(10);
    bias(late);
    std::atomic<bool> well{*handle == 7 && use(late, 1)};
    const Loader slow = [&](int) {
      test::wait_for_misses(late, 3);
      return 5;
    };
    test::run_threads(2, [&](int) {
      if (late.get_or_load(2, slow) != 5) well = false;
    });
    if (well) static_cast<void>(std::fputs("late is well\n", stderr));
  }};
  static IntCache early(10);
  static const AtEnd first{[] {
    if (use(early, 1)) static_cast<void>(std::fputs("early is well\n", stderr));
  }};
  early.put(2, 7);
  handle = early.pin(2);
  bias(early);
  std::exit(0);
}

TEST(CallerDeathTest, StaticDestructorsMayUseAndMakeCaches) {
  EXPECT_EXIT(use_caches_while_exiting(), testing::ExitedWithCode(0),
              "early is well\nlate is well");
}

TEST(CallerTest, ThreadLocalDestructorsMayUseACache) {
  IntCache cache(100);
  for (int round = 0; round < 5; ++round) {
    test::run_threads(4, [&](int thread) {
      const auto work = [&cache, thread] {
        bias(cache);
        EXPECT_TRUE(use(cache, 1 + thread));
      };
      // These end after and before whatever the library keeps for the thread.
      // Half of the threads first use the cache from one of them.
      thread_local const AtEnd after{work};
      if (thread % 2 == 0) work();
      thread_local const AtEnd before{work};
    });
  }
  expect_uses(cache, 5 * (4 * 2 + 2));
}

// A key's destructor runs after all thread_local destructors.
void use_from_key_destructor(IntCache& cache,
                             const std::function<void()>& earlier) {
  pthread_key_t key{};
  ASSERT_EQ(
      pthread_key_create(&key,
                         [](void* value) {
                           EXPECT_TRUE(use(*static_cast<IntCache*>(value), 1));
                         }),
      0);
  test::Thread([&] {
    earlier();
    EXPECT_EQ(pthread_setspecific(key, &cache), 0);
  }).join();
  EXPECT_EQ(pthread_key_delete(key), 0);
}

TEST(CallerTest, PthreadKeyDestructorsMayUseACache) {
  IntCache cache(100);
  use_from_key_destructor(cache, [&] { bias(cache); });
  expect_uses(cache, 1);
}

TEST(CallerTest, AThreadFirstSeenInAKeyDestructorReturnsItsSlot) {
  IntCache cache(100);
  const uint32_t before = internal::runtime().threads.live_threads();
  use_from_key_destructor(cache, [] {});
  EXPECT_EQ(internal::runtime().threads.live_threads(), before);
}

TEST(CallerTest, ACacheMayBeThreadLocalItself) {
  test::run_threads(4, [](int) {
    thread_local IntCache cache(10);
    thread_local const AtEnd last{[] { expect_uses(cache, 1); }};
    bias(cache);
    EXPECT_TRUE(use(cache, 1));
  });
}

// Many threads ----------------------------------------------------------------

// More than have slots, so the later ones take the paths that need none.
TEST(CallerTest, OverAThousandThreadsMayBeAliveAtOnce) {
  constexpr int kThreads = internal::ThreadRegistry::kCapacity + 76;
  IntCache cache(IntCache::Options{2 * kThreads, 1});
  IntCache shared(10);
  std::atomic<int> loads{0};
  const Loader slow = [&](int) {
    test::wait_for_misses(shared, kThreads);
    for (int round = 0; round < 10; ++round) bias(cache);
    return ++loads;
  };
  boost::barrier all_done(kThreads);
  test::run_threads(kThreads, [&](int thread) {
    EXPECT_EQ(shared.get_or_load(1, slow), 1);
    for (int read = 0; read < 20; ++read) cache.contains(0);
    EXPECT_TRUE(use(cache, 1 + thread));
    all_done.wait();
  });
  expect_uses(cache, kThreads);
}

TEST(CallerTest, ThreadsThatComeAndGoReturnTheirSlots) {
  constexpr int kThreads = internal::ThreadRegistry::kCapacity + 1;
  IntCache cache(10);
  for (int thread = 0; thread < kThreads; ++thread) {
    test::Thread([&] {
      EXPECT_TRUE(use(cache, 1));
      EXPECT_NE(internal::this_thread.slot, nullptr);
    }).join();
  }
  expect_uses(cache, kThreads);
}

// Inside another cache --------------------------------------------------------

TEST(CallerTest, EveryCallbackOfACacheMayUseAnother) {
  IntCache inner(100);
  std::atomic<int> uses{0};
  const auto use_inner = [&] {
    EXPECT_TRUE(use(inner, ++uses));
    return 1;
  };
  IntCache::Options options{100};
  options.on_removal = [&](int, int, RemovalCause) { use_inner(); };
  IntCache outer(options);
  test::run_threads(3, [&](int thread) {
    for (int round = 0; round < 3; ++round) {
      bias(outer);
      bias(inner);
      outer.get_or_load(thread, Loader([&](int) { return use_inner(); }));
      outer.visit(thread, [&](int) { use_inner(); });
      outer.compute(thread, [&](const int*) { return use_inner(); });
      outer.erase(thread);
    }
  });
  expect_uses(inner, 3 * 3 * 5);
  EXPECT_TRUE(is_whole(outer));
}

// A thread has one slot, and leaving the inner lock must not give it up.
TEST(CallerTest, AVisitKeepsWritersOutAfterReadingAnotherCache) {
  IntCache outer(10);
  IntCache inner(10);
  outer.put(0, 1);
  inner.put(0, 2);
  bias(outer);
  bias(inner);
  test::Gate written;
  std::optional<test::Thread> writer;
  outer.visit(0, [&](const int& value) {
    EXPECT_EQ(inner.get(0), 2);
    writer.emplace([&] {
      outer.put(0, 3);
      written.set();
    });
    // A slow machine can only make this pass.
    EXPECT_FALSE(written.wait(std::chrono::milliseconds(20)));
    EXPECT_EQ(value, 1);
  });
  writer.reset();
  EXPECT_EQ(outer.get(0), 3);
}

}  // namespace
}  // namespace shardcache
