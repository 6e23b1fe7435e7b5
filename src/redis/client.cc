// What redis.h declares and does not define.

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <memory>
#include <new>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/redis.h"
#include "src/redis/engine.h"
#include "src/redis/monitor.h"
#include "src/redis/settings.h"

namespace shardcache::redis {
namespace {

using internal::Monitor;

internal::Settings settings_from(ClientOptions& options) {
  internal::check_length("max_staleness", options.max_staleness);
  internal::check_length("timeout", options.timeout);
  internal::Settings settings{internal::parse_url(options.url), nullptr,
                              internal::ticks(options.max_staleness),
                              internal::ticks(options.timeout),
                              std::move(options.clock)};
  if (!options.user.empty()) settings.url.user = options.user;
  if (!options.password.empty()) settings.url.password = options.password;

  const TlsOptions& tls = options.tls;
  if (settings.url.tls) {
    settings.tls = std::make_shared<const internal::TlsContext>(
        internal::TlsSettings{tls.ca_file, tls.cert_file, tls.key_file,
                              tls.server_name, tls.verify},
        settings.url.endpoint.host);
  } else if (!(tls.ca_file + tls.cert_file + tls.key_file + tls.server_name)
                  .empty()) {
    // Whoever set these expects the password to be encrypted.
    shardcache::internal::reject_option("url", "rediss:// when tls is set");
  }
  return settings;
}

}  // namespace

Client::Client(ClientOptions options)
    : engine_(std::make_shared<internal::Engine>(settings_from(options),
                                                 std::move(options.on_error))) {
  engine_->start();
}

Client::~Client() {
  if (!engine_->is_in_forked_child()) {
    engine_->stop();
    return;
  }
  // The threads are not here, and the connections are the parent's.
  [[maybe_unused]] static const void* volatile leaked;
  leaked = new (std::nothrow) std::shared_ptr(engine_);
}

absl::Status Client::wait_until_connected(Duration timeout) const {
  return engine_->monitor().status(timeout).to_status();
}

ClientStats Client::stats() const {
  const Monitor& monitor = engine_->monitor();
  ClientStats stats;
  stats.requests = monitor.count(Monitor::kRequests);
  stats.commands = monitor.count(Monitor::kCommands);
  stats.heartbeats = monitor.count(Monitor::kHeartbeats);
  stats.redirects = monitor.count(Monitor::kRedirects);
  stats.timeouts = monitor.count(Monitor::kTimeouts);
  stats.connections = monitor.count(Monitor::kConnections);
  stats.errors = monitor.count(Monitor::kErrors);
  return stats;
}

Stats internal::stats_of(Keyspace& keyspace, const shardcache::Stats& local) {
  Stats stats;
  stats.hits = keyspace.true_hits(local.hits);
  stats.misses = local.misses;
  stats.evictions = local.evictions;
  stats.expirations = local.expirations;
  stats.loads = keyspace.count(Keyspace::kLoads);
  stats.load_failures = keyspace.count(Keyspace::kLoadFailures);
  stats.load_nanoseconds = keyspace.count(Keyspace::kLoadNanoseconds);
  stats.redis_hits = keyspace.count(Keyspace::kRedisHits);
  stats.lease_waits = keyspace.count(Keyspace::kLeaseWaits);
  stats.unleased_loads = keyspace.count(Keyspace::kUnleasedLoads);
  stats.refused_fills = keyspace.count(Keyspace::kRefusedFills);
  stats.bad_values = keyspace.count(Keyspace::kBadValues);
  stats.invalidations = keyspace.count(Keyspace::kInvalidations);
  stats.invalidation_failures = keyspace.count(Keyspace::kInvalidationFailures);
  return stats;
}

namespace {

template <class Figures>
struct Family {
  const char* name;
  uint64_t Figures::* member;
  const char* help;
};

constexpr Family<Stats> kCacheFamilies[] = {
    {"hits", &Stats::redis_hits, "Local misses that Redis answered."},
    {"lease_waits", &Stats::lease_waits,
     "Local misses that waited for another replica's load."},
    {"unleased_loads", &Stats::unleased_loads,
     "Loads that ran without a lease."},
    {"refused_fills", &Stats::refused_fills,
     "Loaded values that were not stored, because the lease was gone."},
    {"bad_values", &Stats::bad_values,
     "Values that were corrupt, too large or of an unknown version."},
    {"invalidations", &Stats::invalidations,
     "Calls of invalidate that returned OK."},
    {"invalidation_failures", &Stats::invalidation_failures,
     "Calls of invalidate that returned an error."},
};

constexpr Family<ClientStats> kClientFamilies[] = {
    {"requests", &ClientStats::requests, "Round trips for keys."},
    {"commands", &ClientStats::commands, "Commands in those round trips."},
    {"heartbeats", &ClientStats::heartbeats, "Heartbeats sent."},
    {"redirects", &ClientStats::redirects,
     "Requests that a cluster's node sent on to another."},
    {"timeouts", &ClientStats::timeouts,
     "Requests that were not answered in time."},
    {"connections", &ClientStats::connections,
     "Connections that became ready."},
    {"errors", &ClientStats::errors,
     "Failed connections, timeouts, refused commands and bad values."},
};

// Appends a family's comments, and returns its full name.
std::string begin_family(std::string& page, const std::string& name,
                         const char* type, const char* help) {
  std::string full_name = "shardcache_redis_" + name;
  page += "# HELP " + full_name + ' ' + help + '\n';
  page += "# TYPE " + full_name + ' ' + type + '\n';
  return full_name;
}

}  // namespace

Stats operator-(Stats later, const Stats& earlier) noexcept {
  shardcache::Stats& inherited = later;
  inherited = inherited - earlier;
  for (const auto& family : kCacheFamilies) {
    later.*family.member -=
        std::min(later.*family.member, earlier.*family.member);
  }
  return later;
}

bool operator==(const Stats& a, const Stats& b) noexcept {
  return static_cast<const shardcache::Stats&>(a) == b &&
         std::all_of(std::begin(kCacheFamilies), std::end(kCacheFamilies),
                     [&](const auto& family) {
                       return a.*family.member == b.*family.member;
                     });
}

std::string to_prometheus(
    const Client& client,
    const std::vector<std::pair<std::string, Stats>>& caches) {
  std::set<std::string> seen;
  for (const auto& [name, stats] : caches) {
    // Such a name needs no escaping in a label.
    internal::check_name(name);
    if (!seen.insert(name).second) {
      shardcache::internal::reject_option(
          "name", "different for each cache, but two are " + name);
    }
  }
  std::string page;
  for (const auto& family : kCacheFamilies) {
    const std::string metric = begin_family(
        page, family.name + std::string("_total"), "counter", family.help);
    for (const auto& [name, stats] : caches) {
      page += metric + "{cache=\"" + name + "\"} " +
              std::to_string(stats.*family.member) + '\n';
    }
  }
  const ClientStats stats = client.stats();
  for (const auto& family : kClientFamilies) {
    const std::string metric = begin_family(
        page, family.name + std::string("_total"), "counter", family.help);
    page += metric + ' ' + std::to_string(stats.*family.member) + '\n';
  }
  const std::string metric =
      begin_family(page, "connected", "gauge",
                   "1 if every primary is connected and answering.");
  return page + metric + (client.status().ok() ? " 1\n" : " 0\n");
}

}  // namespace shardcache::redis
