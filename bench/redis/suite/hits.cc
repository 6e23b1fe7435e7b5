// A local hit beside a plain Cache's hit and a GET over loopback.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/base/attributes.h"
#include "absl/strings/str_format.h"
#include "bench/common/zipf.h"
#include "bench/redis/suite/measurements.h"
#include "shardcache/cache.h"
#include "shardcache/redis.h"

namespace shardcache::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double kLeastShareOfPlain = 0.8;
constexpr double kLeastTimesGet = 100;
constexpr size_t kRounds = 21;

double nanoseconds_since(Clock::time_point start) {
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count();
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

template <class AnyCache>
ABSL_ATTRIBUTE_NOINLINE size_t read_all(AnyCache& cache,
                                        const std::vector<std::string>& stream,
                                        const std::string& value) {
  size_t bytes = 0;
  for (const std::string_view key : stream) {
    bytes += cache.get_or_load(key, [&](const std::string&) { return value; })
                 .size();
  }
  return bytes;
}

// The nanoseconds that one thread takes for a get.
template <class AnyCache>
double time_gets(AnyCache& cache, const std::vector<std::string>& stream,
                 const std::string& value, size_t thread_count) {
  std::vector<double> times(thread_count);
  std::vector<std::thread> threads;
  threads.reserve(thread_count);
  for (double& time : times) {
    threads.emplace_back([&] {
      const auto start = Clock::now();
      if (read_all(cache, stream, value) == stream.size() * value.size())
        time = nanoseconds_since(start);
    });
  }
  for (std::thread& thread : threads) thread.join();
  if (*std::min_element(times.begin(), times.end()) == 0)
    throw std::runtime_error("a get was wrong");
  return *std::max_element(times.begin(), times.end()) /
         static_cast<double>(stream.size());
}

double time_redis_get(test::Server& server, const std::string& value) {
  server.call({"SET", "plain", value});
  const test::Words get = {"GET", "plain"};
  std::vector<double> times(2001);
  for (double& time : times) {
    const auto start = Clock::now();
    server.call(get);
    time = nanoseconds_since(start);
  }
  return median(times);
}

struct Case {
  size_t keys;
  size_t value_size;
  size_t threads;
};

void measure(const Case& shape, test::Server& server, size_t percent,
             Measurement& out) {
  const std::string value(shape.value_size, 'v');
  std::vector<std::string> stream;
  for (const uint64_t rank : zipf_ranks(shape.keys, 0.99, 4000 * percent)) {
    stream.push_back("user:" + std::to_string(scramble(rank) % 1'000'000'000));
  }
  server.call({"FLUSHALL"});
  Cache<std::string, std::string>::Options options{2 * shape.keys};
  options.expire_after_write = std::chrono::hours(1);
  Cache<std::string, std::string> plain(options);
  redis::Client client(
      {server.url(), std::chrono::seconds(1), test::kPatience});
  redis::SharedCache<std::string> shared(
      client, {"hits", 2 * shape.keys, std::chrono::hours(1)});
  read_all(plain, stream, value);
  read_all(shared, stream, value);

  // In turns, so that the machine's changes of pace reach both.
  std::vector<double> plain_times;
  std::vector<double> shared_times;
  std::vector<double> shares;
  for (size_t round = 0; round < kRounds; ++round) {
    plain_times.push_back(time_gets(plain, stream, value, shape.threads));
    shared_times.push_back(time_gets(shared, stream, value, shape.threads));
    shares.push_back(plain_times.back() / shared_times.back());
  }
  const double get_time = time_redis_get(server, value);
  const double times_get = get_time / median(shared_times);
  const std::string name = absl::StrFormat(
      "%s keys, %d B, %d thread%s", with_commas(shape.keys), shape.value_size,
      shape.threads, shape.threads == 1 ? "" : "s");
  out.table.push_back({name, absl::StrFormat("%.1f", median(plain_times)),
                       absl::StrFormat("%.1f", median(shared_times)),
                       absl::StrFormat("%.2f", median(shares)),
                       with_commas(static_cast<size_t>(get_time)),
                       with_commas(static_cast<size_t>(times_get))});
  if (median(shares) < kLeastShareOfPlain)
    out.missed_targets.push_back(name + ": under 0.8 of a Cache's speed");
  if (times_get < kLeastTimesGet)
    out.missed_targets.push_back(name + ": under 100 times a GET's speed");
}

}  // namespace

Measurement measure_hits(test::Flavor flavor, size_t percent) {
  test::Server server(flavor);
  Measurement out{{{"hits", "Cache, ns", "SharedCache, ns", "speed / Cache",
                    "GET, ns", "speed / GET"}}};
  for (const Case& shape : {Case{1000, 8, 1}, Case{1000, 8, 2},
                            Case{1000, 200, 1}, Case{100'000, 8, 1}}) {
    measure(shape, server, percent, out);
  }
  return out;
}

}  // namespace shardcache::bench
