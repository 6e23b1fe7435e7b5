// Cache::get_or_load and try_get_or_load.

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <fstream>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "shardcache/cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/pause.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using std::chrono::seconds;
using test::is_whole;
using test::wait_for_misses;

using TextCache = Cache<std::string, int>;
using Result = absl::StatusOr<int>;
// One type for all loaders, so that the loading code is compiled once.
using Loader = std::function<Result(const std::string&)>;

Loader returning(const Result& result) {
  return [result](const std::string&) { return result; };
}

Loader never() {
  return [](const std::string& key) {
    ADD_FAILURE() << "loaded " << key;
    return -1;
  };
}

// A try_get_or_load on another thread that has missed, and now either waits for
// another's load or is held at the start of its own loader.
class Caller {
 public:
  Caller(TextCache& cache, const std::string& key, const Loader& loader)
      : misses_(cache.stats().misses), thread_([this, &cache, key, loader] {
          const Loader held = [&](const std::string& missing) {
            go_on_.wait();
            return loader(missing);
          };
          thrown_ = internal::capture(
              [&] { result_ = cache.try_get_or_load(key, held); });
        }) {
    wait_for_misses(cache, misses_ + 1);
  }

  void release() { go_on_.set(); }

  Result finish() {
    release();
    thread_.join();
    if (thrown_ != nullptr) std::rethrow_exception(thrown_);
    return result_;
  }

 private:
  const uint64_t misses_;
  test::Gate go_on_;
  Result result_;
  std::exception_ptr thrown_;
  test::Thread thread_;
};

// One shard, so that all keys meet in it.
class LoadingTest : public testing::Test {
 protected:
  ~LoadingTest() override { EXPECT_TRUE(is_whole(cache)); }

  static Loader needing(TextCache& other, const std::string& key,
                        const Loader& loader = never()) {
    return [&other, key, loader](const std::string&) {
      return other.try_get_or_load(key, loader);
    };
  }

  TextCache cache{100};
};

// One load --------------------------------------------------------------------

TEST_F(LoadingTest, AMissLoadsAndStoresAndAHitDoesNot) {
  const auto length = [](const std::string& key) {
    return static_cast<int>(key.size());
  };
  EXPECT_EQ(cache.get_or_load(std::string_view("four and more", 4), length), 4);
  EXPECT_EQ(cache.get_or_load("four", never()), 4);
  EXPECT_EQ(cache.try_get_or_load("four", never()), Result(4));
  const Stats stats = cache.stats();
  EXPECT_EQ(stats.hits, 2U);
  EXPECT_EQ(stats.misses, 1U);
  EXPECT_EQ(stats.loads, 1U);
  EXPECT_EQ(stats.load_failures, 0U);
  EXPECT_EQ(stats.puts, 0U);
}

TEST_F(LoadingTest, SixtyFourThreadsWaitForOneLoad) {
  std::atomic<int> loads{0};
  const Loader slow = [&](const std::string&) {
    wait_for_misses(cache, 64);
    return ++loads;
  };
  test::run_threads(64,
                    [&](int) { EXPECT_EQ(cache.get_or_load("a", slow), 1); });
  EXPECT_EQ(loads, 1);
  EXPECT_EQ(cache.stats().loads, 1U);
  EXPECT_EQ(cache.stats().misses, 64U);
}

#ifdef __linux__
// Linux shows a thread that spins or yields as R, and one that sleeps as S.
TEST_F(LoadingTest, AWaiterSleeps) {
  Caller leader(cache, "a", returning(1));
  std::ifstream status;
  test::Gate opened;
  const test::Thread waiter([&] {
    status.open("/proc/thread-self/stat");
    opened.set();
    EXPECT_EQ(cache.get_or_load("a", never()), 1);
  });
  opened.wait();
  wait_for_misses(cache, 2);
  std::string line;
  while (std::getline(status.seekg(0), line) &&
         line.find(") S ") == std::string::npos) {
    std::this_thread::yield();
  }
  EXPECT_NE(line.find(") S "), std::string::npos);
  EXPECT_EQ(leader.finish(), Result(1));
}
#endif

