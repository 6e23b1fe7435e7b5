#include "tests/support/model.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <optional>
#include <tuple>
#include <vector>

namespace shardcache::test {

Model::Age Model::age_of(const Entry& entry) const {
  if (now_ < entry.deadline()) return Age::kLive;
  return rules_.keep_stale == kForever ||
                 now_ < entry.deadline() + rules_.keep_stale
             ? Age::kStale
             : Age::kDead;
}

bool Model::is_pinned(const Entry& entry) const {
  return rules_.keep_pinned &&
         std::count(handles_.begin(), handles_.end(), entry.item.id) != 0;
}

const Model::Entry* Model::find_live(int key) const {
  return peek(key) ? &*positions_.at(key) : nullptr;
}

std::optional<Item> Model::peek(int key, Age age) const {
  const auto found = positions_.find(key);
  if (found == positions_.end() || age_of(*found->second) != age) return {};
  return found->second->item;
}

std::optional<Item> Model::get(int key) {
  const std::optional<Item> item = peek(key);
  ++(item ? stats_.hits : stats_.misses);
  if (item) {
    const Position position = positions_.at(key);
    entries_.splice(entries_.begin(), entries_, position);
    position->idle_deadline = after(rules_.after_access);
  }
  return item;
}

bool Model::put(int key, const Item& item, std::optional<int64_t> ttl) {
  const bool stored = store(key, item, ttl);
  if (stored) ++stats_.puts;
  return stored;
}

int64_t Model::ttl_left(int key) const {
  const absl::int128 deadline = positions_.at(key)->fixed_deadline;
  return deadline == after(kForever) ? kForever
                                     : static_cast<int64_t>(deadline - now_);
}

bool Model::set_ttl(int key, int64_t ttl) {
  if (!peek(key)) return false;
  positions_.at(key)->fixed_deadline = after(std::max<int64_t>(ttl, 0));
  return true;
}

bool Model::erase(int key) {
  const bool was_live = peek(key).has_value();
  displace(key, RemovalCause::kErased);
  return was_live;
}

size_t Model::erase_keys_if(const std::function<bool(int)>& matches) {
  for (auto& [number, load] : loads_) {
    if (matches(load.key)) load.wanted = false;
  }
  std::vector<int> keys;
  for (const Entry& entry : entries_) {
    if (age_of(entry) != Age::kDead && matches(entry.key)) {
      keys.push_back(entry.key);
    }
  }
  return static_cast<size_t>(std::count_if(
      keys.begin(), keys.end(), [this](int key) { return erase(key); }));
}

void Model::clear() {
  invalidate_loads();
  while (!entries_.empty()) erase(entries_.front().key);
}

size_t Model::remove_expired() {
  std::vector<int> dead;
  for (const Entry& entry : entries_) {
    if (age_of(entry) == Age::kDead) dead.push_back(entry.key);
  }
  for (const int key : dead) {
    const Position position = positions_.at(key);
    owed_[position->item.id] = {key, position->item.id, RemovalCause::kExpired};
    unlink(position);
  }
  return dead.size();
}

size_t Model::load_of(int key) const {
  for (const auto& [number, load] : loads_) {
    if (load.key == key && load.wanted) return number;
  }
  return 0;
}

size_t Model::begin_load(int key) {
  loads_[++last_load_] = {key, true};
  return last_load_;
}

void Model::end_load(size_t number, const std::optional<Item>& item) {
  const Load load = loads_.extract(number).mapped();
  ++stats_.loads;
  if (!item) {
    ++stats_.load_failures;
  } else if (load.wanted) {
    store(load.key, *item, std::nullopt);
  }
}

void Model::invalidate_loads() {
  for (auto& [number, load] : loads_) load.wanted = false;
}

void Model::settle(const std::vector<Departure>& departures, size_t target) {
  for (const Departure& departure : departures) {
    if (const auto owed = owed_.find(departure.id); owed != owed_.end()) {
      require(departure.key == owed->second.key, "left under another key");
      require(departure.cause == owed->second.cause, "left with a wrong cause");
      owed_.erase(owed);
    } else {
      follow(departure, target);
    }
    if (departure.cause == RemovalCause::kEvicted) ++stats_.evictions;
    if (departure.cause == RemovalCause::kExpired) ++stats_.expirations;
  }
  require(owed_.empty(), "a value that had to leave was not reported");
  // A trim stops at the pinned entries, but the capacity does not.
  require(
      !is_over(SIZE_MAX) && (!is_over(target) || weight_ == pinned_weight()),
      "too little was evicted");
  stored_.reset();
}

std::vector<Departure> Model::explain(
    const std::vector<const Entry*>& missing) const {
  // The last to go must have been needed, so the heaviest goes last, unless the
  // order is laid down.
  std::list<const Entry*> leaving(missing.rbegin(), missing.rend());
  const auto rank = [this](const Entry* entry) {
    const bool live = age_of(*entry) == Age::kLive;
    const bool pinned = live && is_pinned(*entry);
    const bool in_order = live && rules_.exact_order;
    return std::tuple(pinned, live && rules_.one_shard,
                      in_order ? 0 : entry->item.weight);
  };
  leaving.sort(
      [&](const Entry* a, const Entry* b) { return rank(a) < rank(b); });
  std::vector<Departure> departures;
  for (const auto& [id, departure] : owed_) departures.push_back(departure);
  for (const Entry* entry : leaving) {
    departures.push_back({entry->key, entry->item.id,
                          age_of(*entry) == Age::kLive
                              ? RemovalCause::kEvicted
                              : RemovalCause::kExpired});
  }
  return departures;
}

bool Model::store(int key, const Item& item, std::optional<int64_t> ttl) {
  displace(key, RemovalCause::kReplaced);
  const Entry entry{
      key, item, after(ttl.value_or(std::min(item.life, rules_.after_write))),
      after(rules_.after_access)};
  if (entry.deadline() <= now_ || rules_.capacity == 0 ||
      pinned_weight() + item.weight > rules_.capacity) {
    return false;
  }
  entries_.push_front(entry);
  positions_[key] = entries_.begin();
  weight_ += item.weight;
  stored_ = item.id;
  return true;
}

void Model::displace(int key, RemovalCause cause) {
  for (auto& [number, load] : loads_) {
    if (load.key == key) load.wanted = false;
  }
  const auto found = positions_.find(key);
  if (found == positions_.end()) return;
  const Entry& entry = *found->second;
  if (age_of(entry) != Age::kLive) cause = RemovalCause::kExpired;
  owed_[entry.item.id] = {key, entry.item.id, cause};
  unlink(found->second);
}

// A departure that was the cache's own choice.
void Model::follow(const Departure& departure, size_t target) {
  const auto found = positions_.find(departure.key);
  require(found != positions_.end() && found->second->item.id == departure.id,
          "a value left twice, or was never stored");
  require(stored_ != departure.id, "a write evicted its own value");
  const Age age = age_of(*found->second);
  require(departure.cause == (age == Age::kLive ? RemovalCause::kEvicted
                                                : RemovalCause::kExpired),
          "left unasked with a wrong cause");
  require(age == Age::kDead || is_over(target),
          "evicted while everything fitted");
  const bool pinned = age == Age::kLive && is_pinned(*found->second);
  require(!pinned || pinned_weight() > rules_.capacity || rules_.capacity == 0,
          "a pinned entry was evicted");
  if (age == Age::kLive && rules_.one_shard) {
    require(std::all_of(entries_.begin(), entries_.end(),
                        [this](const Entry& e) { return now_ < e.deadline(); }),
            "a live entry was evicted before an expired one");
    require(!rules_.exact_order || entries_.back().key == departure.key,
            "the victim was not the least recently used");
  }
  unlink(found->second);
}

void Model::unlink(Position position) {
  weight_ -= position->item.weight;
  positions_.erase(position->key);
  entries_.erase(position);
}

bool Model::is_over(size_t target) const {
  return weight_ > std::min(target, rules_.capacity) ||
         (rules_.capacity == 0 && !entries_.empty());
}

absl::uint128 Model::pinned_weight() const {
  absl::uint128 weight = 0;
  if (!rules_.keep_pinned) return weight;
  for (const Entry& entry : entries_) {
    if (is_pinned(entry) && age_of(entry) == Age::kLive) {
      weight += entry.item.weight;
    }
  }
  return weight;
}

absl::int128 Model::after(int64_t length) const {
  return length == kForever ? absl::Int128Max() : now_ + length;
}

}  // namespace shardcache::test
