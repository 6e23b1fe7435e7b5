#include "tests/support/model_driver.h"

#include <algorithm>
#include <array>
#include <boost/thread/shared_mutex.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "shardcache/cache.h"
#include "tests/support/fake_clock.h"
#include "tests/support/is_whole.h"
#include "tests/support/model.h"
#include "tests/support/model_script.h"
#include "tests/support/model_waiters.h"

namespace shardcache::test {
namespace {

using std::chrono::nanoseconds;
using Age = Model::Age;
using Listing = std::vector<std::pair<int, uint64_t>>;  // Keys and ids.

// An Item may be overwritten where it lies. This may not, and can be counted.
struct CountedItem : Item {
  std::shared_ptr<int> token;
};

struct CoarseHash {
  explicit CoarseHash(size_t seed) : values(1 + seed * seed / 64) {}
  size_t operator()(int key) const { return static_cast<size_t>(key) % values; }
  size_t values;
};

struct LoaderError {};

// Runs user code inside the constructor that emplace calls.
template <class V>
struct Builder {
  operator V() const { return build(); }  // NOLINT(google-explicit-constructor)
  std::function<V()> build;
};

Waiters::Result result_of(const std::optional<Item>& item,
                          absl::StatusCode otherwise) {
  return item ? Waiters::Result{item->id} : Waiters::Result{0, otherwise};
}

// Takes two of optional, pointer and Handle. Ids start at 1.
template <class A, class B>
void require_same(const A& a, const B& b, const char* otherwise) {
  require((a ? a->id : 0) == (b ? b->id : 0), otherwise);
}

void require_same_stats(const Stats& a, const Stats& b) {
  require(a.hits == b.hits && a.misses == b.misses, "wrong hits or misses");
  require(a.puts == b.puts, "wrong count of puts");
  require(a.evictions == b.evictions, "wrong count of evictions");
  require(a.expirations == b.expirations, "wrong count of expirations");
  require(a.loads == b.loads && a.load_failures == b.load_failures,
          "wrong count of loads or of their failures");
  require(a.listener_failures == 0, "wrong count of listener failures");
}

void require_entries(const Model& model, Listing listed,
                     Age oldest = Age::kLive) {
  Listing expected;
  for (const Model::Entry& entry : model.entries()) {
    if (model.age_of(entry) > oldest) continue;
    expected.emplace_back(entry.key, entry.item.id);
  }
  if (!model.rules().exact_order) {
    std::sort(expected.begin(), expected.end());
    std::sort(listed.begin(), listed.end());
  }
  require(listed == expected, "wrong entries listed, or in the wrong order");
}

// `cold` is the result of coldest(limit).
void require_coldest(const Model& model, std::vector<int> cold, size_t limit) {
  std::vector<int> evictable;
  for (const Model::Entry& entry : model.entries()) {
    if (model.age_of(entry) == Age::kLive && !model.is_pinned(entry)) {
      evictable.push_back(entry.key);
    }
  }
  require(cold.size() == std::min(limit, evictable.size()),
          "coldest gave a wrong number of keys");
  if (model.rules().exact_order) {
    require(std::equal(cold.begin(), cold.end(), evictable.rbegin()),
            "coldest is not the order of eviction");
  }
  std::sort(cold.begin(), cold.end());
  std::sort(evictable.begin(), evictable.end());
  require(std::includes(evictable.begin(), evictable.end(), cold.begin(),
                        cold.end()),
          "coldest repeated a key, or gave one that cannot be evicted");
}

// `epoch` is the clock's reading at the model's time 0.
void require_info(const Model& model, int key,
                  const std::optional<EntryInfo>& info, int64_t epoch) {
  const Model::Entry* entry = model.find_live(key);
  require(info.has_value() == (entry != nullptr), "wrong result of info");
  if (entry == nullptr) return;
  require(info->weight == entry->item.weight, "info gave a wrong weight");
  // A deadline that the clock cannot represent never comes.
  const int64_t left =
      entry->deadline() >= absl::int128(kForever) - epoch
          ? kForever
          : static_cast<int64_t>(entry->deadline() - model.now());
  require(info->expires_in == Duration(nanoseconds(left)),
          "info gave a wrong time to live");
}

template <class V, class Hash, class Mutex>
class Driver {
 public:
  Driver(Script& script, std::string& log)
      : script_(script),
        setup_(script.setup()),
        log_(log),
        model_(setup_.rules),
        cache_(std::in_place, options(), Hash(setup_.hash_seed)) {
    clock_.advance(nanoseconds(setup_.epoch));
  }

