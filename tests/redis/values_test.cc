// Keys, values, codecs, options and figures.

#include <chrono>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "shardcache/metrics.h"
#include "tests/redis/fixture.h"

namespace shardcache {
namespace {

// Move-only, and without a default constructor.
struct Number {
  explicit Number(int number) : value(std::make_unique<int>(number)) {}
  std::unique_ptr<int> value;
};

}  // namespace

template <>
struct redis::Codec<Number> {
  static std::string encode(const Number& number) {
    return std::to_string(*number.value);
  }
  static absl::StatusOr<Number> decode(std::string_view bytes) {
    return Number(std::stoi(std::string(bytes)));
  }
};

namespace test {
namespace {

using absl::StatusCode;
using std::chrono::hours;
using std::chrono::seconds;
using std::string_literals::operator""s;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

class Values : public ServerTest {
 protected:
  Replica a{server.url()};
  Replica b{server.url()};
};
SHARDCACHE_ON_EACH_SERVER(Values);

TEST_P(Values, KeysAndValuesAreAnyBytes) {
  std::string every_byte;
  for (int byte = 0; byte < 256; ++byte) every_byte += static_cast<char>(byte);
  for (const std::string& bytes :
       {""s, "\0"s, "a b\r\n*1\r\n%s"s, ":"s, every_byte,
        "\1scL0123456789abcdef\0\0\0\0"s, std::string(100'000, 'k')}) {
    EXPECT_EQ(a.get(bytes, bytes), bytes);
    EXPECT_EQ(b.get(bytes, "unused"), bytes);
    EXPECT_EQ(server.call({"DEL", "t:" + bytes}), "1");
    b.catch_up();
    EXPECT_EQ(b.cache->size(), 0U);
  }
}

TEST_P(Values, TheStoredBytesAreAsDocumented) {
  const std::string stored =
      "\1scV0123456789abcdef\xcb\xf4\x39\x26"
      "123456789"s;
  server.call({"SET", "t:theirs", stored});
  EXPECT_EQ(a.get("theirs", "unused"), "123456789");
  a.get("ours", "123456789");
  EXPECT_EQ(server.call({"GET", "t:ours"}).replace(4, 16, "0123456789abcdef"),
            stored);
  EXPECT_NEAR(std::stod(server.call({"TTL", "t:ours"})), 3600, 60);
}

TEST_P(Values, ACorruptValueIsAMissAndIsReplaced) {
  for (const Words& damage :
       {Words{"SET", "t:k", "junk"}, Words{"SET", "t:k", ""},
        Words{"APPEND", "t:k", "x"}, Words{"SETRANGE", "t:k", "25", "x"}}) {
    server.call(damage);
    a.catch_up();
    b.catch_up();
    EXPECT_EQ(a.get("k", "row"), "row");
    EXPECT_EQ(b.get("k", "unused"), "row");
  }
  EXPECT_EQ(a.stats().bad_values, 4U);
  EXPECT_EQ(a.await_error("key t:k: the stored value is corrupt"),
            StatusCode::kDataLoss);
}

TEST_P(Values, AnUnknownVersionIsAMissAndIsLeftAlone) {
  server.call({"SET", "t:k", "\2sc from a later release"});
  EXPECT_EQ(a.get("k", "row"), "row");
  EXPECT_EQ(a.await_error("unknown format version 2"), StatusCode::kDataLoss);
  EXPECT_EQ(server.call({"GET", "t:k"}), "\2sc from a later release");
  a.clock.advance(seconds(1));
  EXPECT_EQ(a.get("k", "again"), "again");
}

TEST_P(Values, AnotherRedisTypeIsAMissAndTheNextGetTriesAgain) {
  server.call({"RPUSH", "t:k", "item"});
  EXPECT_EQ(a.get("k", "one"), "one");
  EXPECT_EQ(a.get("k", "two"), "two");
  EXPECT_EQ(a.await_error("WRONGTYPE"), StatusCode::kFailedPrecondition);
  EXPECT_EQ(server.call({"LPOP", "t:k"}), "item");
  EXPECT_EQ(a.get("k", "three"), "three");
  EXPECT_EQ(b.get("k", "unused"), "three");
}

TEST_P(Values, TheSizeLimitHoldsBothWays) {
  Replica strict(server.url(),
                 [](auto&, auto& cache) { cache.max_value_size = 4; });
  strict.get("fits", "1234");
  EXPECT_EQ(a.get("fits", "unused"), "1234");
  EXPECT_EQ(strict.get("large", "12345"), "12345");
  EXPECT_EQ(strict.await_error("has 5 bytes"), StatusCode::kOutOfRange);
  EXPECT_EQ(a.get("large", "54321"), "54321");

  strict.clock.advance(seconds(1));
  EXPECT_EQ(strict.get("large", "own"), "own");
  EXPECT_EQ(strict.await_error("stored value is over"),
            StatusCode::kOutOfRange);
  EXPECT_EQ(b.get("large", "unused"), "54321");
}

TEST_P(Values, TheLargestValueGetsThrough) {
  std::string large(TextCache::Options().max_value_size, 'x');
  large.back() = 'y';
  a.get("k", large);
  EXPECT_TRUE(b.get("k", "unused") == large);
}

TEST_P(Values, AFullServerStillServesWhatItHas) {
  a.get("old", "row");
  server.call({"CONFIG", "SET", "maxmemory", "1"});
  EXPECT_EQ(b.get("old", "unused"), "row");
  EXPECT_EQ(b.get("new", "own"), "own");
  EXPECT_EQ(b.await_error("OOM"), StatusCode::kResourceExhausted);
  EXPECT_TRUE(b.cache->invalidate("old").ok());
}

TEST_P(Values, WhatTheCodecRefusesIsAMiss) {
  Replica picky(server.url(), [](auto&, auto& cache) {
    cache.codec.encode = [](const std::string& value) {
      return value.empty() ? throw std::length_error("empty") : '#' + value;
    };
    cache.codec.decode =
        [](std::string_view bytes) -> absl::StatusOr<std::string> {
      if (bytes.at(0) != '#') return absl::InvalidArgumentError("no hash");
      return std::string(bytes.substr(1));
    };
  });
  a.get("refused", "plain");
  a.get("thrown", "");
  EXPECT_EQ(picky.get("refused", "row"), "row");
  EXPECT_EQ(picky.get("thrown", "row"), "row");
  EXPECT_EQ(picky.await_error("no hash"), StatusCode::kDataLoss);
  EXPECT_EQ(picky.await_error("threw"), StatusCode::kDataLoss);
  EXPECT_EQ(b.get("refused", "unused"), "#row");

  EXPECT_THROW(picky.get("k", ""), std::length_error);
  EXPECT_EQ(b.get("k", "row"), "row");
}

TEST_P(Values, AHandleToAMoveOnlyValueOutlivesEverything) {
  Handle<Number> handle;
  {
    redis::Client client({server.url(), seconds(1), kPatience});
    redis::SharedCache<Number> first(client, {"n", 10, hours(1)});
    redis::SharedCache<Number> second(client, {"n", 10, hours(1)});
    handle =
        first.pin_or_load("k", [](const std::string&) { return Number(7); });
    const auto fail = [](const std::string&) {
      return absl::NotFoundError("");
    };
    EXPECT_EQ(first.pin_or_load("k", fail), handle);
    EXPECT_EQ(*second.try_pin_or_load("k", fail).value()->value, 7);
    ASSERT_TRUE(first.invalidate("k").ok());
    EXPECT_EQ(second.try_pin_or_load("k", fail).status(),
              absl::NotFoundError(""));
  }
  EXPECT_EQ(*handle->value, 7);
}

TEST_P(Values, TheLocalLevelKeepsToItsCapacity) {
  Replica small(server.url(), [](auto&, auto& cache) {
    cache.capacity = 10;
    cache.weigher = [](const std::string&, const std::string& value) {
      return value.size();
    };
  });
  for (const char* key : {"a", "b", "c"}) small.get(key, "1234");
  EXPECT_EQ(small.cache->weight(), 8U);
  EXPECT_EQ(small.stats().evictions, 1U);
  EXPECT_EQ(small.get("a", "unused"), "1234");
  EXPECT_EQ(small.get("heavy", "12345678901"), "12345678901");
}

TEST_P(Values, CachesOfOneClientAreSeparate) {
  TextCache other(*a.client, {"tt", 10, hours(1)});
  a.get("k", "ours");
  EXPECT_EQ(other.get_or_load("k", [](const std::string& key) { return key; }),
            "k");
  ASSERT_TRUE(other.invalidate("k").ok());
  EXPECT_TRUE(a.hits("k"));
}

TEST_P(Values, BadOptionsAreNamed) {
  const auto expect_refused = [&](const char* field,
                                  const Replica::Tweak& tweak) {
    EXPECT_THAT(
        [&] { Replica(server.url(), tweak); },
        ThrowsMessage<std::invalid_argument>(HasSubstr(field + " must be"s)));
  };
  expect_refused("url", [](auto& client, auto&) { client.url = ""; });
  expect_refused("url",
                 [](auto& client, auto&) { client.tls.ca_file = "ca.pem"; });
  expect_refused("max_staleness", [](auto& client, auto&) {
    client.max_staleness = seconds(0);
  });
  expect_refused("timeout", [](auto& client, auto&) {
    client.timeout = Duration::forever();
  });
  expect_refused("name", [](auto&, auto& cache) { cache.name = ""; });
  expect_refused("name", [](auto&, auto& cache) { cache.name = "a\"b"; });
  expect_refused("capacity", [](auto&, auto& cache) {
    cache.capacity = TextCache::Options().capacity;
  });
  expect_refused("ttl", [](auto&, auto& cache) { cache.ttl = {}; });
  expect_refused("ttl",
                 [](auto&, auto& cache) { cache.ttl = Duration::forever(); });
  expect_refused("lease",
                 [](auto&, auto& cache) { cache.lease = seconds(-1); });
  expect_refused("max_load_time",
                 [](auto&, auto& cache) { cache.max_load_time = {}; });
  expect_refused("max_value_size",
                 [](auto&, auto& cache) { cache.max_value_size = SIZE_MAX; });
  expect_refused("codec",
                 [](auto&, auto& cache) { cache.codec.decode = nullptr; });
  // Its key "k" would be the key "sub:k" of the cache "t".
  EXPECT_THAT(
      [&] { TextCache(*a.client, {"t:sub", 1, hours(1)}); },
      ThrowsMessage<std::invalid_argument>(HasSubstr("share Redis keys")));
}

TEST_P(Values, ReadingsOfTheStatsCanBeSubtracted) {
  a.get("first", "row");
  a.get("second", "row");
  EXPECT_GT(a.stats().load_nanoseconds, 0U);
  b.get("first", "unused");
  const redis::Stats before = b.stats();
  b.get("second", "unused");
  redis::Stats expected;
  expected.misses = 1;
  EXPECT_NE(b.stats() - before, expected);
  expected.redis_hits = 1;
  EXPECT_EQ(b.stats() - before, expected);
}

TEST_P(Values, BothLevelsAreOnThePrometheusPage) {
  a.get("k", "row");
  for (int i = 0; i < 3; ++i) b.get("k", "unused");
  const std::string page =
      to_prometheus({metrics_of("t", *b.cache)}) +
      redis::to_prometheus(*b.client, {{b.cache->name(), b.stats()}});
  for (const char* line :
       {"shardcache_hits_total{cache=\"t\"} 2",
        "shardcache_loads_total{cache=\"t\"} 0",
        "# TYPE shardcache_redis_hits_total counter",
        "shardcache_redis_hits_total{cache=\"t\"} 1",
        "shardcache_redis_commands_total 3", "shardcache_redis_connected 1"}) {
    EXPECT_THAT(page, HasSubstr("\n"s + line + '\n'));
  }
  EXPECT_THROW(redis::to_prometheus(*b.client, {{"t", {}}, {"t", {}}}),
               std::invalid_argument);
}

}  // namespace
}  // namespace test
}  // namespace shardcache
