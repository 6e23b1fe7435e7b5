// Model: the textbook list and map, as the measure of what a Cache may do.
//
// Tell it of each call, and then settle() it with the values that the cache
// gave up in that call. Where the cache has a choice (when to drop an expired
// entry, or what to evict when the order is not exact), the model checks the
// choice and follows it.

#ifndef SHARDCACHE_TESTS_SUPPORT_MODEL_H_
#define SHARDCACHE_TESTS_SUPPORT_MODEL_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "absl/numeric/int128.h"
#include "shardcache/options.h"
#include "shardcache/stats.h"

namespace shardcache::test {

// The cache broke its contract.
class Mismatch : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw Mismatch(otherwise);
}

// Lengths of time are nanoseconds.
inline constexpr int64_t kForever = INT64_MAX;

// A value. No two have the same id.
struct Item {
  uint64_t id = 0;
  size_t weight = 1;
  int64_t life = kForever;  // What ttl_of says.
};

struct Departure {
  int key;
  uint64_t id;
  RemovalCause cause;
};

class Model {
 public:
  struct Rules {
    size_t capacity = 0;
    bool one_shard = false;
    bool exact_order = false;
    bool keep_pinned = false;
    int64_t after_write = kForever;
    int64_t after_access = kForever;
    int64_t keep_stale = 0;
  };

  struct Entry {
    int key;
    Item item;
    absl::int128 fixed_deadline;  // No use takes the deadline past this.
    absl::int128 idle_deadline;   // From expire_after_access.

    absl::int128 deadline() const {
      return std::min(fixed_deadline, idle_deadline);
    }
  };

  enum class Age { kLive, kStale, kDead };

  explicit Model(const Rules& rules) : rules_(rules) {}

  const Rules& rules() const { return rules_; }
  const Stats& stats() const { return stats_; }
  absl::uint128 weight() const { return weight_; }
  // Newest first, with the expired ones that the cache has not yet given up.
  const std::list<Entry>& entries() const { return entries_; }
  Age age_of(const Entry& entry) const;
  // Whether keep_pinned protects the entry from eviction.
  bool is_pinned(const Entry& entry) const;
  // The key's entry if it is live, or null.
  const Entry* find_live(int key) const;
  absl::int128 now() const { return now_; }

  void advance(int64_t length) { now_ += length; }
  // The ids of the values that have handles.
  void set_handles(std::vector<uint64_t> ids) { handles_ = std::move(ids); }

  // The key's item if it has that age.
  std::optional<Item> peek(int key, Age age = Age::kLive) const;
  std::optional<Item> get(int key);
  bool put(int key, const Item& item, std::optional<int64_t> ttl);
  // The ttl that makes a put keep the deadline of the key's live entry.
  int64_t ttl_left(int key) const;
  bool set_ttl(int key, int64_t ttl);
  bool erase(int key);
  size_t erase_keys_if(const std::function<bool(int)>& matches);
  void clear();
  size_t remove_expired();
  void set_capacity(size_t capacity) { rules_.capacity = capacity; }

  // Loads are numbered from 1. load_of() returns the one that a miss of the key
  // would join, or 0. end_load() takes nullopt for a failure.
  size_t load_of(int key) const;
  bool has_loads() const { return !loads_.empty(); }
  size_t begin_load(int key);
  void end_load(size_t number, const std::optional<Item>& item);
  void invalidate_loads();

  // Throws Mismatch unless `departures`, in their order, are what the last call
  // had to remove or might, and leave no more than `target` and the capacity.
  void settle(const std::vector<Departure>& departures, size_t target);

  // For a cache with no listener: the departures that the last call had to
  // make, and then those of `missing` in the order most favourable to it.
  std::vector<Departure> explain(
      const std::vector<const Entry*>& missing) const;

 private:
  using Position = std::list<Entry>::iterator;
  struct Load {
    int key;
    bool wanted;
  };

  bool store(int key, const Item& item, std::optional<int64_t> ttl);
  void displace(int key, RemovalCause cause);
  void follow(const Departure& departure, size_t target);
  void unlink(Position position);
  bool is_over(size_t target) const;
  // The weight of the live entries that are pinned.
  absl::uint128 pinned_weight() const;
  absl::int128 after(int64_t length) const;

  Rules rules_;
  absl::int128 now_ = 0;
  std::list<Entry> entries_;
  std::map<int, Position> positions_;
  absl::uint128 weight_ = 0;
  std::map<size_t, Load> loads_;
  size_t last_load_ = 0;
  std::vector<uint64_t> handles_;
  Stats stats_;
  // Of the call that is not yet settled: what it must report, by id, and the
  // id that it stored.
  std::map<uint64_t, Departure> owed_;
  std::optional<uint64_t> stored_;
};

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_SUPPORT_MODEL_H_