  void run(ModelRun& result) {
    while (!script_.ended()) call();
    require_entries(model_, listing());
    result.stats = model_.stats();
    cache_.reset();
    require(departures_.empty(), "the destructor called the listener");
    while (!promises_.empty()) end_async_load();
    waiters_.finish();
    check_pins();
    pins_ = {};
    require(token_.use_count() == 1, "a value leaked");
  }

 private:
  using Subject = Cache<int, V, Hash, DefaultEq<int>, Mutex>;

  Options<int, V> options() {
    Options<int, V> o{setup_.rules.capacity, setup_.shards,
                      setup_.adaptive ? Policy::kAdaptive : Policy::kLru};
    if (setup_.weighs) o.weigher = [](int, const V& v) { return v.weight; };
    if (setup_.has_ttl_of) {
      o.ttl_of = [](int, const V& v) { return nanoseconds(v.life); };
    }
    if (setup_.listens) {
      o.on_removal = [this](int key, const V& v, RemovalCause cause) {
        departures_.push_back({key, v.id, cause});
      };
    }
    o.expire_after_write = nanoseconds(setup_.rules.after_write);
    o.expire_after_access = nanoseconds(setup_.rules.after_access);
    o.keep_stale_for = nanoseconds(setup_.rules.keep_stale);
    o.clock = clock_.reader();
    o.keep_pinned = setup_.rules.keep_pinned;
    o.sizing_advice = setup_.variant % 8 == 7;
    return o;
  }

  void call() {
    const size_t choice = script_.byte();
    const int key = script_.key();
    if (choice < 60) return look_up(key);
    if (choice < 130) return put(key);
    if (choice < 140) return emplace(key);
    if (choice < 158) return compute(key);
    if (choice < 166) return set_ttl(key);
    if (choice < 184) return load(key);
    if (choice < 194) return load_async(key);
    if (choice < 202) return end_or_cancel_async_load();
    if (choice < 216) return erase(key);
    if (choice < 218) return erase_keys_if();
    if (choice < 238) return advance();
    if (choice < 242) return list();
    if (choice < 245) return remove_expired();
    if (choice < 247) return erase_if();
    if (choice < 251) return resize();
    if (choice < 254) return put_many(key);
    if (choice < 255) return move();
    note("clear");
    model_.clear();
    cache_->clear();
    settle();
  }

  void look_up(int key) {
    const size_t kind = script_.byte() % 9;
    note("lookup of kind ", kind, ": ", key);
    const std::optional<Item> live =
        kind < 2 || kind == 8 ? model_.peek(key) : model_.get(key);
    if (kind == 0) {
      require_same(cache_->peek(key), live, "wrong result of peek");
    } else if (kind == 1) {
      require(cache_->contains(key) == live.has_value(), "wrong contains");
    } else if (kind == 2) {
      std::optional<Item> seen;
      const bool hit = cache_->visit(key, [&](const Item& v) { seen = v; });
      require(hit == live.has_value(), "wrong result of visit");
      require_same(seen, live, "wrong value visited");
    } else if (kind == 8) {
      require_info(model_, key, cache_->info(key), setup_.epoch);
    } else if (kind == 3 || kind == 7) {
      hold(cache_->pin(key), live);
    } else if (kind == 4) {
      const auto found = cache_->get_stale(key);
      require_same(found ? &found->value : nullptr,
                   live ? live : model_.peek(key, Age::kStale),
                   "wrong result of get_stale");
      require(!found || found->expired == !live, "wrong Stale::expired");
    } else {
      require_same(cache_->get(key), live, "wrong result of get");
    }
    settle();
  }

