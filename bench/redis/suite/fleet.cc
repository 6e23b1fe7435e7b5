// What replicas ask of the server and of the source, and how soon they hear.
// Each replica is a Client of its own in this process.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <future>
#include <list>
#include <memory>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/strings/str_format.h"
#include "bench/common/zipf.h"
#include "bench/redis/suite/measurements.h"
#include "shardcache/cache.h"
#include "shardcache/redis.h"

namespace shardcache::bench {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::hours;

struct Replica {
  Replica(const std::string& url, size_t capacity)
      : client({url, std::chrono::seconds(1), test::kPatience}),
        cache(client, {"rows", capacity, hours(1)}) {
    const absl::Status status = client.wait_until_connected(test::kPatience);
    if (!status.ok()) throw std::runtime_error(status.ToString());
  }

  redis::Client client;
  redis::SharedCache<std::string> cache;
};

std::string load_row(const std::string& /*key*/) {
  return std::string(100, 'v');
}

// The processor time that it has used.
double server_microseconds(test::Server& server) {
  return 1e6 * (server.figure({"INFO", "cpu"}, "used_cpu_sys") +
                server.figure({"INFO", "cpu"}, "used_cpu_user"));
}

// Runs work(0) to work(count - 1), each on a thread.
void in_parallel(size_t count, const std::function<void(size_t)>& work) {
  std::vector<std::future<void>> threads;
  threads.reserve(count);
  for (size_t i = 0; i < count; ++i)
    threads.push_back(std::async(std::launch::async, work, i));
  for (auto& thread : threads) thread.get();
}

}  // namespace

// From just before another client sends DEL until the replica has destroyed its
// copy.
Measurement measure_invalidation(test::Flavor flavor, size_t percent) {
  using Row = std::shared_ptr<void>;
  test::Server server(flavor);
  redis::Client client(
      {server.url(), std::chrono::seconds(1), test::kPatience});
  redis::SharedCache<Row>::Options options{"rows", 10, hours(1)};
  options.codec = {[](const Row&) { return "row"; },
                   [](std::string_view) { return Row(); }};
  redis::SharedCache<Row> cache(client, options);

  std::vector<double> delays;
  const size_t count = 50 * percent;
  for (size_t i = 0; delays.size() < count; ++i) {
    if (i == 2 * count) throw std::runtime_error("values are not being kept");
    const std::string key = std::to_string(i);
    const auto destroyed = std::make_shared<std::promise<Clock::time_point>>();
    cache.get_or_load(key, [&](const std::string&) {
      return Row(nullptr,
                 [destroyed](void*) { destroyed->set_value(Clock::now()); });
    });
    // Now and then a load that overlaps the last key's erasure keeps no copy.
    if (cache.size() == 0) continue;
    const auto start = Clock::now();
    server.call({"DEL", "rows:" + key});
    delays.push_back(std::chrono::duration<double, std::micro>(
                         destroyed->get_future().get() - start)
                         .count());
  }
  std::sort(delays.begin(), delays.end());
  const auto at = [&](size_t percentile) {
    return absl::StrFormat("%.0f",
                           delays[(delays.size() - 1) * percentile / 100]);
  };
  return {{{"invalidations", "median, us", "p99, us", "longest, us"},
           {with_commas(delays.size()), at(50), at(99), at(100)}}};
}

