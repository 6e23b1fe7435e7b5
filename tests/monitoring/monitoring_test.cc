// Stats, their Prometheus page, and sizing advice.

#include <cstddef>
#include <cstdint>
#include <random>
#include <sstream>
#include <stdexcept>
#include <string>

#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "shardcache/metrics.h"
#include "src/monitoring/reuse_stack.h"
#include "tests/support/seed.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using IntCache = Cache<int, int>;

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

std::string page_for(const std::string& name) {
  return to_prometheus({Metrics{name, Stats(), 7}});
}

TEST(Stats, SubtractToAnInterval) {
  const Stats earlier{1, 2, 3, 4, 5, 6, 7, 8};
  const Stats later{11, 22, 33, 44, 55, 66, 77, 88};
  EXPECT_EQ(later - earlier, (Stats{10, 20, 30, 40, 50, 60, 70, 80}));
  EXPECT_EQ(earlier - later, Stats());
  EXPECT_NE(earlier, later);
}

TEST(Stats, PrintTheSameWhateverTheStreamsFlags) {
  std::ostringstream out;
  out << std::hex << Stats{20, 10, 3, 4, 5, 6, 7, 8};
  EXPECT_EQ(out.str(),
            "hit_ratio=66.7% hits=20 misses=10 puts=3 evictions=4 "
            "expirations=5 loads=6 load_failures=7 listener_failures=8");
}