TEST_F(LoadingTest, AnInstantLoaderStillRunsOnceForEachKey) {
  cache.set_capacity(2000);
  std::atomic<int> loads{0};
  const Loader instant = [&](const std::string& key) {
    ++loads;
    return std::stoi(key);
  };
  test::run_threads(8, [&](int) {
    for (int key = 0; key < 2000; ++key) {
      ASSERT_EQ(cache.get_or_load(std::to_string(key), instant), key);
    }
  });
  EXPECT_EQ(loads, 2000);
}

TEST_F(LoadingTest, ASlowLoadHoldsUpNothingElse) {
  Caller slow(cache, "a", returning(1));
  EXPECT_TRUE(cache.put("b", 2));
  EXPECT_EQ(cache.get_or_load("c", returning(3)), 3);
  EXPECT_EQ(cache.get("a"), std::nullopt);
  EXPECT_EQ(cache.keys(), (std::vector<std::string>{"c", "b"}));
  EXPECT_EQ(cache.size(), 2U);
  EXPECT_TRUE(cache.erase("b"));
  // None of these is an invalidation.
  cache.remove_expired();
  cache.trim_to(0);
  cache.set_capacity(0);
  cache.set_capacity(1);
  EXPECT_EQ(slow.finish(), Result(1));
  EXPECT_EQ(cache.get("a"), 1);
}

TEST_F(LoadingTest, WaitersGetAValueThatCannotBeStored) {
  cache.set_capacity(0);
  Caller leader(cache, "a", returning(1));
  Caller waiter(cache, "a", never());
  EXPECT_EQ(leader.finish(), Result(1));
  EXPECT_EQ(waiter.finish(), Result(1));
  EXPECT_EQ(cache.get_or_load("a", returning(2)), 2);
}

// Invalidation ----------------------------------------------------------------

struct Invalidation {
  const char* name;
  void (*apply)(TextCache&);
  std::optional<int> leaves;
};

constexpr std::array<Invalidation, 9> kInvalidations = {{
    {"Put", [](TextCache& c) { c.put("a", 2); }, 2},
    {"PutIfAbsent", [](TextCache& c) { c.put_if_absent("a", 2); }, 2},
    {"RefusedPut", [](TextCache& c) { c.put("a", 2, Duration()); }, {}},
    {"PutThenEviction",
     [](TextCache& c) {
       c.put("a", 2);
       c.trim_to(0);
     },
     {}},
    {"Compute",
     [](TextCache& c) { c.compute("a", [](const int*) { return 2; }); }, 2},
    {"ComputeNothing",
     [](TextCache& c) {
       c.compute("a", [](const int*) { return std::nullopt; });
     },
     {}},
    {"Erase", [](TextCache& c) { c.erase("a"); }, {}},
    {"EraseIf",
     [](TextCache& c) {
       c.erase_if([](const std::string& key, int) { return key == "a"; });
     },
     {}},
    {"Clear", [](TextCache& c) { c.clear(); }, {}},
}};

class InvalidationTest : public LoadingTest,
                         public testing::WithParamInterface<Invalidation> {
 protected:
  InvalidationTest() { cache = TextCache(TextCache::Options{100, 8}); }
};

INSTANTIATE_TEST_SUITE_P(By, InvalidationTest,
                         testing::ValuesIn(kInvalidations),
                         [](const auto& test) { return test.param.name; });

TEST_P(InvalidationTest, WaitersGetTheValueAndItIsNotStored) {
  Caller leader(cache, "a", returning(1));
  Caller waiter(cache, "a", never());
  GetParam().apply(cache);
  EXPECT_EQ(leader.finish(), Result(1));
  EXPECT_EQ(waiter.finish(), Result(1));
  EXPECT_EQ(cache.get("a"), GetParam().leaves);
}

