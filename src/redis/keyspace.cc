#include "shardcache/internal/redis/keyspace.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/expiry/coarse_clock.h"
#include "shardcache/internal/loading/failure.h"
#include "src/redis/engine.h"

namespace shardcache::redis::internal {
namespace {

// Redis's own limit on a string is 512 MiB, and the header needs room too.
constexpr size_t kLargestValueLimit = size_t{511} << 20;
// Ten of the kernel's timer ticks, at the slowest tick rate.
constexpr Tick kLeastCoarseMargin = 100 * kMillisecond;

// The attached keyspaces of all clients, since an invalidation holds at once
// for the whole process.
struct Registry {
  std::mutex mutex;
  std::vector<std::shared_ptr<Keyspace>> keyspaces;  // Guarded by mutex.
};

Registry& registry() {
  static auto* const kRegistry = new Registry;
  return *kRegistry;
}

bool is_under(std::string_view text, std::string_view name) {
  return text.size() > name.size() && text[name.size()] == ':' &&
         text.substr(0, name.size()) == name;
}

}  // namespace

void check_name(const std::string& name) {
  const auto is_allowed = [](char c) {
    return c > ' ' && c <= '~' && c != '"' && c != '\\';
  };
  if (name.empty() || !std::all_of(name.begin(), name.end(), is_allowed)) {
    core::reject_option("name",
                        "one or more printable ASCII characters other than "
                        "space, quotation mark and backslash");
  }
}

Keyspace::Keyspace(std::shared_ptr<Engine> engine, Rules rules)
    : engine_(std::move(engine)), rules_(std::move(rules)) {
  check_name(rules_.name);
  check_length("ttl", rules_.ttl);
  check_length("lease", rules_.lease);
  check_length("max_load_time", rules_.max_load_time);
  if (rules_.max_value_size > kLargestValueLimit) {
    core::reject_option("max_value_size", "from 0 to 511 MiB");
  }
}

void Keyspace::attach(const std::shared_ptr<Keyspace>& keyspace, Erase erase) {
  const std::string& name = keyspace->rules_.name;
  keyspace->erase_ = std::move(erase);
  keyspace->is_attached_ = true;
  const std::lock_guard lock(registry().mutex);
  for (const auto& other : registry().keyspaces) {
    const std::string& other_name = other->rules_.name;
    if (other->engine_ == keyspace->engine_ &&
        (is_under(name, other_name) || is_under(other_name, name))) {
      core::reject_option(
          "name", "such that no two caches share Redis keys, but " + name +
                      " and " + other_name + " would");
    }
  }
  registry().keyspaces.push_back(keyspace);
}

void Keyspace::detach() {
  {
    const std::lock_guard lock(registry().mutex);
    auto& all = registry().keyspaces;
    all.erase(
        std::remove_if(all.begin(), all.end(),
                       [this](const auto& each) { return each.get() == this; }),
        all.end());
  }
  const core::DeferCancellation defer;
  std::unique_lock lock(mutex_);
  is_attached_ = false;
  erase_ended_.wait(lock, [this] { return running_erases_ == 0; });
}

void Keyspace::for_each_holder(
    std::string_view redis_key,
    absl::FunctionRef<void(Keyspace&, std::string_view)> visit) {
  std::vector<std::shared_ptr<Keyspace>> holders;
  {
    const std::lock_guard lock(registry().mutex);
    for (const auto& keyspace : registry().keyspaces) {
      if (is_under(redis_key, keyspace->rules_.name))
        holders.push_back(keyspace);
    }
  }
  for (const auto& holder : holders) {
    visit(*holder, redis_key.substr(holder->rules_.name.size() + 1));
  }
}

std::string Keyspace::redis_key(std::string_view key) const {
  return (rules_.name + ':').append(key);
}

Tick Keyspace::now() const { return engine_->settings().now(); }

std::function<std::chrono::steady_clock::time_point()> Keyspace::clock() const {
  return engine_->settings().clock;
}

// While heartbeats are answered promptly, three quarters of max_staleness are
// always left, so a hit never needs the exact time.
Tick Keyspace::coarse_margin() const {
  return std::clamp(engine_->settings().max_staleness / 2, kLeastCoarseMargin,
                    ticks(core::kCoarseMargin));
}

const RenewalCount& Keyspace::renewals() const { return engine_->renewals(); }

bool Keyspace::check_unlapsed(Tick until, uint64_t renewals) {
  if (now() < until && engine_->renewals() == renewals) return true;
  add(kLapsedCopies);
  return false;
}

Duration Keyspace::life_of(const Stamp& stamp) const {
  if (stamp.expires == kNoTime) return {};
  return std::chrono::nanoseconds(std::max<Tick>(stamp.expires - now(), 0));
}

absl::Status Keyspace::check_may_block() const {
  if (!engine_->is_callback_thread()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "a blocking load on the Redis client's callback thread could wait for "
      "itself; use get_or_load_async there");
}

void Keyspace::report(const std::exception_ptr& error) {
  const absl::Status status = core::status_of(error);
  engine_->monitor().report({status.code(), "cache " + rules_.name +
                                                ": a callback threw: " +
                                                std::string(status.message())});
}

absl::Status Keyspace::invalidate(std::string_view key) {
  const std::string name = redis_key(key);
  const Error error = engine_->delete_key(name);
  // After the DEL, so that no load can bring the old value back from Redis.
  for_each_holder(name, [](Keyspace& holder, std::string_view own_key) {
    holder.erase_locally(own_key);
  });
  add(error ? kInvalidationFailures : kInvalidations);
  return error.to_status();
}

void Keyspace::erase_locally(std::string_view key) {
  {
    const std::lock_guard lock(mutex_);
    if (!is_attached_) return;
    ++running_erases_;
  }
  begin_erasure(key);
  // With no lock held, since it runs the value's destructor.
  const std::exception_ptr error = core::capture([&] { erase_(key); });
  end_erasure(key);
  const std::lock_guard lock(mutex_);
  if (--running_erases_ == 0) erase_ended_.notify_all();
  if (error != nullptr) std::rethrow_exception(error);
}

uint64_t Keyspace::true_hits(uint64_t local_hits) {
  const uint64_t hits = local_hits - std::min(local_hits, count(kLapsedCopies));
  const std::lock_guard lock(mutex_);
  return most_hits_ = std::max(most_hits_, hits);
}

std::atomic<Keyspace::Mark>& Keyspace::stripe_of(std::string_view key) const {
  return erasures_[std::hash<std::string_view>()(key) % erasures_.size()];
}

}  // namespace shardcache::redis::internal
