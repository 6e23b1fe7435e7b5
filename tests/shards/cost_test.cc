// What a call costs follows its own work, and not the number of processors,
// shards, entries or threads. Cost is counted in locks, bytes and sleeps.

#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "src/sync/runtime.h"
#include "tests/heap/heap.h"
#include "tests/support/counting_mutex.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/scale.h"
#include "tests/support/threads.h"

namespace shardcache::test {
namespace {

using std::chrono::seconds;

// A weigher, if there is one, takes the value as the weight.
using SizeCache = Cache<size_t, size_t, DefaultHash<size_t>, DefaultEq<size_t>,
                        CountingMutex>;

constexpr size_t kKiB = 1024;
constexpr size_t kMiB = kKiB * kKiB;

template <class F>
size_t count_locks(const F& work) {
  CountingMutex::exclusive = CountingMutex::shared = 0;
  work();
  return static_cast<size_t>(CountingMutex::exclusive + CountingMutex::shared);
}

// The most that `work` had added to the heap when it asked for more.
template <class F>
size_t peak_bytes(const F& work) {
  static size_t peak;
  const size_t start = peak = heap_bytes();
  set_allocation_hook([] {
    peak = std::max(peak, heap_bytes());
    return false;
  });
  work();
  set_allocation_hook(nullptr);
  return peak - start;
}

void fill(SizeCache& cache, size_t first, size_t count, size_t weight = 1) {
  for (size_t key = first; key < first + count; ++key) {
    cache.put(key, weight + key * 7919 % (weight / 4 + 1));
  }
}

class Cost : public testing::TestWithParam<Policy> {
 protected:
  ~Cost() override { pretend_processors(0); }