TEST_P(InvalidationTest, ALaterCallerDoesNotJoin) {
  Caller old(cache, "a", returning(1));
  GetParam().apply(cache);
  const int expected = GetParam().leaves.value_or(3);
  EXPECT_EQ(cache.try_get_or_load("a", returning(3), Duration()),
            Result(expected));
  EXPECT_EQ(old.finish(), Result(1));
  EXPECT_EQ(cache.get("a"), expected);
}

TEST_P(InvalidationTest, TheEndOfTheOldLoadLeavesTheNextOneAlone) {
  for (const Result& end : {Result(1), Result(absl::UnavailableError("old"))}) {
    cache.clear();
    Caller old(cache, "a", returning(end));
    GetParam().apply(cache);
    cache.trim_to(0);
    Caller next(cache, "a", returning(3));
    EXPECT_EQ(old.finish(), end);
    Caller waiter(cache, "a", never());
    EXPECT_EQ(next.finish(), Result(3));
    EXPECT_EQ(waiter.finish(), Result(3));
    EXPECT_EQ(cache.get("a"), 3);
  }
}

TEST_P(InvalidationTest, TheLoaderItselfMayInvalidate) {
  const Loader loader = [&](const std::string&) {
    GetParam().apply(cache);
    return 1;
  };
  EXPECT_EQ(cache.get_or_load("a", loader), 1);
  EXPECT_EQ(cache.get("a"), GetParam().leaves);
}

// Failure ---------------------------------------------------------------------

TEST_F(LoadingTest, AnExceptionReachesAllWaitersAndIsNotCached) {
  Caller leader(cache, "a", [](const std::string&) -> Result {
    throw std::range_error("down");
  });
  Caller first(cache, "a", never());
  Caller second(cache, "a", never());
  for (Caller* caller : {&leader, &first, &second}) {
    EXPECT_THROW(caller->finish().IgnoreError(), std::range_error);
  }
  EXPECT_TRUE(cache.empty());
  EXPECT_EQ(cache.get_or_load("a", returning(1)), 1);
  EXPECT_EQ(cache.stats().loads, 2U);
  EXPECT_EQ(cache.stats().load_failures, 1U);
}

TEST_F(LoadingTest, AStatusReachesAllWaitersAndIsNotCached) {
  const absl::Status down = absl::UnavailableError("down");
  Caller leader(cache, "a", returning(down));
  Caller waiter(cache, "a", never());
  test::Thread plain_waiter([&] {
    try {
      cache.get_or_load("a", never());
      ADD_FAILURE() << "no exception";
    } catch (const LoadError& error) {
      EXPECT_EQ(error.status(), down);
    }
  });
  wait_for_misses(cache, 3);
  EXPECT_EQ(leader.finish().status(), down);
  EXPECT_EQ(waiter.finish().status(), down);
  plain_waiter.join();
  EXPECT_EQ(cache.try_get_or_load("a", returning(1)), Result(1));
  EXPECT_EQ(cache.stats().load_failures, 1U);
}

TEST_F(LoadingTest, AFailureToStoreReachesTheWaitersToo) {
  TextCache::Options options{100};
  options.weigher = [](const std::string&, int value) -> size_t {
    if (value == 1) throw std::range_error("weigher");
    return 1;
  };
  cache = TextCache(options);
  Caller leader(cache, "a", returning(1));
  Caller waiter(cache, "a", never());
  EXPECT_THROW(leader.finish().IgnoreError(), std::range_error);
  EXPECT_THROW(waiter.finish().IgnoreError(), std::range_error);
  EXPECT_EQ(cache.get_or_load("a", returning(2)), 2);
}

// Loads within loads ----------------------------------------------------------

TEST_F(LoadingTest, ALoaderMayLoadOtherKeysToAnyDepth) {
  cache.set_capacity(3);
  Loader fibonacci;
  fibonacci = [&](const std::string& key) {
    const int n = std::stoi(key);
    if (n < 2) return n;
    const int last = cache.get_or_load(std::to_string(n - 1), fibonacci);
    return last + cache.get_or_load(std::to_string(n - 2), fibonacci);
  };
  EXPECT_EQ(cache.get_or_load("40", fibonacci), 102'334'155);
  EXPECT_EQ(cache.stats().loads, 41U);
}

