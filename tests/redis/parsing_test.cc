// The parts that need no server: URLs, the stored format, slots and replies.

#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "src/redis/format.h"
#include "src/redis/handshake.h"
#include "src/redis/resp.h"
#include "src/redis/slots.h"
#include "src/redis/url.h"

namespace shardcache::redis::internal {
namespace {

using std::string_literals::operator""s;
using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::ThrowsMessage;

std::string describe(const std::string& text) {
  const Url url = parse_url(text);
  return (url.tls ? "tls " : "") + url.user + '|' + url.password + '|' +
         url.endpoint.to_string() + '|' + std::to_string(url.database);
}

Reply parse(const std::string& bytes) {
  std::vector<Reply> replies;
  EXPECT_FALSE(ReplyReader().read(bytes, replies));
  return replies.at(0);
}

TEST(Url, HasDefaultsAndEscapes) {
  EXPECT_EQ(describe("redis://h"), "||h:6379|0");
  EXPECT_EQ(describe("REDISS://a.b-c:1/"), "tls ||a.b-c:1|0");
  EXPECT_EQ(describe("redis://u:p@[::1]:65535/12"), "u|p|[::1]:65535|12");
  EXPECT_EQ(describe("redis://:p@h"), "|p|h:6379|0");
  EXPECT_EQ(describe("redis://p@h"), "|p|h:6379|0");
  EXPECT_EQ(describe("redis://u%3a:%40%2F%25@h"), "u:|@/%|h:6379|0");
  EXPECT_EQ(describe("redis://u:a@b/c:d?#@h/3"), "u|a@b/c:d?#|h:6379|3");
}

TEST(Url, IsRefusedWithoutBeingQuoted) {
  for (const char* text : {"",
                           "secret",
                           "h:1",
                           "http://u:secret@h",
                           "redis://",
                           "redis://u:secret@",
                           "redis://u:secret",
                           "redis://h:0",
                           "redis://h:65536",
                           "redis://h:",
                           "redis://h:-1",
                           "redis://h:+1",
                           "redis://h/secret",
                           "redis://h/1/2",
                           "redis://h/99999999999",
                           "redis://h?password=secret",
                           "redis://[::1",
                           "redis://[::1]1",
                           "redis://[]",
                           "redis://::1",
                           "redis://u:secret%@h",
                           "redis://u:secret%4@h",
                           "redis://u:secret%zz@h",
                           "redis://a,b",
                           " redis://h",
                           "redis://h\n"}) {
    EXPECT_THAT([&] { parse_url(text); },
                ThrowsMessage<std::invalid_argument>(
                    AllOf(HasSubstr("url must be"), Not(HasSubstr("secret")))))
        << text;
  }
}

// Replicas of different releases share a server, so these bytes must not
// change. The checksum is CRC-32's published check value.
TEST(Format, IsTheseBytes) {
  const Token token = {'0', '1', '2', '3', '4', '5', '6', '7',
                       '8', '9', 'a', 'b', 'c', 'd', 'e', 'f'};
  const std::string lease = "\1scL0123456789abcdef\0\0\0\0"s;
  const std::string value =
      "\1scV0123456789abcdef\xcb\xf4\x39\x26"
      "123456789"s;
  EXPECT_EQ(format_lease(token), lease);
  EXPECT_EQ(format_value(lease, "123456789"), value);
  EXPECT_EQ(format_value(lease, ""), "\1scV0123456789abcdef\0\0\0\0"s);
  EXPECT_EQ(classify(lease), Stored::kLease);
  EXPECT_EQ(classify(value), Stored::kValue);
  EXPECT_EQ(payload_of(value), "123456789");
  EXPECT_EQ(classify("\2sc"), Stored::kOtherVersion);
}

TEST(Format, NoticesEveryCutAndEveryFlippedBit) {
  const std::string value = format_value(format_lease({}), "some payload.");
  for (size_t i = 0; i < value.size(); ++i) {
    EXPECT_EQ(classify(value.substr(0, i)), Stored::kCorrupt) << i;
    if (i >= 4 && i < 20) continue;  // Any token is a good one.
    for (int bit = 0; bit < 8; ++bit) {
      std::string changed = value;
      changed[i] = static_cast<char>(changed[i] ^ (1 << bit));
      EXPECT_EQ(classify(changed),
                i == 0 ? Stored::kOtherVersion : Stored::kCorrupt)
          << i;
    }
  }
  EXPECT_EQ(classify(value + 'x'), Stored::kCorrupt);
}

TEST(Slots, RedirectsNameTheirTarget) {
  const auto target = [](const std::string& line) {
    const auto redirect = parse_redirect(parse(line + "\r\n"), {"here", 1});
    return redirect ? redirect->target.to_string() +
                          (redirect->is_permanent ? "!" : "?")
                    : "none";
  };
  EXPECT_EQ(target("-MOVED 3 h:7"), "h:7!");
  EXPECT_EQ(target("-ASK 3 ::1:7"), "[::1]:7?");
  EXPECT_EQ(target("-MOVED 3 :7"), "here:7!");
  for (const char* line : {"-MOVED", "-MOVED 3 h", "-MOVED 3 ?:7",
                           "-ASK 3 h:70000", "+MOVED 3 h:7", "-ERR 3 h:7"}) {
    EXPECT_EQ(target(line), "none") << line;
  }
}

TEST(Slots, MalformedRangesAreLeftOut) {
  const std::string node = "*2\r\n+h\r\n:7\r\n";
  const auto ranges = parse_slots(
      parse("*6\r\n*3\r\n:5\r\n:4\r\n" + node + "*3\r\n:0\r\n:16384\r\n" +
            node + "*3\r\n:-1\r\n:4\r\n" + node +
            "*0\r\n:1\r\n*4\r\n:1\r\n:16383\r\n*2\r\n_\r\n:8\r\n" + node),
      {"here", 1});
  ASSERT_EQ(ranges.size(), 1U);
  EXPECT_EQ(ranges[0].first, 1);
  EXPECT_EQ(ranges[0].last, 16383);
  EXPECT_EQ(ranges[0].primary.to_string(), "here:8");
  EXPECT_EQ(ranges[0].replicas, std::vector<Endpoint>({{"h", 7}}));
}

TEST(Replies, NonsenseIsAnError) {
  for (const char* bytes :
       {"HTTP/1.1 400 Bad Request\r\n", "*99999999\r\n", ":x\r\n", "$-7\r\n"}) {
    std::vector<Reply> replies;
    EXPECT_TRUE(ReplyReader().read(bytes, replies)) << bytes;
  }
}

TEST(Replies, AnEchoedLoginIsNotPassedOn) {
  const Error error =
      check_greeting({parse("-ERR cannot do HELLO 3 AUTH ada secret\r\n"), {}});
  EXPECT_THAT(error.message,
              AllOf(HasSubstr("HELLO 3"), Not(HasSubstr("secret"))));
}

}  // namespace
}  // namespace shardcache::redis::internal