  // 0 goes back to the real number.
  static void pretend_processors(uint32_t count) {
    internal::runtime().processors = count;
  }
  static SizeCache weighted(size_t capacity, size_t shards = 0) {
    SizeCache::Options options{capacity, shards, GetParam()};
    options.weigher = [](size_t, size_t weight) { return weight; };
    return SizeCache(options);
  }
};

INSTANTIATE_TEST_SUITE_P(With, Cost,
                         testing::Values(Policy::kLru, Policy::kAdaptive),
                         [](const auto& test) {
                           return test.param == Policy::kLru ? "Lru"
                                                             : "Adaptive";
                         });

TEST_P(Cost, OfAFewLargeEntriesIsTheSameOnAnyHost) {
  constexpr size_t kPuts = 4000;
  std::vector<size_t> bytes;
  for (const uint32_t processors : {2U, 256U}) {
    pretend_processors(processors);
    const HeapGrowth growth;
    SizeCache cache = weighted(100 * kMiB);
    fill(cache, 0, kPuts, 90 * kKiB);
    EXPECT_LE(count_locks([&] { fill(cache, kPuts, kPuts, 90 * kKiB); }),
              2 * kPuts);
    EXPECT_EQ(cache.shard_count(), 4U);
    bytes.push_back(growth.bytes());
  }
  EXPECT_LE(bytes[1], bytes[0] + bytes[0] / 4);
}

TEST_P(Cost, OfAnEvictingPutIsAFewLocksAmongAnyNumberOfShards) {
  constexpr size_t kPuts = 4000;
  for (const size_t shards : {size_t{64}, size_t{1024}, kMaxShards}) {
    SizeCache cache = weighted(100 * kMiB, shards);
    fill(cache, 0, kPuts, 90 * kKiB);
    EXPECT_LE(count_locks([&] { fill(cache, kPuts, kPuts, 90 * kKiB); }),
              4 * kPuts)
        << shards << " shards";
  }
}

TEST_P(Cost, OfASmallWeightedCacheIsNearThatOfOneShard) {
  pretend_processors(256);
  const auto bytes_with = [](size_t shards) {
    const HeapGrowth growth;
    SizeCache cache = weighted(kMiB, shards);
    fill(cache, 0, 100, 8 * kKiB);
    EXPECT_EQ(cache.size(), 100U);
    return growth.bytes();
  };
  const size_t one_shard = bytes_with(1);
  EXPECT_LE(one_shard, 11 * kKiB);
  EXPECT_LE(bytes_with(0), 2 * one_shard + 2 * kKiB);
}

TEST_P(Cost, OfAnEmptyCacheFollowsTheProcessorsThatItMayUse) {
  const auto shards_with = [](uint32_t processors) {
    pretend_processors(processors);
    return SizeCache({10'000'000, 0, GetParam()}).shard_count();
  };
  EXPECT_LE(shards_with(1), 2 * 40U);
  EXPECT_GE(shards_with(256), 1024U);
}

TEST_P(Cost, OfListingFollowsTheLimitAndHoldsNoShardForLong) {
  constexpr size_t kEntries = scaled(600'000);
  // One shard that the user chose, and as many as growth from nothing gives.
  for (const size_t shards : {1U, 0U}) {
    SizeCache cache(SizeCache::Options{0, shards, GetParam()});
    cache.set_capacity(kEntries);
    fill(cache, 0, kEntries);
    const auto list_ten = [&] { EXPECT_EQ(cache.keys(10).size(), 10U); };
    EXPECT_EQ(count_locks(list_ten), 1U);
    EXPECT_LE(peak_bytes(list_ten), 128 * kKiB);
    const auto list_all = [&] { EXPECT_EQ(cache.keys().size(), kEntries); };
    EXPECT_GE(count_locks(list_all), kEntries / 12'000);
  }
}

// Every entry's timer has come due, and none has expired. remove_expired() does
// a fixed amount of work for each lock, so it shows how much the put has left.
TEST_P(Cost, OfAPutAfterManySlidingDeadlinesHavePassedIsBounded) {
  constexpr size_t kEntries = scaled(1'000'000);
  for (const size_t shards : {1U, 0U}) {
    const auto work_left = [&](bool puts) {
      FakeClock clock;
      SizeCache::Options options{kEntries, shards, GetParam()};
      options.expire_after_access = seconds(10);
      options.clock = clock.reader();
      SizeCache cache(options, DefaultHash<size_t>(1));
      fill(cache, 0, kEntries);
      clock.advance(seconds(6));
      for (size_t key = 0; key < kEntries; ++key) cache.get(key);
      clock.advance(seconds(6));
      if (puts) {
        EXPECT_LE(count_locks([&] { cache.put(kEntries, 1); }), 64U);
        EXPECT_EQ(cache.size(), kEntries);
      }
      return count_locks([&] { EXPECT_EQ(cache.remove_expired(), 0U); });
    };
    const size_t all_work = work_left(false);
    // remove_expired() scans 64 spans under each lock, and a put 4,096 in all.
    EXPECT_GT(all_work, 128U);
    EXPECT_LE(all_work - work_left(true), 64U) << shards << " shards";
  }
}

// A lock that wakes all its waiters for one turn puts them all to sleep again.
TEST(ManyThreadsOnOneKey, SleepAFewTimesForEachCallAtMost) {
  constexpr int kThreads = scaled(2000);
  constexpr int kCalls = 20;
  SizeCache cache(10);
  std::atomic<int64_t> sleeps{0};
  const auto sleeps_so_far = [] {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
  };
  run_threads(kThreads, [&](int thread) {
    const int64_t before = sleeps_so_far();
    for (int call = thread; call < thread + kCalls; ++call) {
      if (call % 4 != 0) {
        cache.get(0);
        continue;
      }
      cache.compute(0, [](const size_t* count) {
        std::this_thread::yield();  // Lets a queue form.
        return count == nullptr ? 1 : *count + 1;
      });
    }
    sleeps += sleeps_so_far() - before;
  });
  EXPECT_EQ(cache.get(0), size_t{kThreads * kCalls / 4});
  EXPECT_LE(sleeps, 4 * kThreads * kCalls);
  EXPECT_TRUE(is_whole(cache));
}

}  // namespace
}  // namespace shardcache::test