  void put(int key) {
    const V value = next_value();
    const bool if_absent = script_.one_in(5);
    std::optional<int64_t> ttl;
    if (setup_.has_ttls && script_.one_in(3)) ttl = script_.life();
    note(if_absent ? "put_if_absent " : "put ", key, " ", text(value), " ttl ",
         ttl ? std::to_string(*ttl) : "none");
    const bool expected =
        !(if_absent && model_.peek(key)) && model_.put(key, value, ttl);
    bool stored = false;
    if (if_absent) {
      stored = ttl ? cache_->put_if_absent(key, value, nanoseconds(*ttl))
                   : cache_->put_if_absent(key, value);
    } else {
      stored = ttl ? cache_->put(key, value, nanoseconds(*ttl))
                   : cache_->put(key, value);
    }
    require(stored == expected, "wrong result of a put");
    settle();
  }

  // The value's constructor makes calls of its own.
  void emplace(int key) {
    note("emplace ", key);
    std::optional<Item> stored;
    const auto build = [&] {
      make_nested_calls(key);
      V value = next_value();
      note("constructed ", text(value));
      if (model_.put(key, value, std::nullopt)) stored = value;
      return value;
    };
    Handle<V> handle = cache_->emplace(key, Builder<V>{build});
    require_same(handle, stored, "wrong result of emplace");
    settle();
    hold(std::move(handle), stored);
  }

  void set_ttl(int key) {
    if (!setup_.has_ttls) return;
    const int64_t ttl = script_.life();
    note("set_ttl ", key, " ", ttl);
    require(cache_->set_ttl(key, nanoseconds(ttl)) == model_.set_ttl(key, ttl),
            "wrong result of set_ttl");
    require_info(model_, key, cache_->info(key), setup_.epoch);
    if (!setup_.listens) return remove_expired();  // See advance().
    settle();
  }

  // Enough entries that one call may have to remove several batches.
  void put_many(int first) {
    const Item like = next_value();
    for (size_t i = 0, count = script_.byte() % setup_.keys; i < count; ++i) {
      const int key = first + static_cast<int>(i);
      const V value = value_of({like.id | (i + 1) << 32,
                                std::min<size_t>(like.weight, 2), like.life});
      note("put ", key, " ", text(value));
      require(cache_->put(key, value) == model_.put(key, value, std::nullopt),
              "wrong result of a put");
      settle();
    }
  }

  void compute(int key) {
    // It learns the new weight under the lock, too late to make expired entries
    // of other shards give up their pins.
    if (setup_.rules.keep_pinned) remove_expired();
    std::optional<V> next;
    if (!script_.one_in(4)) next = next_value();
    const bool keeps = script_.one_in(3);
    std::optional<int64_t> ttl;
    if (setup_.has_ttls && script_.one_in(2)) ttl = script_.life();
    note("compute ", key, " ", next ? text(*next) : "nothing", " ttl ",
         ttl ? std::to_string(*ttl) : "none", keeps ? ", KeepDeadline" : "");
    int runs = 0;
    const auto change = [&](const V* current) {
      ++runs;
      require_same(current, model_.peek(key), "compute saw a wrong value");
      return next;
    };
    KeepDeadline keep;
    if (ttl) keep.ttl = nanoseconds(*ttl);
    const std::optional<V> result =
        keeps ? cache_->compute(key, change, keep)
        : ttl ? cache_->compute(key, change, *keep.ttl)
              : cache_->compute(key, change);
    require(runs == 1, "compute did not call its function once");
    require_same(result, next, "wrong result of compute");
    if (keeps && model_.peek(key)) ttl = model_.ttl_left(key);
    next ? model_.put(key, *next, ttl) : model_.erase(key);
    require_info(model_, key, cache_->info(key), setup_.epoch);
    settle();
  }

  // For a loader or a constructor. Many of the calls are on its own key.
  void make_nested_calls(int key) {
    for (int i = script_.pick({0, 0, 1, 3}); i > 0 && depth_ < 4; --i) {
      ++depth_;
      if (script_.one_in(3)) {
        (this->*script_.pick({&Driver::put, &Driver::erase, &Driver::load,
                              &Driver::compute, &Driver::load_async}))(key);
      } else {
        call();
      }
      --depth_;
    }
  }

