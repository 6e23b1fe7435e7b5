#include "tests/support/model_driver.h"

#include <algorithm>
#include <array>
#include <boost/thread/shared_mutex.hpp>
#include <chrono>
#include <cstddef>
#include <cstdint>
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
    o.sizing_advice = setup_.variant % 8 == 7;
    return o;
  }

  void call() {
    const size_t choice = script_.byte();
    const int key = script_.key();
    if (choice < 80) return look_up(key);
    if (choice < 164) return put(key);
    if (choice < 180) return compute(key);
    if (choice < 206) return load(key);
    if (choice < 218) return erase(key);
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
    const size_t kind = script_.byte() % 7;
    note("lookup of kind ", kind, ": ", key);
    const std::optional<Item> live =
        kind < 2 ? model_.peek(key) : model_.get(key);
    if (kind == 0) {
      require_same(cache_->peek(key), live, "wrong result of peek");
    } else if (kind == 1) {
      require(cache_->contains(key) == live.has_value(), "wrong contains");
    } else if (kind == 2) {
      std::optional<Item> seen;
      const bool hit = cache_->visit(key, [&](const Item& v) { seen = v; });
      require(hit == live.has_value(), "wrong result of visit");
      require_same(seen, live, "wrong value visited");
    } else if (kind == 3) {
      pins_[calls_ % pins_.size()] = {cache_->pin(key), live};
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
    std::optional<V> next;
    if (!script_.one_in(4)) next = next_value();
    note("compute ", key, " ", next ? text(*next) : "nothing");
    int runs = 0;
    const std::optional<V> result = cache_->compute(key, [&](const V* current) {
      ++runs;
      require_same(current, model_.peek(key), "compute saw a wrong value");
      return next;
    });
    require(runs == 1, "compute did not call its function once");
    require_same(result, next, "wrong result of compute");
    next ? model_.put(key, *next, std::nullopt) : model_.erase(key);
    settle();
  }

  // The loader makes calls of its own, further loads among them.
  void load(int key) {
    const bool with_status = script_.one_in(2);
    note(with_status ? "try_get_or_load " : "get_or_load ", key);
    std::optional<Item> expected = model_.get(key);
    const bool cycle = !expected && model_.is_loading(key);
    bool loader_due = !expected && !cycle;
    const auto loader = [&](int asked) -> std::optional<V> {
      require(std::exchange(loader_due, false) && asked == key, "wrong load");
      model_.begin_load(key);
      for (int i = script_.pick({0, 0, 1, 3}); i > 0 && depth_ < 4; --i) {
        ++depth_;
        if (script_.one_in(3)) {
          (this->*script_.pick({&Driver::put, &Driver::erase, &Driver::load,
                                &Driver::compute}))(key);
        } else {
          call();
        }
        --depth_;
      }
      std::optional<V> loaded;
      if (!script_.one_in(5)) expected = loaded = next_value();
      note("loaded ", key, " ", loaded ? text(*loaded) : "nothing");
      model_.end_load(expected);
      return loaded;
    };
    const absl::StatusOr<V> result = load_with(key, loader, with_status);
    require(!loader_due, "the loader was not called");
    require_same(result.ok() ? &*result : nullptr, expected,
                 "wrong load result");
    require(result.ok() || (cycle ? absl::IsFailedPrecondition(result.status())
                                  : absl::IsUnavailable(result.status())),
            "a load failed with a wrong error");
    settle();
  }

  template <class F>
  absl::StatusOr<V> load_with(int key, const F& loader, bool with_status) {
    if (with_status) {
      return cache_->try_get_or_load(key, [&](int k) -> absl::StatusOr<V> {
        if (auto loaded = loader(k)) return *loaded;
        return absl::UnavailableError("");
      });
    }
    try {
      return cache_->get_or_load(key, [&](int k) {
        if (auto loaded = loader(k)) return *loaded;
        throw LoaderError();
      });
    } catch (const LoaderError&) {
      return absl::UnavailableError("");
    } catch (const LoadError& error) {
      return error.status();
    }
  }

  void erase(int key) {
    note("erase ", key);
    require(cache_->erase(key) == model_.erase(key), "wrong result of erase");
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
    note("for_each, and keys up to ", limit);
    const Listing listed = listing();
    require_entries(model_, listed);
    std::vector<int> first;
    for (const auto& [key, id] : listed) {
      if (first.size() < limit) first.push_back(key);
    }
    require(cache_->keys(limit) == first, "keys and for_each differ");
    settle();
  }

  void move() {
    if (model_.has_loads()) return;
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
  size_t depth_ = 0;  // Of loaders.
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
