// Caches in use while a plugin's static initialiser runs inside dlopen, which
// holds the dynamic loader's lock. A failure shows as a deadlock.

#include <dlfcn.h>

#include <functional>
#include <shared_mutex>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/internal/sync/threads.h"
#include "shardcache/shared_mutex.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

const std::function<void()>* initializer_work = nullptr;

void run_inside_dlopen(const std::function<void()>& work) {
  initializer_work = &work;
  void* plugin = dlopen("tests/lifetime/initializer.so", RTLD_NOW);
  ASSERT_NE(plugin, nullptr) << dlerror();
  EXPECT_EQ(dlclose(plugin), 0);
}

template <class Mutex>
class InitializerTest : public testing::Test {};

using Locks = testing::Types<SharedMutex, std::shared_mutex>;
TYPED_TEST_SUITE(InitializerTest, Locks, );

TYPED_TEST(InitializerTest, MayWaitForAThreadWhoseFirstCallIsACompute) {
  Cache<int, int, DefaultHash<int>, DefaultEq<int>, TypeParam> cache(10);
  Cache<int, int> nested(10);
  Pause computing;
  const Thread first_call([&] {
    cache.compute(0, [&](const int*) {
      computing.hold();
      return nested.get(0).value_or(7);
    });
  });
  computing.wait_until_held();
  run_inside_dlopen([&] {
    computing.release();
    EXPECT_EQ(cache.get(0), 7);
  });
}

TEST(EnrollmentTest, DoesNotWaitForTheLoader) {
  Gate loading;
  Gate enrolled;
  const Thread newcomer([&] {
    loading.wait();
    internal::enroll_this_thread();
    EXPECT_NE(internal::this_thread.slot, nullptr);
    enrolled.set();
  });
  run_inside_dlopen([&] {
    loading.set();
    enrolled.wait();
  });
}

}  // namespace

extern "C" void shardcache_test_initialize() { (*initializer_work)(); }

}  // namespace shardcache::test
