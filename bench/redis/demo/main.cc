// A few replicas of a service in front of SQLite, while its rows change.

#include <sqlite3.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "bench/common/command.h"
#include "bench/common/table.h"
#include "bench/common/zipf.h"
#include "shardcache/cache.h"
#include "shardcache/redis.h"
#include "tests/redis/process.h"
#include "tests/redis/server.h"

namespace shardcache::bench {
namespace {

constexpr char kHelp[] = R"(Usage: tools/redis-demo [--replicas N] [--seconds N]

Starts a Redis server on loopback and a few processes that read rows of a SQLite
database, while a writer changes rows. It does so with a cache for each process,
and then with a SharedCache, and prints the queries saved and the longest
staleness seen.

  --replicas N  how many processes read, from 1 to 32 (default 4)
  --seconds N   how long each of the two runs lasts, up to 60 (default 3)
)";

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;
// A row's id and version.
using Version = std::pair<uint64_t, int64_t>;

constexpr size_t kRows = 2000;
constexpr size_t kStreamLength = 1 << 18;
// A cache that hears of no changes needs a short ttl, and a shared one does
// not.
constexpr std::chrono::seconds kSeparateTtl{1};
constexpr std::chrono::hours kSharedTtl{1};

int64_t microseconds_now() {
  return Clock::now().time_since_epoch() / std::chrono::microseconds(1);
}

class Database {
 public:
  explicit Database(const std::string& path)
      : connection_(nullptr, sqlite3_close) {
    sqlite3* opened = nullptr;
    sqlite3_open(path.c_str(), &opened);
    connection_.reset(opened);
    sqlite3_busy_timeout(opened, 10'000);
    run("PRAGMA synchronous = OFF");
  }

  // Returns the first column of the last row, if any.
  std::string run(const std::string& sql) {
    std::string result;
    const auto keep = [](void* out, int /*columns*/, char** values,
                         char** /*names*/) {
      *static_cast<std::string*>(out) = values[0];
      return 0;
    };
    if (sqlite3_exec(connection_.get(), sql.c_str(), keep, &result, nullptr) !=
        SQLITE_OK) {
      throw std::runtime_error(std::string("SQLite: ") +
                               sqlite3_errmsg(connection_.get()));
    }
    return result;
  }

 private:
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
};

void require_ok(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

// One replica's work. It prints its reads and queries, and then when it last
// began a read that returned each version.
template <class AnyCache>
void serve(AnyCache& cache, const Arguments& arguments) {
  Database database(arguments.text("--database"));
  const std::vector<uint64_t> ids = zipf_ranks(kRows, 0.99, kStreamLength);
  const size_t offset = arguments.number("--serve", 0, 0, 32) * 7919;
  const auto end = Clock::now() + std::chrono::seconds(
                                      arguments.number("--seconds", 1, 1, 60));
  size_t reads = 0;
  size_t queries = 0;
  std::map<Version, int64_t> last_read;
  for (auto next = Clock::now(); next < end; next += milliseconds(1)) {
    std::this_thread::sleep_until(next);
    for (int i = 0; i < 10; ++i) {
      const uint64_t id = ids[(offset + reads++) % ids.size()];
      const int64_t start = microseconds_now();
      const std::string row =
          cache.get_or_load(std::to_string(id), [&](const std::string& key) {
            ++queries;
            return database.run("SELECT version FROM products WHERE id = " +
                                key);
          });
      last_read[{id, std::stoll(row)}] = start;
    }
  }
  std::cout << reads << ' ' << queries << '\n';
  for (const auto& [version, time] : last_read) {
    std::cout << version.first << ' ' << version.second << ' ' << time << '\n';
  }
}

void run_replica(const Arguments& arguments) {
  if (arguments.has("--url")) {
    redis::Client client({arguments.text("--url")});
    redis::SharedCache<std::string> products(client,
                                             {"products", kRows, kSharedTtl});
    serve(products, arguments);
  } else {
    Cache<std::string, std::string>::Options options{kRows};
    options.expire_after_write = kSeparateTtl;
    Cache<std::string, std::string> products(options);
    serve(products, arguments);
  }
}

// Runs the replicas and the writer, and returns a row of the table. Without a
// server each replica has a cache of its own.
std::vector<std::string> run_fleet(size_t count, size_t seconds,
                                   const test::Server* server) {
  const test::TempFolder folder;
  Database database(folder.path("shop.db"));
  database.run(absl::StrFormat(
      "PRAGMA journal_mode = WAL;"
      "CREATE TABLE products(id INTEGER PRIMARY KEY, version INTEGER);"
      "WITH RECURSIVE ids(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids "
      "LIMIT %d)"
      "INSERT INTO products SELECT id, 0 FROM ids",
      kRows));
  std::optional<redis::Client> client;
  std::optional<redis::SharedCache<std::string>> products;
  if (server != nullptr) {
    client.emplace(redis::ClientOptions{server->url(), std::chrono::seconds(1),
                                        test::kPatience});
    products.emplace(*client, redis::SharedCache<std::string>::Options{
                                  "products", 0, kSharedTtl});
  }
  std::list<test::Process> replicas;
  for (size_t i = 0; i < count; ++i) {
    test::Words words = {test::this_program(),   "--serve",
                         std::to_string(i),      "--database",
                         folder.path("shop.db"), "--seconds",
                         std::to_string(seconds)};
    if (server != nullptr) words.insert(words.end(), {"--url", server->url()});
    replicas.emplace_back(words, folder.path(std::to_string(i)));
  }

  std::map<Version, int64_t> outdated_at;
  const std::vector<uint64_t> ids = zipf_ranks(kRows, 0.99, 4096);
  while (!std::all_of(replicas.begin(), replicas.end(),
                      [](auto& each) { return each.has_ended(); })) {
    const uint64_t id = ids[outdated_at.size() % ids.size()];
    const std::string version =
        database.run(absl::StrFormat("UPDATE products SET version = version + "
                                     "1 WHERE id = %d RETURNING version",
                                     id));
    outdated_at[{id, std::stoll(version) - 1}] = microseconds_now();
    if (products) require_ok(products->invalidate(std::to_string(id)));
    std::this_thread::sleep_for(milliseconds(10));
  }

  size_t reads = 0;
  size_t queries = 0;
  int64_t staleness = 0;
  size_t number = 0;
  for (test::Process& replica : replicas) {
    const std::string path = folder.path(std::to_string(number++));
    if (!replica.has_succeeded())
      throw std::runtime_error("a replica failed: " + test::read_file(path));
    std::ifstream report(path);
    size_t own_reads = 0;
    size_t own_queries = 0;
    report >> own_reads >> own_queries;
    reads += own_reads;
    queries += own_queries;
    Version version;
    for (int64_t time = 0; report >> version.first >> version.second >> time;) {
      const auto found = outdated_at.find(version);
      if (found != outdated_at.end())
        staleness = std::max(staleness, time - found->second);
    }
  }
  return {server == nullptr ? "a Cache each, ttl 1 s" : "SharedCache, ttl 1 h",
          with_commas(outdated_at.size()),
          with_commas(reads),
          with_commas(queries),
          with_commas(reads - queries),
          absl::StrFormat("%.1f ms", static_cast<double>(staleness) / 1000)};
}

void run(const std::vector<std::string>& words) {
  // The last three are for the processes that this program starts.
  const Arguments arguments(
      words, {"--replicas", "--seconds", "--serve", "--database", "--url"});
  if (!arguments.operands().empty())
    throw std::runtime_error("unexpected argument: " + arguments.operands()[0]);
  if (arguments.has("--serve")) return run_replica(arguments);
  const size_t replicas = arguments.number("--replicas", 4, 1, 32);
  const size_t seconds = arguments.number("--seconds", 3, 1, 60);
  const test::Server server(test::Flavor::kRedis);
  std::cout << absl::StrFormat(
                   "%d replicas read %s SQLite rows for %d s, while a writer "
                   "changes them.\n\n",
                   replicas, with_commas(kRows), seconds)
            << std::flush;
  std::cout << to_markdown({{"caches", "changes", "reads", "queries",
                             "queries saved", "longest staleness"},
                            run_fleet(replicas, seconds, nullptr),
                            run_fleet(replicas, seconds, &server)})
            << "\nStaleness runs from a commit to the start of the last read "
               "that missed it.\n";
}

}  // namespace
}  // namespace shardcache::bench

int main(int argc, char** argv) {
  return shardcache::bench::run_command(argc, argv, shardcache::bench::kHelp,
                                        shardcache::bench::run);
}
