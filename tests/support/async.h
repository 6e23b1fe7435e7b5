// The two callables of an asynchronous call, for a cache of int.

#ifndef SHARDCACHE_TESTS_SUPPORT_ASYNC_H_
#define SHARDCACHE_TESTS_SUPPORT_ASYNC_H_

#include <atomic>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gtest/gtest.h"
#include "shardcache/async.h"

namespace shardcache::test {

// Keeps the result of one call, and fails the test if there is a second.
class Reply {
 public:
  auto callback() {
    return [this](absl::StatusOr<int> result) {
      result_ = std::move(result);
      EXPECT_FALSE(has_come_.exchange(true));
    };
  }

  bool has_come() const { return has_come_; }
  // Empty for an error, and before the result has come.
  std::optional<int> value() const {
    return has_come_ && result_.ok() ? std::optional(*result_) : std::nullopt;
  }
  absl::Status status() const {
    return has_come_ ? result_.status() : absl::OutOfRangeError("no reply");
  }
  absl::StatusCode code() const { return status().code(); }

 private:
  absl::StatusOr<int> result_;
  std::atomic<bool> has_come_{false};
};

// An asynchronous loader whose promises the test sets. Not thread-safe.
struct Promises : std::vector<Promise<int>> {
  auto loader() {
    return [this](int /*key*/, Promise<int> promise) {
      push_back(std::move(promise));
    };
  }
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_ASYNC_H_
