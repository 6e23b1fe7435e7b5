#include "tests/redis/fixture.h"

#include <chrono>
#include <mutex>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

template class shardcache::redis::internal::LocalCache<std::string>;

namespace shardcache::test {
namespace {

void require_ok(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

}  // namespace

Replica::Replica(const std::string& url, const Tweak& tweak) {
  redis::ClientOptions options{url};
  options.timeout = kPatience;
  options.clock = clock.reader();
  options.on_error = [this](const absl::Status& error) {
    const std::lock_guard lock(mutex_);
    errors_.emplace_back(error.code(), error.message());
  };
  TextCache::Options cache_options{"t", 10'000, std::chrono::hours(1)};
  cache_options.lease = cache_options.max_load_time = std::chrono::minutes(10);
  if (tweak) tweak(options, cache_options);
  client.emplace(options);
  cache.emplace(*client, cache_options);
}

Replica::~Replica() {
  cache.reset();
  client.reset();
}

Replica& Replica::connected() {
  require_ok(client->wait_until_connected(kPatience));
  return *this;
}

std::string Replica::get(std::string_view key, const std::string& row) {
  return cache->get_or_load(key, [&](const std::string&) { return row; });
}

bool Replica::hits(std::string_view key) {
  const uint64_t before = stats().hits;
  cache
      ->try_get_or_load(
          key, [](const std::string&) { return absl::NotFoundError(""); })
      .IgnoreError();
  return stats().hits > before;
}

void Replica::catch_up() { require_ok(cache->invalidate("no such key")); }

absl::StatusCode Replica::await_error(const std::string& part) {
  absl::StatusCode found = absl::StatusCode::kOk;
  const bool came = eventually([&] {
    const std::lock_guard lock(mutex_);
    for (const auto& [code, message] : errors_) {
      if (message.find(part) != std::string::npos) found = code;
    }
    return found != absl::StatusCode::kOk;
  });
  EXPECT_TRUE(came) << "no \"" << part << "\" in "
                    << ::testing::PrintToString(errors());
  return found;
}

std::vector<std::string> Replica::errors() {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> messages;
  messages.reserve(errors_.size());
  for (const auto& error : errors_) messages.push_back(error.second);
  return messages;
}

void short_timeout(redis::ClientOptions& client,
                   TextCache::Options& /*cache*/) {
  client.timeout = std::chrono::milliseconds(200);
}

SlowGet::SlowGet(Replica& replica, std::string key, std::string row)
    : thread_([this, &replica, wanted = std::move(key),
               loaded = std::move(row)] {
        result_ = replica.cache->get_or_load(wanted, [&](const std::string&) {
          is_loading_ = true;
          await("the test", [this] { return may_finish_.load(); });
          return loaded;
        });
      }) {}

void SlowGet::await_loader() {
  await("the loader", [this] { return has_loaded(); });
}

std::string SlowGet::finish() {
  may_finish_ = true;
  if (thread_.joinable()) thread_.join();
  return result_;
}

}  // namespace shardcache::test
