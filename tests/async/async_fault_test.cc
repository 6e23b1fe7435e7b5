// Whichever allocation, copy or move of an asynchronous load fails, every call
// that returned is answered once, nothing leaks and the cache stays whole.

#include <array>
#include <chrono>
#include <cstddef>
#include <functional>
#include <new>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/heap/heap.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"

namespace shardcache::test {
namespace {

using std::chrono::seconds;

// Fails the Nth step that can fail, and with `lasts` all later ones too.
struct Fuse {
  int steps_left = 0;
  bool lasts = false;
  bool armed = false;

  bool blows() {
    return armed && (--steps_left == 0 || (lasts && steps_left < 0));
  }
} fuse;

struct Fragile {
  explicit Fragile(int number) : id(number) { ++alive; }
  Fragile(const Fragile& other) : id(other.id) {
    if (fuse.blows()) throw std::bad_alloc();
    ++alive;
  }
  ~Fragile() { --alive; }

  static inline int alive = 0;
  int id;
};

using Result = absl::StatusOr<Fragile>;

class Workload {
 public:
  Workload() {
    promises_.reserve(kCalls);
    LoadingOptions<int, Fragile> options;
    options.capacity = 100;
    options.clock = clock_.reader();
    options.refresh_after = seconds(5);
    options.expire_after_write = seconds(10);
    options.keep_stale_for = seconds(1000);
    options.serve_stale_on_error = options.erase_on_not_found = true;
    cache_.emplace(options, [this](int key, Promise<Fragile> promise) {
      if (key == kAnsweredAtOnce) return promise.set(key);
      promises_.emplace_back(key, std::move(promise));
    });
  }

  void run() {
    arm(true);
    get(1);
    const Ticket cancelled = get(1);
    get(1);
    get(2);
    get(kAnsweredAtOnce);
    cancelled.cancel();
    set_all();
    get_nested(0);
    attempt([&] {
      cache_->pin_or_load(4, [&](int key) { return get(key), key; });
    });

    clock_.advance(seconds(5));  // Refreshes end in each way.
    get(1);
    set_all();
    get(4);
    fail_all(not_found_);
    get(2);
    promises_.clear();

    clock_.advance(seconds(20));  // A stale value's load fails, and one hangs.
    get(1);
    fail_all(down_);
    get(2);
    for (const int wait : {60, 1}) {
      clock_.advance(seconds(wait));
      get(2);
    }
    set_all();
    arm(false);
    EXPECT_TRUE(is_whole(*cache_));

    arm(true);
    get(5);
    arm(false);
    cache_.reset();
    arm(true);
    set_all();
    arm(false);
    EXPECT_EQ(answers_, expected_);
  }

 private:
  static constexpr size_t kCalls = 64;
  static constexpr int kAnsweredAtOnce = 3;

  static void arm(bool armed) {
    fuse.armed = armed;
    set_allocation_hook(armed ? +[] { return fuse.blows(); } : nullptr);
  }

  template <class F>
  static void attempt(const F& call) {
    try {
      call();
    } catch (const std::bad_alloc&) {
    }
  }

  // Calls then() from the callback, which must come only if the call returns.
  template <class F>
  Ticket get(int key, F then) {
    const size_t call = calls_++;
    Ticket ticket;
    attempt([&] {
      ticket = cache_->get_async(key, [this, key, call, then](Result result) {
        answers_.at(call) += !result.ok() || result->id == key ? 1 : kWrong;
        then();
      });
      expected_.at(call) = 1;
    });
    return ticket;
  }
  Ticket get(int key) {
    return get(key, [] {});
  }
  // Deep enough that a hit is queued.
  void get_nested(int depth) {
    if (depth < 18)
      get(kAnsweredAtOnce, [this, depth] { get_nested(depth + 1); });
  }

  void set_all() {
    for (const auto& [key, promise] : promises_) promise.set(key);
    promises_.clear();
  }
  void fail_all(const absl::Status& status) {
    for (const auto& [key, promise] : promises_) promise.set(status);
    promises_.clear();
  }

  static constexpr int kWrong = 100;
  const absl::Status down_ = absl::UnavailableError("the source is down");
  const absl::Status not_found_ = absl::NotFoundError("there is no such row");
  size_t calls_ = 0;
  std::array<int, kCalls> answers_{};
  std::array<int, kCalls> expected_{};
  FakeClock clock_;
  std::vector<std::pair<int, Promise<Fragile>>> promises_;
  std::optional<LoadingCache<int, Fragile>> cache_;
};

TEST(AsyncFaults, EachStepFailsInTurn) {
  Workload().run();  // Whatever is allocated once for the process.
  for (const bool lasts : {false, true}) {
    int n = 0;
    do {
      fuse = {++n, lasts};
      SCOPED_TRACE(testing::Message()
                   << "step " << n << ", lasting: " << lasts);
      const size_t bytes = heap_bytes();
      Workload().run();
      ASSERT_EQ(heap_bytes(), bytes);
      ASSERT_EQ(Fragile::alive, 0);
      ASSERT_FALSE(HasFailure());
    } while (fuse.steps_left <= 0);
    EXPECT_GT(n, 100) << "the workload hardly has a step that can fail";
  }
}

TEST(AsyncFaults, AHitAllocatesNothing) {
  LoadingCache<int, Fragile> cache(10, [](int key) { return key; });
  cache.get(1);
  int sum = 0;
  const auto done = [&](const Result& result) { sum += result->id; };
  EXPECT_EQ(count_allocations([&] {
              cache.get_async(1, done);
              cache.get_or_load_async(
                  1, [](int, const Promise<Fragile>&) {}, done);
              sum += cache.pin_or_load(1, [](int key) { return key; })->id;
            }),
            0U);
  EXPECT_EQ(sum, 3);
}

}  // namespace
}  // namespace shardcache::test