  // The loader makes calls of its own, further loads among them.
  void load(int key) {
    const size_t kind = script_.byte() % 4;
    const bool throws = kind % 2 == 0;
    note(throws ? "" : "try_", kind < 2 ? "get" : "pin", "_or_load ", key);
    std::optional<Item> expected = model_.get(key);
    const size_t joined = expected ? 0 : model_.load_of(key);
    bool loader_due = !expected && joined == 0;
    const auto loader = [&](int asked) -> std::optional<V> {
      require(std::exchange(loader_due, false) && asked == key, "wrong load");
      const size_t number = model_.begin_load(key);
      make_nested_calls(key);
      std::optional<V> loaded;
      if (!script_.one_in(5)) expected = loaded = next_value();
      note("loaded ", key, " ", loaded ? text(*loaded) : "nothing");
      model_.end_load(number, expected);
      waiters_.end_load(
          number, result_of(expected, throws ? absl::StatusCode::kUnknown
                                             : absl::StatusCode::kUnavailable));
      return loaded;
    };
    // No other thread could end a load that this one joins.
    const bool times_out = promises_.count(joined) != 0;
    const absl::StatusCode error =
        times_out     ? absl::StatusCode::kDeadlineExceeded
        : joined != 0 ? absl::StatusCode::kFailedPrecondition
                      : absl::StatusCode::kUnavailable;
    Handle<V> handle;
    const absl::StatusOr<V> result =
        load_with(key, loader, throws, kind < 2 ? nullptr : &handle,
                  times_out ? Duration() : Duration::forever());
    require(!loader_due, "the loader was not called");
    require_same(result.ok() ? &*result : nullptr, expected,
                 "wrong load result");
    require(result.ok() || result.status().code() == error,
            "a load failed with a wrong error");
    settle();
    if (handle) hold(std::move(handle), expected);
  }

  // With `handle`, it pins the value and leaves the handle there.
  template <class F>
  absl::StatusOr<V> load_with(int key, const F& loader, bool throws,
                              Handle<V>* handle, Duration timeout) {
    const auto load_or_status = [&](int k) -> absl::StatusOr<V> {
      if (auto loaded = loader(k)) return *loaded;
      return absl::UnavailableError("");
    };
    const auto load_or_throw = [&](int k) {
      if (auto loaded = loader(k)) return *loaded;
      throw LoaderError();
    };
    if (!throws) {
      if (handle == nullptr) {
        return cache_->try_get_or_load(key, load_or_status, timeout);
      }
      const auto pinned = cache_->try_pin_or_load(key, load_or_status, timeout);
      if (!pinned.ok()) return pinned.status();
      return *(*handle = *pinned);
    }
    try {
      if (handle == nullptr) {
        return cache_->get_or_load(key, load_or_throw, timeout);
      }
      return *(*handle = cache_->pin_or_load(key, load_or_throw, timeout));
    } catch (const LoaderError&) {
      return absl::UnavailableError("");
    } catch (const LoadError& error) {
      return error.status();
    }
  }

  // The promise is set inside `start`, or kept for a later call.
  void load_async(int key) {
    if (promises_.size() == 3) return end_or_cancel_async_load();
    note("get_or_load_async ", key);
    Waiters::Waiter& waiter = waiters_.add();
    if (const std::optional<Item> hit = model_.get(key)) {
      waiter.expected = {hit->id};
    } else {
      waiter.load = model_.load_of(key);
    }
    bool start_due = !waiter.expected && waiter.load == 0;
    const auto start = [&](int asked, Promise<V> promise) {
      if (!std::exchange(start_due, false) || asked != key) {
        waiter.received.emplace_back();  // An exception would become a status.
        return;
      }
      waiter.load = model_.begin_load(key);
      promises_[waiter.load] = std::move(promise);
      if (script_.one_in(3)) end_async_load(waiter.load);
    };
    const auto done = [&waiter](const absl::StatusOr<V>& result) {
      waiter.received.push_back(
          {result.ok() ? result->id : 0, result.status().code()});
    };
    waiter.ticket = cache_->get_or_load_async(key, start, done);
    require(!start_due, "the asynchronous loader was not called");
    settle();
  }

  void end_or_cancel_async_load() {
    if (script_.one_in(4)) {
      note("cancel a wait");
      waiters_.cancel(script_.byte());
    } else if (!promises_.empty()) {
      end_async_load();
    }
    settle();
  }

