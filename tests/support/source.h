#ifndef SHARDCACHE_TESTS_SUPPORT_SOURCE_H_
#define SHARDCACHE_TESTS_SUPPORT_SOURCE_H_

#include <atomic>
#include <functional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace shardcache::test {

// A database behind a LoadingCache<int, int>. Every key has the value that
// `version` had when the call began.
struct Source {
  using Pairs = std::vector<std::pair<int, int>>;

  auto loader() {
    return [this](int /*key*/) { return answer(); };
  }
  auto batch_loader() {
    return [this](const std::vector<int>& keys) -> absl::StatusOr<Pairs> {
      ++batches;
      const absl::StatusOr<int> value = answer();
      if (!value.ok()) return value.status();
      Pairs pairs;
      pairs.reserve(keys.size());
      for (const int key : keys) pairs.emplace_back(key, *value);
      return pairs;
    };
  }

  absl::StatusOr<int> answer() {
    const int value = version;
    const int call = ++calls;
    if (on_call) on_call(call);
    if (down) return absl::UnavailableError("down");
    return value;
  }

  std::function<void(int)> on_call;  // Gets the call's number, from 1.
  std::atomic<int> version{2};
  std::atomic<bool> down{false};
  std::atomic<int> calls{0};  // Of either loader.
  std::atomic<int> batches{0};
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_SOURCE_H_