TEST_F(LoadingTest, ACycleOnOneThreadIsAnError) {
  TextCache other(100);
  for (const Loader& loader :
       {needing(cache, "a"), needing(cache, "b", needing(cache, "a")),
        needing(other, "a", needing(cache, "a"))}) {
    const absl::Status status = cache.try_get_or_load("a", loader).status();
    EXPECT_EQ(status.code(), StatusCode::kFailedPrecondition);
    EXPECT_NE(status.ToString().find("cycle"), std::string::npos);
    EXPECT_THROW(cache.get_or_load("a", loader), LoadError);
    EXPECT_TRUE(cache.empty());
  }
  EXPECT_EQ(cache.get_or_load("a", needing(other, "a", returning(1))), 1);
}

TEST_F(LoadingTest, ALoaderCanRecoverFromACycle) {
  const Loader loader = [&](const std::string& key) {
    return cache.try_get_or_load(key, never()).value_or(7);
  };
  EXPECT_EQ(cache.get_or_load("a", loader), 7);
  EXPECT_EQ(cache.get("a"), 7);
}

TEST_F(LoadingTest, ACycleAcrossThreadsAndCachesIsAnErrorForAll) {
  TextCache other(100);
  for (TextCache* middle : {&cache, &other}) {
    for (int round = 0; round < 20; ++round) {
      Caller a(cache, "a", needing(*middle, "b"));
      Caller b(*middle, "b", needing(cache, "c"));
      Caller c(cache, "c", needing(cache, "a"));
      Caller outside(cache, "a", never());
      for (Caller* caller : {&a, &b, &c}) caller->release();
      for (Caller* caller : {&a, &b, &c, &outside}) {
        EXPECT_EQ(caller->finish().status().code(),
                  StatusCode::kFailedPrecondition);
      }
    }
  }
  EXPECT_TRUE(is_whole(other));
}

TEST_F(LoadingTest, AChainOfWaitsIsNoCycle) {
  Caller end(cache, "d", returning(1));
  Caller left(cache, "b", needing(cache, "d"));
  Caller right(cache, "c", needing(cache, "d"));
  Caller top(cache, "a", needing(cache, "b"));
  for (Caller* caller : {&left, &right, &top}) caller->release();
  wait_for_misses(cache, 7);
  for (Caller* caller : {&end, &left, &right, &top}) {
    EXPECT_EQ(caller->finish(), Result(1));
  }
}

// The other thread has yet to wake from its wait for "b" when this one, which
// has just loaded that, starts to wait for it.
TEST_F(LoadingTest, AWaitThatHasJustEndedIsNoCycle) {
  for (int round = 0; round < 100; ++round) {
    cache.clear();
    Caller other(cache, "a", needing(cache, "b"));
    const uint64_t misses = cache.stats().misses;
    const Loader once_joined = [&](const std::string&) {
      other.release();
      wait_for_misses(cache, misses + 2);
      return round;
    };
    cache.get_or_load("b", once_joined);
    EXPECT_EQ(cache.try_get_or_load("a", never()), Result(round));
    EXPECT_EQ(other.finish(), Result(round));
  }
}

// Thread 0 ends the chain, or with `closed` bends it into a ring. The waits
// begin in no fixed order, so that pieces of the chain join up.
TEST_F(LoadingTest, AChainOfAThousandThreadsIsACycleOnlyIfClosed) {
  constexpr int kThreads = 1000;
  for (const bool closed : {false, true}) {
    TextCache chain(kThreads);
    boost::barrier all_lead(kThreads);
    std::atomic<int> cycles{0};
    test::run_threads(kThreads, [&](int thread) {
      const Loader link = [&](const std::string&) {
        all_lead.wait();
        if (thread == 0 && !closed) {
          wait_for_misses(chain, 2 * kThreads - 1);
          return 1;
        }
        const int next = (thread + kThreads - 1) % kThreads;
        if (!chain.try_get_or_load(std::to_string(next), never()).ok()) {
          ++cycles;
        }
        return 1;
      };
      EXPECT_EQ(chain.get_or_load(std::to_string(thread), link), 1);
    });
    EXPECT_EQ(cycles, closed ? 1 : 0);
  }
}