  // Sets a promise twice, or drops it. With no number, the script picks one.
  void end_async_load(size_t number = 0) {
    if (number == 0) {
      number = script_.one_in(2) ? promises_.rbegin()->first
                                 : promises_.begin()->first;
    }
    const Promise<V> promise = std::move(promises_.extract(number).mapped());
    std::optional<V> loaded;
    if (!script_.one_in(4)) loaded = next_value();
    const bool drops = !loaded && script_.one_in(2);
    note(drops ? "drop" : "set", " the promise of load ", number, ": ",
         loaded ? text(*loaded) : "nothing");
    model_.end_load(number, loaded);
    waiters_.end_load(
        number, result_of(loaded, drops ? absl::StatusCode::kAborted
                                        : absl::StatusCode::kUnavailable));
    if (drops) return;
    loaded ? promise.set(*loaded) : promise.set(absl::UnavailableError(""));
    promise.set(absl::InternalError("the first set should win"));
  }

  void erase(int key) {
    const size_t kind = script_.byte() % 4;
    const std::optional<Item> live = model_.peek(key);
    if (kind == 2) {
      note("take ", key);
      model_.erase(key);
      hold(cache_->take(key), live);
    } else if (kind == 3) {
      note("erase ", key, " if its id is even");
      std::optional<Item> seen;
      const bool erased = cache_->erase(key, [&](const Item& item) {
        seen = item;
        return item.id % 2 == 0;
      });
      require_same(seen, live, "a conditional erase saw a wrong value");
      require(erased == (live && live->id % 2 == 0 && model_.erase(key)),
              "wrong result of a conditional erase");
    } else {
      note("erase ", key);
      require(cache_->erase(key) == model_.erase(key), "wrong result of erase");
    }
    settle();
  }

  void erase_keys_if() {
    const int step = script_.pick({1, 2, 3, 1000});
    note("erase_keys_if the key plus 1 is a multiple of ", step);
    const auto matches = [step](int key) { return (key + 1) % step == 0; };
    require(cache_->erase_keys_if(matches) == model_.erase_keys_if(matches),
            "wrong result of erase_keys_if");
    settle();
  }

  void erase_if() {
    const size_t step = 1 + script_.byte() % 5;
    note("erase_if the id is a multiple of ", step);
    Listing seen;
    const size_t count = cache_->erase_if([&](int key, const Item& item) {
      seen.emplace_back(key, item.id);
      return item.id % step == 0;
    });
    require_entries(model_, seen, Age::kStale);
    model_.invalidate_loads();
    size_t matches = 0;
    for (const auto& [key, id] : seen) {
      if (id % step == 0 && model_.erase(key)) ++matches;
    }
    require(count == matches, "wrong result of erase_if");
    settle();
  }

  void advance() {
    const auto length = script_.pick<int64_t>({1, 1, 1, 2, 3, 5, 8, 20, 70});
    note("advance ", length);
    clock_.advance(nanoseconds(length));
    model_.advance(length);
    // Nothing but a listener could tell which dead entries a call removes.
    if (!setup_.listens) remove_expired();
  }

  void remove_expired() {
    note("remove_expired");
    require(cache_->remove_expired() == model_.remove_expired(),
            "wrong result of remove_expired");
    settle();
  }

  void resize() {
    const size_t now = cache_->weight();
    const size_t to = script_.pick(
        {script_.capacity(), setup_.rules.capacity, now, now - 1, now / 2});
    if (script_.one_in(2)) {
      note("trim_to ", to);
      cache_->trim_to(to);
      return settle(to);
    }
    note("set_capacity ", to);
    model_.set_capacity(to);
    cache_->set_capacity(to);
    settle();
  }

  void list() {
    const size_t limit = script_.pick<size_t>({0, 1, 5, SIZE_MAX});
    note("for_each, and keys and coldest up to ", limit);
    const Listing listed = listing();
    require_entries(model_, listed);
    std::vector<int> first;
    for (const auto& [key, id] : listed) {
      if (first.size() < limit) first.push_back(key);
    }
    require(cache_->keys(limit) == first, "keys and for_each differ");
    require_coldest(model_, cache_->coldest(limit), limit);
    settle();
  }

  void move() {
    if (depth_ != 0) return;
    note("move away and back");
    Subject other(std::move(*cache_));
    *cache_ = std::move(other);
    settle();
  }