TEST(Stats, HaveRefreshesAndLoadTime) {
  const Stats earlier{0, 0, 0, 0, 0, 0, 0, 0, 1, 5};
  const Stats later{0, 0, 0, 0, 0, 0, 0, 0, 3, 12'000'000'045};
  EXPECT_TRUE(has(to_string(later - earlier),
                  "listener_failures=0 refreshes=2 load_seconds=12.000000040"));
  const std::string page = to_prometheus({Metrics{"a", later}});
  EXPECT_TRUE(has(page, "shardcache_refreshes_total{cache=\"a\"} 3\n"));
  EXPECT_TRUE(has(page,
                  "# TYPE shardcache_load_seconds_total counter\n"
                  "shardcache_load_seconds_total{cache=\"a\"} 12.000000045\n"));
}

TEST(Stats, AreEqualWhateverTheLoadTime) {
  Stats timed;
  timed.load_nanoseconds = 7;
  EXPECT_EQ(timed, Stats());
  timed.refreshes = 1;
  EXPECT_NE(timed, Stats());
}

TEST(Prometheus, GroupsTheCachesUnderEachFamily) {
  IntCache small(1);
  IntCache large(SIZE_MAX);
  small.put(1, 1);
  small.put(2, 2);
  large.get(1);
  const std::string page =
      to_prometheus({metrics_of("small", small), metrics_of("large", large)});
  EXPECT_TRUE(has(page,
                  "# TYPE shardcache_evictions_total counter\n"
                  "shardcache_evictions_total{cache=\"small\"} 1\n"
                  "shardcache_evictions_total{cache=\"large\"} 0\n"));
  EXPECT_TRUE(has(page, "shardcache_misses_total{cache=\"large\"} 1\n"));
  EXPECT_TRUE(has(page, "shardcache_entries{cache=\"small\"} 1\n"));
  EXPECT_TRUE(has(page, "shardcache_capacity{cache=\"large\"} " +
                            std::to_string(SIZE_MAX) + "\n"));
}

TEST(Prometheus, ANameStaysText) {
  EXPECT_TRUE(has(page_for("a\"} 1\nb\\"), R"({cache="a\"} 1\nb\\"} 7)"));
  EXPECT_TRUE(has(page_for("größe 🙂"), "{cache=\"größe 🙂\"} 7"));
  EXPECT_TRUE(has(page_for(std::string("\r\0", 2)), R"("\\x0d\\x00")"));
  // Latin-1, a surrogate, an overlong form, and a character cut short.
  EXPECT_TRUE(has(page_for("\xe9t"), R"("\\xe9t")"));
  EXPECT_TRUE(has(page_for("\xed\xa0\x80"), R"("\\xed\\xa0\\x80")"));
  EXPECT_TRUE(has(page_for("\xe0\x80\x80"), R"("\\xe0\\x80\\x80")"));
  EXPECT_TRUE(has(page_for("\xf0\x9f"), R"("\\xf0\\x9f")"));
}

TEST(Prometheus, RefusesTwoCachesOfOneName) {
  const Metrics twin{"twin", Stats()};
  EXPECT_THROW(to_prometheus({twin, twin}), std::invalid_argument);
}

TEST(ReuseStack, CountsTheDistinctKeysInBetween) {
  internal::ReuseStack stack(4096);
  constexpr uint32_t kKeys = 700;
  for (uint32_t key = 1; key <= kKeys; ++key) {
    ASSERT_EQ(stack.use(key), internal::ReuseStack::kUnknown);
  }
  // Enough laps to run out of positions several times.
  for (uint32_t use = 0; use < 60 * kKeys; ++use) {
    ASSERT_EQ(stack.use(use % kKeys + 1), kKeys - 1);
    ASSERT_EQ(stack.use(use % kKeys + 1), 0U);
  }
  stack.clear();
  EXPECT_EQ(stack.use(1), internal::ReuseStack::kUnknown);
}

IntCache advised(size_t capacity, size_t entry_weight = 1) {
  IntCache::Options options{capacity};
  options.sizing_advice = true;
  if (entry_weight != 1) {
    options.weigher = [entry_weight](int, int) { return entry_weight; };
  }
  return IntCache(options, DefaultHash<int>(test::seed()));
}

void read_uniformly(IntCache& cache, int keys, int lookups, uint64_t stream) {
  std::mt19937_64 random(test::seed() + stream);
  std::uniform_int_distribution<int> pick(1, keys);
  for (int i = 0; i < lookups; ++i) {
    const int key = pick(random);
    if (!cache.get(key)) cache.put(key, key);
  }
}

// Among uniform keys, LRU hits as often as the share of them that it holds.
void expect_uniform_curve(const IntCache& cache, size_t weight_of_all) {
  const absl::StatusOr<SizingAdvice> advice = cache.sizing_advice();
  ASSERT_TRUE(advice.ok()) << advice.status();
  EXPECT_EQ(advice->points.front().capacity, cache.capacity() / 4);
  EXPECT_EQ(advice->points.back().capacity, cache.capacity() * 4);
  for (const SizingAdvice::Point& point : advice->points) {
    EXPECT_NEAR(point.hit_ratio,
                static_cast<double>(point.capacity) /
                    static_cast<double>(weight_of_all),
                0.06)
        << *advice;
  }
}

TEST(SizingAdvice, IsOffUnlessAskedFor) {
  EXPECT_TRUE(absl::IsFailedPrecondition(IntCache(9).sizing_advice().status()));
}

TEST(SizingAdvice, RefusesABadNumberOfSamples) {
  IntCache::Options options{10};
  for (const size_t samples : {63U, 4097U}) {
    options.sizing_samples = samples;
    EXPECT_THROW(IntCache{options}, std::invalid_argument);
  }
}

TEST(SizingAdvice, SaysSoWithTooFewSamples) {
  for (const size_t capacity : {size_t{100}, SIZE_MAX}) {
    IntCache cache = advised(capacity);
    read_uniformly(cache, 500, 1000, 0);
    for (int key = 0; key < 2000; ++key) cache.peek(key);
    EXPECT_TRUE(absl::IsUnavailable(cache.sizing_advice().status()));
  }
}

TEST(SizingAdvice, FindsTheSizeThatHoldsALoop) {
  IntCache cache = advised(100);
  for (int i = 0; i < 150 * 100; ++i) cache.get(i % 150);
  const absl::StatusOr<SizingAdvice> advice = cache.sizing_advice();
  ASSERT_TRUE(advice.ok());
  EXPECT_EQ(advice->lookups, 15000U);
  for (const SizingAdvice::Point& point : advice->points) {
    if (point.capacity == 150) continue;  // On the edge.
    EXPECT_NEAR(point.hit_ratio, point.capacity < 150 ? 0 : 0.99, 0.001);
  }
}

TEST(SizingAdvice, FollowsSeveralThreads) {
  IntCache cache = advised(2000);
  test::run_threads(4, [&](int number) {
    read_uniformly(cache, 16000, 20000, static_cast<uint64_t>(number));
    static_cast<void>(cache.sizing_advice());
  });
  expect_uniform_curve(cache, 16000);
}

TEST(SizingAdvice, SpeaksInWeights) {
  IntCache cache = advised(500'000, 1000);
  read_uniformly(cache, 4000, 30000, 0);
  expect_uniform_curve(cache, 4'000'000);
}

TEST(SizingAdvice, StartsAgainAfterALargeResize) {
  IntCache cache = advised(2000);
  read_uniformly(cache, 4000, 10000, 0);
  cache.set_capacity(2100);
  EXPECT_TRUE(cache.sizing_advice().ok());
  cache.set_capacity(400);
  EXPECT_TRUE(absl::IsUnavailable(cache.sizing_advice().status()));
  read_uniformly(cache, 4000, 20000, 1);
  expect_uniform_curve(cache, 4000);
}

}  // namespace
}  // namespace shardcache
