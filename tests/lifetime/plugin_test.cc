// Caches shared with a dlopen'ed library that has its own copy of shardcache.

#include <dlfcn.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <thread>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "tests/lifetime/side.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using Result = absl::StatusOr<int>;

constexpr const char* kPlugin = "tests/lifetime/plugin.so";

// Each test loads the plugin, and unloads it once its caches are gone.
class PluginTest : public testing::TestWithParam<KeyType> {
 protected:
  void SetUp() override {
    handle_ = dlopen(kPlugin, RTLD_NOW | RTLD_LOCAL);
    ASSERT_NE(handle_, nullptr) << dlerror();
    const auto side = reinterpret_cast<decltype(&shardcache_test_side)>(
        dlsym(handle_, "shardcache_test_side"));
    ASSERT_NE(side, nullptr) << dlerror();
    program = shardcache_test_side(GetParam());
    plugin = side(GetParam());
    ASSERT_NE(program->library(), plugin->library());
  }
  void TearDown() override { unload(); }

  void unload() {
    if (handle_ == nullptr) return;
    EXPECT_EQ(dlclose(handle_), 0);
    handle_ = nullptr;
  }

  const Side& side(int number) const {
    return number % 2 == 0 ? *program : *plugin;
  }

  // Runs check(cache) on a cache that the program made, and on the plugin's.
  template <class F>
  void with_each_maker(size_t capacity, size_t shards, Policy policy,
                       const F& check) {
    for (int maker = 0; maker < 2; ++maker) {
      Thread([&] {
        SCOPED_TRACE(maker == 0 ? "made by the program" : "made by the plugin");
        const AnyCache cache = side(maker).make(capacity, shards, policy);
        check(cache);
        EXPECT_STREQ(program->broken_invariant(cache), nullptr);
      }).join();
    }
  }

  void wait_for_misses(const AnyCache& cache, uint64_t count) const {
    while (program->stats(cache).misses < count) std::this_thread::yield();
  }

  const Side* program = nullptr;
  const Side* plugin = nullptr;

 private:
  void* handle_ = nullptr;
};

constexpr std::array kKeyNames = {"Integer", "String", "Salted"};

INSTANTIATE_TEST_SUITE_P(Keys, PluginTest,
                         testing::Values(KeyType::kInteger, KeyType::kString,
                                         KeyType::kSalted),
                         [](const auto& test) {
                           return kKeyNames[test.index];
                         });

TEST_P(PluginTest, EachSideFindsAndEvictsWhatTheOtherStored) {
  for (const Policy policy : {Policy::kLru, Policy::kAdaptive}) {
    with_each_maker(300, 4, policy, [&](const AnyCache& cache) {
      for (int first = 0; first < 2; ++first) {
        side(first).clear(cache);
        EXPECT_EQ(side(first + 1).get(cache, 0), std::nullopt);
        for (int key = 0; key < 300; ++key) side(first).put(cache, key, key);
        for (int key = 0; key < 300; ++key) {
          ASSERT_EQ(side(first + 1).get(cache, key), key);
        }
        for (int key = 300; key < 400; ++key) side(key).put(cache, key, key);
      }
      EXPECT_EQ(plugin->stats(cache).evictions, 200U);
    });
  }
}

// Threads of the two sides have equal numbers in their own registries, and
// must wake each other. Each long run of reads biases the lock.
TEST_P(PluginTest, TheSidesExcludeEachOtherAndLoseNoCount) {
  with_each_maker(10, 1, Policy::kLru, [&](const AnyCache& cache) {
    program->put(cache, 0, 0);
    run_threads(4, [&](int thread) {
      int latest = 0;
      for (int round = 0; round < 3; ++round) {
        for (int read = 0; read < 1000; ++read) {
          const int value = side(thread).get(cache, 0).value_or(-1);
          ASSERT_GE(value, latest);
          latest = value;
        }
        for (int write = 0; write < 100; ++write) {
          side(thread + write).increment(cache, 0);
        }
      }
    });
    EXPECT_EQ(program->stats(cache).hits, 4U * 3 * 1000);
    EXPECT_EQ(program->get(cache, 0), 4 * 3 * 100);
  });
}

TEST_P(PluginTest, TheSidesShareOneLoad) {
  with_each_maker(10, 1, Policy::kLru, [&](const AnyCache& cache) {
    std::atomic<int> loads{0};
    const Side::Loader slow = [&] {
      wait_for_misses(cache, 4);
      return ++loads;
    };
    run_threads(4, [&](int thread) {
      EXPECT_EQ(side(thread).load(cache, 0, slow), Result(1));
    });
    EXPECT_EQ(loads, 1);
  });
}

TEST_P(PluginTest, ACycleThroughBothSidesIsAnError) {
  with_each_maker(10, 1, Policy::kLru, [&](const AnyCache& cache) {
    std::array<Result, 2> results;
    run_threads(2, [&](int thread) {
      results[static_cast<size_t>(thread)] =
          side(thread).load(cache, thread, [&] {
            wait_for_misses(cache, 2);
            return side(thread).load(cache, 1 - thread, [] { return 0; });
          });
    });
    for (const Result& result : results) {
      EXPECT_EQ(result.status().code(), absl::StatusCode::kFailedPrecondition);
    }
  });
}

TEST_P(PluginTest, ACacheOutlivesAPluginThatOnlyReadIt) {
  const AnyCache cache = program->make(2, 1, Policy::kLru);
  program->put(cache, 0, 0);
  program->put(cache, 1, 1);
  Thread([&] { EXPECT_EQ(plugin->get(cache, 0), 0); }).join();
  unload();
  ASSERT_EQ(dlopen(kPlugin, RTLD_NOW | RTLD_NOLOAD), nullptr) << "still loaded";
  program->put(cache, 2, 2);
  EXPECT_EQ(program->get(cache, 0), 0);
  EXPECT_EQ(program->get(cache, 1), std::nullopt);
}

TEST_P(PluginTest, AThreadThatUsedThePluginMayExitAfterItIsClosed) {
  Pause idle;
  const Thread user([&] {
    {
      const AnyCache cache = plugin->make(10, 1, Policy::kLru);
      plugin->put(cache, 0, 1);
      EXPECT_EQ(plugin->get(cache, 0), 1);
    }
    idle.hold();
  });
  idle.wait_until_held();
  unload();
  idle.release();
}

}  // namespace
}  // namespace shardcache::test