  // Ends every call.
  void settle(size_t target = SIZE_MAX) {
    if (!setup_.listens) departures_ = model_.explain(missing_entries());
    model_.settle(std::exchange(departures_, {}), target);
    const size_t size = model_.entries().size();
    require(cache_->size() == size, "wrong size");
    require(cache_->empty() == (size == 0), "wrong result of empty");
    require(cache_->weight() == model_.weight(), "wrong weight");
    require(cache_->capacity() == model_.rules().capacity, "wrong capacity");
    require_same_stats(cache_->stats(), model_.stats());
    require(clock_.reads() == 0 || uses_time(), "the clock was read");
    waiters_.settle();
    check_pins();
    // The rest takes time for every entry and shard.
    if (++calls_ % (1 + size / 4 + setup_.shards) != 0) return;
    require_entries(model_, listing());
    if (model_.has_loads()) return;
    const testing::AssertionResult whole = is_whole(*cache_);
    require(static_cast<bool>(whole), whole.message());
    // The token's own, one that the call holds, and one that it got back.
    require(static_cast<size_t>(token_.use_count()) <= size + pins_.size() + 3,
            "a value that left was not destroyed");
  }

  std::vector<const Model::Entry*> missing_entries() {
    std::vector<const Model::Entry*> missing;
    if (cache_->size() == model_.entries().size()) return missing;
    for (const Model::Entry& entry : model_.entries()) {
      const bool live = model_.age_of(entry) == Age::kLive;
      if (!live) model_.get(entry.key);  // Counts the miss that follows.
      if (live ? !cache_->contains(entry.key) : !cache_->get_stale(entry.key)) {
        missing.push_back(&entry);
      }
    }
    return missing;
  }

  // Keeps the handle in place of an earlier one.
  void hold(Handle<V> handle, const std::optional<Item>& item) {
    pins_[calls_ % pins_.size()] = {std::move(handle), item};
    std::vector<uint64_t> ids;
    for (const auto& [held, expected] : pins_) {
      if (expected) ids.push_back(expected->id);
    }
    model_.set_handles(std::move(ids));
  }

  void check_pins() const {
    for (const auto& [handle, item] : pins_) {
      require_same(handle, item, "a handle has a wrong value");
    }
  }

  Listing listing() const {
    Listing listed;
    cache_->for_each(
        [&](int key, const Item& item) { listed.emplace_back(key, item.id); });
    return listed;
  }

  bool uses_time() const {
    return setup_.has_ttls || setup_.has_ttl_of ||
           setup_.rules.after_write != kForever ||
           setup_.rules.after_access != kForever;
  }

  V next_value() { return value_of(script_.item(model_.rules().capacity)); }
  V value_of(const Item& item) const {
    if constexpr (std::is_same_v<V, Item>) {
      return item;
    } else {
      return {item, token_};
    }
  }

  static std::string text(const Item& item) {
    return absl::StrCat("{id ", item.id, ", weight ", item.weight, ", life ",
                        item.life, "}");
  }
  template <class... Pieces>
  void note(const Pieces&... pieces) {
    absl::StrAppend(&log_, std::string(2 * depth_, ' '), pieces..., "\n");
  }

  Script& script_;
  const Script::Setup& setup_;
  std::string& log_;
  Model model_;
  FakeClock clock_;
  std::vector<Departure> departures_;
  const std::shared_ptr<int> token_ = std::make_shared<int>();
  std::array<std::pair<Handle<V>, std::optional<Item>>, 3> pins_;
  size_t calls_ = 0;
  size_t depth_ = 0;  // Of loaders and constructors.
  Waiters waiters_;
  std::map<size_t, Promise<V>>
      promises_;  // By the model's number for the load.
  std::optional<Subject> cache_;
};

}  // namespace

ModelRun run_against_model(std::string_view bytes) {
  Script script(bytes);
  std::string log;
  ModelRun result;
  try {
    switch (script.setup().variant % 3) {
      case 0:
        Driver<Item, DefaultHash<int>, SharedMutex>(script, log).run(result);
        break;
      case 1:
        Driver<CountedItem, DefaultHash<int>, std::shared_mutex>(script, log)
            .run(result);
        break;
      default:
        Driver<Item, CoarseHash, boost::shared_mutex>(script, log).run(result);
    }
  } catch (const Mismatch& mismatch) {
    result.fault =
        absl::StrCat(script.describe_setup(), "\n", log, "^ ", mismatch.what());
  }
  return result;
}

}  // namespace shardcache::test
