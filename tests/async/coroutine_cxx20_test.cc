// Awaiting loads from C++20 coroutines.

#include "shardcache/coroutine.h"

#include <coroutine>
#include <exception>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "shardcache/loading_cache.h"
#include "tests/heap/heap.h"
#include "tests/support/async.h"
#include "tests/support/threads.h"

namespace shardcache {
namespace {

using absl::StatusCode;
using test::Reply;

// A coroutine that starts at once, and whose frame lives as long as this does.
class Task {
 public:
  struct promise_type {
    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };

  explicit Task(std::coroutine_handle<> frame) : frame_(frame) {}
  Task(Task&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)) {}
  ~Task() {
    if (frame_) frame_.destroy();
  }

 private:
  std::coroutine_handle<> frame_;
};

using Wait = Awaitable<int, Executor>;

Task await_into(Wait wait, Reply& reply) { reply.callback()(co_await wait); }

class CoroutineTest : public testing::Test {
 protected:
  Wait get(int key) { return co_get(cache, key, executor); }
  void run_tasks() {
    for (const auto& task : std::exchange(tasks, {})) task();
  }

  Reply first, second;
  std::vector<std::function<void()>> tasks;
  Executor executor = [this](auto task) { tasks.push_back(std::move(task)); };
  test::Promises promises;
  LoadingCache<int, int> cache{1000, promises.loader()};
};

TEST_F(CoroutineTest, AHitNeitherSuspendsNorAllocates) {
  cache.put(1, 10);
  const Task task = await_into(get(1), first);
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(test::count_allocations([&] { EXPECT_TRUE(get(1).await_ready()); }),
            0U);
  EXPECT_TRUE(tasks.empty());
}

TEST_F(CoroutineTest, MissesShareALoadAndResumeOnTheExecutor) {
  const Task one = await_into(get(1), first);
  const Task two =
      await_into(co_get_or_load(cache, 1, promises.loader(), executor), second);
  ASSERT_EQ(promises.size(), 1U);
  promises[0].set(10);
  EXPECT_FALSE(first.has_come());
  run_tasks();
  EXPECT_EQ(first.value(), 10);
  EXPECT_EQ(second.value(), 10);
}

TEST_F(CoroutineTest, AResultThatComesBeforeTheAwaitNeedsNoExecutor) {
  Wait early = get(1);
  promises[0].set(absl::UnavailableError("down"));
  const Task task = await_into(std::move(early), first);
  EXPECT_EQ(first.code(), StatusCode::kUnavailable);
  EXPECT_TRUE(tasks.empty());
}

TEST_F(CoroutineTest, CancellingResumesItAndTheLoadGoesOn) {
  Wait wait = get(1);
  const Ticket ticket = wait.ticket();
  const Task task = await_into(std::move(wait), first);
  ticket.cancel();
  run_tasks();
  EXPECT_EQ(first.code(), StatusCode::kCancelled);
  promises[0].set(10);
  EXPECT_EQ(cache.peek(1), 10);
}

TEST_F(CoroutineTest, OneThatIsDestroyedIsNotResumed) {
  std::optional<Task> while_loading = await_into(get(1), first);
  std::optional<Task> while_queued = await_into(get(1), second);
  while_loading.reset();
  promises[0].set(10);
  EXPECT_EQ(tasks.size(), 1U);
  while_queued.reset();
  run_tasks();
  EXPECT_FALSE(first.has_come() || second.has_come());
}

TEST_F(CoroutineTest, SuspendingMayRaceWithTheResult) {
  executor = [](const std::function<void()>& task) { task(); };
  for (int key = 0; key < 200; ++key) {
    Reply reply;
    Wait wait = get(key);
    std::optional<Task> task;
    test::run_threads(2, [&](int number) {
      if (number == 0) return promises.back().set(key);
      task.emplace(await_into(std::move(wait), reply));
    });
    ASSERT_EQ(reply.value(), key);
  }
}

TEST_F(CoroutineTest, ALoopOfAwaitsMixesHitsAndMisses) {
  int sum = 0;
  const auto add_up = [&]() -> Task {
    for (int i = 0; i < 100; ++i) sum += *co_await get(i % 10);
  };
  const Task task = add_up();
  for (size_t i = 0; i < promises.size(); ++i) {
    promises[i].set(1);
    run_tasks();
  }
  EXPECT_EQ(promises.size(), 10U);
  EXPECT_EQ(sum, 100);
}

}  // namespace
}  // namespace shardcache