Measurement measure_requests(test::Flavor flavor, size_t percent) {
  test::Server server(flavor);
  const size_t count = 50 * percent;
  Replica first(server.url(), count);
  Replica second(server.url(), count);
  Measurement out{
      {{"call", "round trips", "commands", "time, us", "server CPU, us"}}};
  const auto add_row =
      [&](const char* name, Replica& replica,
          const std::function<void(const std::string&)>& call) {
        const redis::ClientStats before = replica.client.stats();
        const double server_before = server_microseconds(server);
        const auto start = Clock::now();
        for (size_t i = 0; i < count; ++i) call(std::to_string(i));
        const std::chrono::duration<double, std::micro> time =
            Clock::now() - start;
        const redis::ClientStats after = replica.client.stats();
        const auto each = [&](auto total, int digits) {
          return absl::StrFormat(
              "%.*f", digits,
              static_cast<double>(total) / static_cast<double>(count));
        };
        out.table.push_back(
            {name, each(after.requests - before.requests, 1),
             each(after.commands - before.commands, 1), each(time.count(), 0),
             each(server_microseconds(server) - server_before, 0)});
      };
  add_row("a miss that loads", first,
          [&](const auto& key) { first.cache.get_or_load(key, load_row); });
  add_row("a miss that Redis answers", second,
          [&](const auto& key) { second.cache.get_or_load(key, load_row); });
  add_row("a local hit", second,
          [&](const auto& key) { second.cache.get_or_load(key, load_row); });
  add_row("a miss that waits for a load", second, [&](const auto& key) {
    const uint64_t waits = second.cache.stats().lease_waits;
    std::future<std::string> waiter;
    first.cache.get_or_load("awaited" + key, [&](const std::string& awaited) {
      waiter = std::async(std::launch::async, [&second, awaited] {
        return second.cache.get_or_load(awaited, load_row);
      });
      while (second.cache.stats().lease_waits == waits)
        std::this_thread::yield();
      return load_row(awaited);
    });
    waiter.get();
  });
  // Its times would include the other replica's load.
  out.table.back()[3] = out.table.back()[4] = "";
  add_row("invalidate", first, [&](const auto& key) {
    if (!first.cache.invalidate(key).ok())
      throw std::runtime_error("an invalidation failed");
  });
  return out;
}

Measurement measure_heartbeats(test::Flavor flavor, size_t percent) {
  constexpr size_t kReplicas = 50;
  Measurement out{{{"50 idle replicas", "heartbeats/s from each",
                    "server CPU for one, us"}}};
  const auto add_row = [&](const char* name, test::Server& server,
                           double nodes) {
    const std::chrono::duration<double> time(0.03 *
                                             static_cast<double>(percent));
    const auto use_over_time = [&] {
      const double before = server_microseconds(server);
      std::this_thread::sleep_for(time);
      return server_microseconds(server) - before;
    };
    const double unused = use_over_time();
    std::list<Replica> replicas;
    for (size_t i = 0; i < kReplicas; ++i)
      replicas.emplace_back(server.url(), 1);
    const auto heartbeats = [&] {
      double sum = 0;
      for (const Replica& replica : replicas)
        sum += static_cast<double>(replica.client.stats().heartbeats);
      return sum / nodes;
    };
    const double before = heartbeats();
    const double used = use_over_time();
    const double sent = std::max(heartbeats() - before, 1.0);
    out.table.push_back(
        {name, absl::StrFormat("%.1f", sent / time.count() / kReplicas),
         absl::StrFormat("%.0f", std::max(used - unused, 0.0) / sent)});
  };
  test::Server server(flavor);
  add_row("one server", server, 1);
  test::Cluster cluster(flavor);
  add_row("each of three primaries", cluster.node(0), 3);
  return out;
}

// One stream of requests is dealt out to the replicas, which run at once.
Measurement measure_loads(test::Flavor flavor, size_t percent) {
  constexpr size_t kKeys = 10'000;
  constexpr size_t kCapacity = 2000;
  const std::vector<uint64_t> stream = zipf_ranks(kKeys, 0.99, 2000 * percent);
  test::Server server(flavor);
  Measurement out{{{"replicas", "distinct keys", "loads, a Cache each",
                    "loads, SharedCache", "round trips"}}};
  const size_t distinct =
      std::set<uint64_t>(stream.begin(), stream.end()).size();
  for (const size_t count : {1, 4, 16}) {
    server.call({"FLUSHALL"});
    // Read only after the threads have ended.
    std::atomic<size_t> separate_loads{0};
    std::atomic<size_t> shared_loads{0};
    std::atomic<size_t> requests{0};
    in_parallel(count, [&](size_t number) {
      Cache<std::string, std::string> separate(kCapacity);
      Replica replica(server.url(), kCapacity);
      for (size_t i = number; i < stream.size(); i += count) {
        const std::string key = std::to_string(stream[i]);
        separate.get_or_load(key, load_row);
        replica.cache.get_or_load(key, load_row);
      }
      separate_loads += separate.stats().loads;
      shared_loads += replica.cache.stats().loads;
      requests += replica.client.stats().requests;
    });
    out.table.push_back({std::to_string(count), with_commas(distinct),
                         with_commas(separate_loads), with_commas(shared_loads),
                         with_commas(requests)});
    if (shared_loads != distinct)
      out.missed_targets.push_back(std::to_string(count) +
                                   " replicas: a key was loaded twice");
  }
  return out;
}

}  // namespace shardcache::bench
