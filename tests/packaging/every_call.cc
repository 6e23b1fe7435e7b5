// Makes every public call once, since a template that is not instantiated shows
// no warnings. tools/check-headers also runs it, built without exceptions.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "shardcache/background.h"
#include "shardcache/cache.h"
#include "shardcache/loading_cache.h"
#include "shardcache/metrics.h"

#define EXPECT(condition) expect((condition), #condition)

namespace {

using Text = std::string;
using Lengths = shardcache::Cache<Text, size_t>;
using LoadingLengths = shardcache::LoadingCache<Text, size_t>;

void expect(bool holds, const char* condition) {
  if (holds) return;
  std::fprintf(stderr, "does not hold: %s\n", condition);
  std::exit(1);
}

size_t length_of(const Text& key) { return key.size(); }

absl::StatusOr<size_t> refuse(const Text& key) {
  return absl::NotFoundError(key);
}

void write_and_read(Lengths& cache) {
  EXPECT(cache.put("a", 1));
  EXPECT(cache.put("b", 2, std::chrono::hours(1)));
  EXPECT(cache.put_if_absent("c", 3));
  EXPECT(!cache.put_if_absent("c", 4, absl::Hours(1)));
  EXPECT(cache.compute("a", [](const size_t* n) { return *n + 1; }) == 2U);
  EXPECT(cache.get(Text("a")) == 2U);
  EXPECT(cache.get_many({"a", "z"}).front() == 2U);
  EXPECT(cache.peek(std::string_view("b")) == 2U);
  EXPECT(cache.contains(absl::string_view("c")));
  EXPECT(cache.visit("c", [](size_t n) { EXPECT(n == 3); }));
  EXPECT(*cache.pin("c") == 3);
  EXPECT(!cache.get_stale("c").value().expired);
  EXPECT(cache.get_or_load("four", length_of) == 4);
  EXPECT(!cache.try_get_or_load("none", refuse).ok());
  EXPECT(cache.stats().hit_ratio() > 0);
  EXPECT(!cache.sizing_advice().ok());
  EXPECT(!shardcache::to_prometheus({metrics_of("lengths", cache)}).empty());
}

void use_entries() {
  using shardcache::KeepDeadline;
  const std::chrono::hours hour(1);
  Lengths::Options options;
  options.capacity = 10 * shardcache::entry_overhead(options);
  options.keep_pinned = true;
  LoadingLengths cache(options, length_of);
  const auto one = [](const size_t*) { return size_t{1}; };
  EXPECT(*cache.emplace("a", size_t{1}) == 1);
  EXPECT(cache.set_ttl("a", hour));
  EXPECT(cache.compute("b", one, hour) == 1U);
  EXPECT(cache.compute("c", one, KeepDeadline{hour}) == 1U);
  EXPECT(cache.info("c").value().expires_in <= hour);
  EXPECT(cache.coldest(1).front() == "a");
  EXPECT(*cache.take("a") == 1);
  EXPECT(cache.erase("b", [](size_t n) { return n == 1; }));
  EXPECT(cache.erase_keys_if([](const Text& key) { return key == "c"; }) == 1);
}

void list_and_remove(Lengths& cache) {
  size_t sum = 0;
  cache.for_each([&](const Text&, size_t n) { sum += n; });
  EXPECT(sum == 11);
  EXPECT(cache.keys().size() == 4);
  EXPECT(cache.erase("a"));
  EXPECT(cache.erase_if([](const Text&, size_t n) { return n == 2; }) == 1);
  EXPECT(cache.remove_expired() == 0);
  cache.trim_to(1);
  EXPECT(cache.size() == 1 && cache.weight() == 1);
  cache.set_capacity(5);
  EXPECT(cache.capacity() == 5 && cache.shard_count() == 1);
  cache.clear();
  EXPECT(cache.empty());
}

void load() {
  LoadingLengths cache(10, length_of);
  EXPECT(cache.get("a") == 1 && cache("bb") == 2);
  EXPECT(cache.try_get("ccc").value_or(0) == 3);
  EXPECT(cache.get_if_present("a") == 1U);
  EXPECT(cache.get_all({"a", "dddd"}).back() == 4);
  EXPECT(cache.try_get_all({"a"}).front().ok());
}

// A narrow signed key is where conversions would show.
void use_other_types() {
  using Key = int16_t;
  shardcache::Cache<Key, std::unique_ptr<int>, shardcache::DefaultHash<Key>,
                    shardcache::DefaultEq<Key>, std::shared_mutex>
      cache(10);
  EXPECT(cache.put(-1, std::make_unique<int>(7)));
  auto moved = std::move(cache);
  EXPECT(**moved.pin(-1) == 7);
  EXPECT(shardcache::Duration(std::chrono::duration<float>(2)) ==
         std::chrono::duration<uint8_t>(2));
}

}  // namespace

// The program that runs has no Boost, so there this is left out.
#ifdef ABSL_HAVE_EXCEPTIONS
void watch(shardcache::Sweeper& sweeper, Lengths& a, LoadingLengths& b) {
  sweeper.watch(a);
  sweeper.watch(b);
}
#endif

// Any argument asks for a bad option.
int main(int argc, char** /*argv*/) {
  Lengths::Options options;
  options.capacity = 10;
  if (argc > 1) options.shards = shardcache::kMaxShards + 1;
  Lengths cache(options);
  write_and_read(cache);
  list_and_remove(cache);
  load();
  use_entries();
  use_other_types();
}
