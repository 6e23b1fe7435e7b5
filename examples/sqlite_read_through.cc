// Reads product prices from SQLite through a LoadingCache.
//
// Worker threads look prices up while a writer raises them. The writer commits
// and then erases the key, and that is all it takes: a query that was already
// running cannot put the old price back. The program checks that no worker gets
// a price older than an invalidation that had finished when it asked.

#include <sqlite3.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <iostream>
#include <memory>
#include <mutex>
#include <optional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "shardcache/loading_cache.h"

namespace {

constexpr int kProducts = 1000;
constexpr int kWorkers = 4;
constexpr int kReadsPerWorker = 20'000;
constexpr int kReadsPerUpdate = 40;

// One in-memory connection that threads take turns on.
class Database {
 public:
  Database() {
    sqlite3* opened = nullptr;
    const int code = sqlite3_open(":memory:", &opened);
    connection_.reset(opened);
    check(code);
  }

  // Runs one statement, and returns the first column of its first row.
  std::optional<int64_t> run(const char* sql,
                             std::initializer_list<int64_t> parameters = {}) {
    const std::lock_guard lock(mutex_);
    sqlite3_stmt* prepared = nullptr;
    check(sqlite3_prepare_v2(connection_.get(), sql, -1, &prepared, nullptr));
    const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement(
        prepared, sqlite3_finalize);
    int position = 0;
    for (const int64_t parameter : parameters) {
      check(sqlite3_bind_int64(prepared, ++position, parameter));
    }
    const int code = sqlite3_step(prepared);
    if (code == SQLITE_ROW) return sqlite3_column_int64(prepared, 0);
    check(code);
    return std::nullopt;
  }

 private:
  void check(int code) const {
    if (code == SQLITE_OK || code == SQLITE_DONE) return;
    throw std::runtime_error(sqlite3_errmsg(connection_.get()));
  }

  std::mutex mutex_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_{nullptr,
                                                          sqlite3_close};
};

// The part to copy: a table with a cache in front of it. Thread-safe.
class Prices {
 public:
  explicit Prices(Database& database)
      : database_(database),
        cache_(cache_options(), [this](int id) { return query(id); }) {}

  // Threads that miss the same product share one query. If it throws, they all
  // get the exception, and the next call tries again.
  int64_t get(int id) { return cache_.get(id); }

  void set(int id, int64_t cents) {
    database_.run("UPDATE products SET cents = ? WHERE id = ?", {cents, id});
    // After the commit, or a query in between would store the old price. An
    // erase, because two writers' puts could arrive in the wrong order.
    cache_.erase(id);
  }

  shardcache::Stats stats() const { return cache_.stats(); }

 private:
  using Cache = shardcache::LoadingCache<int, int64_t>;

  static Cache::Options cache_options() {
    Cache::Options options;
    options.capacity = kProducts / 4;
    // Bounds the harm of a change that someone makes behind the cache's back.
    options.expire_after_write = std::chrono::minutes(5);
    return options;
  }

  int64_t query(int id) {
    const std::optional<int64_t> cents =
        database_.run("SELECT cents FROM products WHERE id = ?", {id});
    if (!cents) throw std::out_of_range("no product " + std::to_string(id));
    return *cents;
  }

  Database& database_;
  Cache cache_;
};

// A few products get most of the traffic.
int popular_product(std::minstd_rand& random) {
  return std::geometric_distribution<int>(0.02)(random) % kProducts;
}

// The traffic, and the check on it. Prices only rise, so lower means older.
class Shop {
 public:
  explicit Shop(Prices& prices) : prices_(prices) {}

  void read_prices(unsigned seed) {
    std::minstd_rand random(seed);
    for (int read = 0; read < kReadsPerWorker; ++read) {
      const int id = popular_product(random);
      const int64_t at_least = announced_[static_cast<size_t>(id)];
      if (prices_.get(id) < at_least) ++stale_reads_;
      ++reads_;
    }
  }

  void raise_prices(unsigned seed) {
    std::minstd_rand random(seed);
    for (int update = 1; update <= kUpdates; ++update) {
      // Spreads the updates over the reads.
      while (reads_ < (update - 1) * kReadsPerUpdate) std::this_thread::yield();
      const int id = popular_product(random);
      prices_.set(id, 100 + update);
      announced_[static_cast<size_t>(id)] = 100 + update;
    }
  }

  // Once all is quiet, every price must be the last one set.
  void audit() {
    for (size_t id = 0; id < announced_.size(); ++id) {
      if (prices_.get(static_cast<int>(id)) < announced_[id]) ++stale_reads_;
    }
  }

  int stale_reads() const { return stale_reads_; }

  static constexpr int kUpdates = kWorkers * kReadsPerWorker / kReadsPerUpdate;

 private:
  Prices& prices_;
  // Each price once its set() has returned. The writer's store pairs with a
  // worker's load, which puts that set() before the worker's get().
  std::array<std::atomic<int64_t>, kProducts> announced_{};
  // Counts, which order nothing.
  std::atomic<int> reads_{0};
  std::atomic<int> stale_reads_{0};
};

}  // namespace

int main() {
  Database database;
  database.run("CREATE TABLE products (id INTEGER PRIMARY KEY, cents INTEGER)");
  for (int id = 0; id < kProducts; ++id) {
    database.run("INSERT INTO products VALUES (?, 100)", {id});
  }
  Prices prices(database);
  Shop shop(prices);

  std::vector<std::thread> threads;
  for (unsigned seed = 1; seed <= kWorkers; ++seed) {
    threads.emplace_back([&shop, seed] { shop.read_prices(seed); });
  }
  shop.raise_prices(kWorkers + 1);
  for (std::thread& thread : threads) thread.join();
  const shardcache::Stats stats = prices.stats();
  shop.audit();

  const uint64_t reads = stats.hits + stats.misses;
  std::cout << reads << " reads beside " << Shop::kUpdates << " updates took "
            << stats.loads << " queries: the cache saved "
            << reads - stats.loads << ".\n"
            << shop.stale_reads()
            << " reads were older than a finished invalidation.\n";
  return shop.stale_reads() == 0 && stats.loads < reads ? 0 : 1;
}