// Timeouts --------------------------------------------------------------------

TEST_F(LoadingTest, AWaiterTimesOutAndTheLoadGoesOn) {
  Caller leader(cache, "a", returning(1));
  Caller patient(cache, "a", never());
  for (const Duration timeout : {Duration(), Duration(seconds::min()),
                                 Duration(std::chrono::milliseconds(1))}) {
    EXPECT_EQ(cache.try_get_or_load("a", never(), timeout).status().code(),
              StatusCode::kDeadlineExceeded);
    EXPECT_THROW(cache.get_or_load("a", never(), timeout), LoadError);
  }
  EXPECT_EQ(leader.finish(), Result(1));
  EXPECT_EQ(patient.finish(), Result(1));
  EXPECT_EQ(cache.get_or_load("a", never(), Duration()), 1);
  EXPECT_EQ(cache.stats().load_failures, 0U);
}

TEST_F(LoadingTest, ALongTimeoutDoesNotOverflow) {
  constexpr std::chrono::hours kYear(24 * 365);
  const std::array<Duration, 4> timeouts = {
      kYear, 99 * kYear, Duration::forever().to_chrono() - seconds(1),
      seconds::max()};
  const Loader slow = [&](const std::string&) {
    wait_for_misses(cache, 8);
    return 1;
  };
  test::run_threads(8, [&](int thread) {
    const Duration timeout = timeouts[static_cast<size_t>(thread) / 2];
    EXPECT_EQ(cache.try_get_or_load("a", slow, timeout), Result(1));
  });
}

TEST_F(LoadingTest, AWaitThatTimedOutIsNoPartOfACycle) {
  Caller other(cache, "a", needing(cache, "b"));
  const Loader impatient = [&](const std::string&) {
    EXPECT_EQ(cache.try_get_or_load("a", never(), Duration()).status().code(),
              StatusCode::kDeadlineExceeded);
    other.release();
    wait_for_misses(cache, 4);
    return 1;
  };
  EXPECT_EQ(cache.get_or_load("b", impatient), 1);
  EXPECT_EQ(other.finish(), Result(1));
}

// Counters --------------------------------------------------------------------

TEST_F(LoadingTest, CountersAddUpUnderLoadsExpiryAndInvalidation) {
  test::FakeClock clock;
  TextCache::Options options{6, 2};
  options.clock = clock.reader();
  options.expire_after_write = seconds(7);
  options.expire_after_access = seconds(3);
  TextCache timed(options);
  std::atomic<uint64_t> loads{0};
  const Loader flaky = [&](const std::string&) {
    return ++loads % 3 == 0 ? Result(absl::UnavailableError("")) : Result(1);
  };
  test::run_threads(4, [&](int thread) {
    for (int i = 0; i < 1000; ++i) {
      const std::string key = std::to_string((i / 3 + thread) % 8);
      timed.try_get_or_load(key, flaky).IgnoreError();
      timed.get(key);
      if (i % 4 == 0) clock.advance(seconds(1));
      if (i % 16 == 0) timed.erase(key);
    }
  });
  const Stats stats = timed.stats();
  EXPECT_EQ(stats.hits + stats.misses, 8000U);
  EXPECT_EQ(stats.loads, loads);
  EXPECT_EQ(stats.load_failures, loads / 3);
  EXPECT_GT(stats.expirations, 0U);
  EXPECT_TRUE(is_whole(timed));
}

}  // namespace
}  // namespace shardcache
