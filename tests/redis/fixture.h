// What the tests against real servers share.
//
// invalidate() reaches every cache of this process directly, so a test that is
// about other replicas hearing of a change sends DEL to the server itself.

#ifndef SHARDCACHE_TESTS_REDIS_FIXTURE_H_
#define SHARDCACHE_TESTS_REDIS_FIXTURE_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "gtest/gtest.h"
#include "shardcache/redis.h"
#include "tests/redis/process.h"
#include "tests/redis/server.h"
#include "tests/support/fake_clock.h"

extern template class shardcache::redis::internal::LocalCache<std::string>;

namespace shardcache::test {

using TextCache = redis::SharedCache<std::string>;

// One replica of a service, with a cache named "t". Its clock moves only when
// the test says so, and its timeout and lease are too long to matter.
class Replica {
 public:
  using Tweak = std::function<void(redis::ClientOptions&, TextCache::Options&)>;

  explicit Replica(const std::string& url, const Tweak& tweak = nullptr);
  ~Replica();

  // Throws unless it connects.
  Replica& connected();
  // A get whose loader returns `row`.
  std::string get(std::string_view key, const std::string& row);
  // Whether a get of the key is a local hit. If not, the loader fails.
  bool hits(std::string_view key);
  // Returns when it has handled all that a single server has announced so far.
  void catch_up();
  // Waits for an error that holds `part`, and returns its code.
  absl::StatusCode await_error(const std::string& part);
  std::vector<std::string> errors();

  redis::Stats stats() const { return cache->stats(); }
  uint64_t requests() const { return client->stats().requests; }

  FakeClock clock;
  std::optional<redis::Client> client;
  std::optional<TextCache> cache;

 private:
  std::mutex mutex_;
  std::vector<std::pair<absl::StatusCode, std::string>>
      errors_;  // Guarded by mutex_.
};

// For a test that waits for a timeout or for a silent connection to be closed.
void short_timeout(redis::ClientOptions& client, TextCache::Options& cache);

// A get on a thread of its own, whose loader waits until finish().
class SlowGet {
 public:
  SlowGet(Replica& replica, std::string key, std::string row);
  ~SlowGet() { finish(); }

  void await_loader();
  bool has_loaded() const { return is_loading_; }
  // What the get returned.
  std::string finish();

 private:
  std::atomic<bool> is_loading_{false};
  std::atomic<bool> may_finish_{false};
  std::string result_;
  std::thread thread_;
};

class FlavorTest : public ::testing::TestWithParam<Flavor> {};

// Runs on each kind of server.
class ServerTest : public FlavorTest {
 protected:
  Server server{GetParam()};
};

inline void PrintTo(Flavor flavor, std::ostream* out) {
  *out << name_of(flavor);
}

#define SHARDCACHE_ON_EACH_SERVER(suite)                             \
  INSTANTIATE_TEST_SUITE_P(On, suite,                                \
                           ::testing::ValuesIn(available_flavors()), \
                           ::testing::PrintToStringParamName())

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_REDIS_FIXTURE_H_
