// LoadingOptions: how a LoadingCache is configured.

#ifndef SHARDCACHE_LOADING_OPTIONS_H_
#define SHARDCACHE_LOADING_OPTIONS_H_

#include <chrono>
#include <functional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "shardcache/duration.h"
#include "shardcache/options.h"

namespace shardcache {

// Runs a task, now or later, on any thread. It may also destroy the task
// without running it, or throw; the refresh is then tried again later.
using Executor = std::function<void(std::function<void()>)>;

template <class K, class V>
struct LoadingOptions : Options<K, V> {
  // Loads the keys that get_all misses in one call, and those that a get or
  // get_all finds due for refresh in another. It returns their pairs in any
  // order; a key that it leaves out fails with kNotFound, and other keys are
  // ignored. Unset: the loader is called for each.
  std::function<absl::StatusOr<std::vector<std::pair<K, V>>>(
      const std::vector<K>&)>
      batch_loader = nullptr;

  // The first get of a value this old reloads it, while other callers go on
  // getting the old one. It has an effect only if shorter than the lifetime.
  Duration refresh_after = Duration::forever();

  // Runs refreshes. Unset: the caller that triggers one runs it, and gets the
  // new value if it succeeds. With an asynchronous loader that caller only
  // starts it, and gets the old value.
  Executor executor = nullptr;

  // A failed refresh keeps the old value and goes to on_error. The next is no
  // sooner than retry_after, and that doubles with each further failure up to
  // max_retry_after.
  Duration retry_after = std::chrono::seconds(1);
  Duration max_retry_after = std::chrono::minutes(1);

  // If a load fails or hangs, and the key's value expired less than
  // keep_stale_for ago, return that and pass the failure to on_error. Until the
  // back-off above has passed, gets return it with no load and no wait.
  bool serve_stale_on_error = false;

  // From 0 to 1. Shortens each entry's expire_after_write, ttl_of and
  // refresh_after by up to this part, so that entries that were loaded together
  // do not fall due together.
  double jitter = 0;

  // With serve_stale_on_error, a load counts as hung once it has run this long
  // or a caller has timed out on it. It goes on, but the loader is run again
  // beside it after each back-off, and the first run to end decides.
  Duration hung_after = std::chrono::minutes(1);

  // A refresh that fails with kNotFound erases the entry, so that a row that
  // was deleted is no longer served. So does the reload of a stale value.
  bool erase_on_not_found = false;
};

}  // namespace shardcache

#endif  // SHARDCACHE_LOADING_OPTIONS_H_
