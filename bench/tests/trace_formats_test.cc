// The formats beyond one key a line and CSV, and what a replay makes of sizes,
// operations and lifetimes.

#include <cstddef>
#include <cstdint>
#include <list>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "bench/replay/curve.h"
#include "bench/replay/replay.h"
#include "bench/trace/reader.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace shardcache::bench {
namespace {

using ::testing::HasSubstr;
using Keys = std::vector<uint32_t>;
using Sizes = std::vector<uint64_t>;

const Keys kAba = {0, 1, 0};

TraceFormat input(const char* name) {
  TraceFormat format;
  format.input = input_named(name);
  return format;
}

Keys keys(const std::string& file, const TraceFormat& format) {
  return parse_trace(file, format).requests;
}

// The warnings, or the error.
std::string messages(const std::string& file, const TraceFormat& format = {}) {
  try {
    return absl::StrJoin(parse_trace(file, format).warnings, "\n");
  } catch (const TraceError& error) {
    return std::string("error: ") + error.what();
  }
}

// Of exact LRU.
uint64_t hits(const std::string& file, const TraceFormat& format,
              size_t capacity = 1000) {
  return replay(parse_trace(file, format), {capacity}, 1).rows[0].hits[0].count;
}

std::string log_line(const std::string& request, const std::string& result) {
  return "192.0.2.1 - - [01/Feb/2024:10:00:00 +0000] \"" + request + "\" " +
         result + " \"-\" \"Mozilla/5.0 (X11; a; b; c; d; e; f; g, h)\"\n";
}

std::string oracle_record(uint64_t key, uint32_t size, int64_t next = -1) {
  std::string record;
  for (const auto& [number, width] :
       {std::pair<uint64_t, int>{1000, 4}, {key, 8}, {size, 4}, {next, 8}}) {
    for (int i = 0; i < width; ++i) {
      record += static_cast<char>(number >> (8 * i));
    }
  }
  return record;
}

TEST(Separator, FindsBlanks) {
  for (const char* file : {"1 a\n2 b\n3 a\n", "  1   a\n 20 \t b\n300   a  \n",
                           "1 a x,y\n2 b\n3 a\n", "1 \"a\"\n2 b\n3 a\n",
                           "1 \"a x\"\n2 \"a y\"\n3 \"a x\"\n",
                           "1 a (x;y)\n2 b (x;y)\n3 a (z;y)\n",
                           "#Fields: time key\n1 a\n# note\n2 b\n3 a\n"}) {
    EXPECT_EQ(keys(file, {"", 2}), kAba) << file;
  }
  for (const char* file :
       {"t key\n1 a\n2 b\n3 a\n", "who key\n\"A B\" a\nC b\n\"D E F\" a\n",
        "#Version: 1.0\n#Fields: t key\n1 a\n2 b\n#Fields: t key\n3 a\n"}) {
    EXPECT_EQ(keys(file, {"key"}), kAba) << file;
  }
  EXPECT_EQ(
      keys("10:00,123 get a\n10:00,124 get b\n10:00,125 get a\n", {"", 3}),
      kAba);
}

TEST(Separator, IsNotMisledByBlanksOrPunctuationInValues) {
  for (const char* file :
       {"Feb 1 10:00,a\nFeb 1 10:01,b\nFeb 1 10:02,a\n",
        "1,a,M (X; Y; Z; W)\n2,b,M (X; Y; Z; W)\n3,a,M (X; Y; Z; W)\n",
        "1,a,\"X; Y; Z; W\"\n2,b,c\n3,a,c\n",
        "1\ta\tx;y;z;w\n2\tb\tx\n3\ta\tx\n"}) {
    EXPECT_EQ(keys(file, {"", 2}), kAba) << file;
  }
  EXPECT_EQ(keys("By key and time\nt,key\n1,a\n2,b\n3,a\n", {"key"}), kAba);
  EXPECT_THAT(messages("My title\n1 pm,a\n2 pm,b\n3 pm,a\n", {"", 2}),
              HasSubstr("error: line 1: no separator"));
  EXPECT_EQ(keys(log_line("GET /a HTTP/1.1", "200 1") +
                     log_line("GET /b HTTP/1.1", "200 1") +
                     log_line("GET /a HTTP/1.1", "200 1"),
                 {"", 7}),
            kAba);

  TraceFormat stated = {"", 2};
  stated.separator = ':';
  EXPECT_EQ(keys("1,2:a\n3,4:b\n5,6:a\n", stated), kAba);
}

TEST(Separator, WarnsWhereBlanksMayHaveShiftedTheKey) {
  EXPECT_THAT(messages("ann a\nann lee b\n", {"", 2}),
              HasSubstr("line 2: 3 field(s), where the first row has 2; its "
                        "key was taken to be 'lee'"));
  EXPECT_THAT(messages("\"ann lee\" a\n", {"", 2}), HasSubstr("as in awk"));
  EXPECT_THAT(messages("who key\nann lee b\n", {"key"}),
              HasSubstr("error: line 2: 3 field(s)"));
}

TEST(JsonLines, TakesOneMember) {
  for (const char* file : {
           R"({"k":"a"}|{"k":"b"}|{"t":1, "k" : "\u0061"})",
           R"({"k":7}|{"k":-7}|{"k":"7"})",
           R"({"x":{"k":1},"k":"a"}|{"k":"b","y":[{"k":"a"}]}|{"K":"a"})",
           R"({"k":100000000000000000001}|{"k":100000000000000000002}|)"
           R"({"k":100000000000000000001})",
       }) {
    std::string lines = file;
    for (char& c : lines) c = c == '|' ? '\n' : c;
    EXPECT_EQ(keys(lines, {"k"}), kAba) << file;
  }
  const Trace trace =
      parse_trace(R"({"a":{"b":{"c":1},"url":"x"},"n":5,"op":"GET"})",
                  {"a.url", 0, {"n"}, {"op"}});
  EXPECT_EQ(trace.sizes, Sizes({5}));
  EXPECT_EQ(keys("k\n{}\n{\"k\":1}\n{}\n", {"k"}), kAba);
}

TEST(JsonLines, SaysWhatItSkipsOrLacks) {
  const std::string file = "{\"k\":1}\n{\"k\":null}\n{\"k\":1}\n{\"k\":";
  EXPECT_EQ(keys(file, {"k"}), Keys({0, 0}));
  EXPECT_EQ(messages(file, {"k"}),
            "skipped 1 line(s) that are not a JSON object in UTF-8; the first "
            "is line 4\nskipped 1 line(s) without a string or number 'k'; the "
            "first is line 2");
  EXPECT_THAT(messages(R"({"a":{"url":"x"},"t":1})", {"url"}),
              HasSubstr("this one has 'a.url', 't'"));
  EXPECT_THAT(messages(file), HasSubstr("looks like JSON Lines"));
  EXPECT_THAT(messages(R"([{"k":1},{"k":2}])", {"k"}), HasSubstr("jq -c"));
}

TEST(Arc, ALineIsARunOfBlocks) {
  const std::string file = "230027 3 0 0\r\n230028 3 0 1\r\n";
  EXPECT_EQ(keys(file, input("arc")), Keys({0, 1, 2, 1, 2, 3}));
  EXPECT_THAT(messages(file), HasSubstr("--input arc"));
  EXPECT_THAT(messages(file, {"", 1}), HasSubstr("--input arc"));
  EXPECT_EQ(messages(file, input("text")), "");
  for (const char* bad :
       {"5 1 0", "5 -1 0 0", "5 99999999999 0 0", "a 1 0 0"}) {
    EXPECT_THAT(messages(file + bad, input("arc")), HasSubstr("error: line 3"));
  }
  TraceFormat limited = input("arc");
  limited.limit = 4;
  EXPECT_EQ(keys(file + "never read", limited), Keys({0, 1, 2, 1}));
}

TEST(AccessLog, TakesTheTargetOfEachGetAndHead) {
  const std::string file =
      log_line("GET /a?x=1 HTTP/1.1", "200 10") +
      log_line("POST /a?x=1 HTTP/1.1", "200 10") + log_line("-", "408 0") +
      "::1 - ann lee [01/Feb/2024:10:00:00 +0000] \"GET /b c\" 404 7\n" +
      log_line("GET /\\\" 200 1 HTTP/1.1", "400 3") +
      log_line("GET /\"old\" HTTP/1.0", "200 4") +
      log_line("HEAD /a?x=1 HTTP/2.0", "200 -") + "192.0.2.1 - - [01/Fe";
  const Trace trace = parse_trace(file, input("access-log"));
  EXPECT_EQ(trace.requests, Keys({0, 1, 2, 3, 0}));
  EXPECT_EQ(trace.sizes, Sizes({10, 7, 3, 4, 10}));
  EXPECT_THAT(trace.warnings,
              testing::ElementsAre(HasSubstr("1 line(s) that are not in the"),
                                   HasSubstr("2 line(s) that are not a GET")));
  EXPECT_THAT(messages(file), HasSubstr("--input access-log"));
  EXPECT_THAT(messages(file, {"url"}), HasSubstr("--input access-log"));
  EXPECT_THAT(messages("a\nb\n", input("access-log")),
              HasSubstr("error: line 1: not in the Common"));
}

TEST(AccessLog, KeepsVirtualHostsApartButNotClients) {
  const std::string line = log_line("GET / HTTP/1.1", "200 1");
  EXPECT_EQ(
      keys("a.test:80 " + line + "b.test:80 " + line + "a.test:80 " + line,
           input("access-log")),
      kAba);
  EXPECT_EQ(keys("192.0.2.7, " + line + "2001:db8::a " + line + line,
                 input("access-log")),
            Keys({0, 0, 0}));
}

TEST(AccessLog, APageKeepsItsSizeWhenLessIsSent) {
  std::string file;
  for (const char* result : {"304 180", "200 900", "206 100", "304 -"}) {
    file += log_line("GET /a HTTP/1.1", result);
  }
  EXPECT_EQ(parse_trace(file, input("access-log")).sizes, Sizes(4, 900));
}

TEST(OracleGeneral, ReadsPackedRecords) {
  const uint64_t large = uint64_t{1} << 63;
  const std::string file = oracle_record(1, 512, 4) +
                           oracle_record(large + 1, 70'000, INT64_MAX) +
                           oracle_record(9, 0) + oracle_record(1, 512);
  TraceFormat format = input("oracle-general");
  EXPECT_EQ(keys(file, format), kAba);
  EXPECT_EQ(parse_trace(file, format).sizes, Sizes({512, 70'000, 512}));
  EXPECT_THAT(messages(file, format), HasSubstr("skipped 1 record(s)"));
  EXPECT_THAT(messages(file + "x", format), HasSubstr("record 5 is cut short"));
  EXPECT_THAT(messages(std::string(48, 'x'), format),
              HasSubstr("record 1 makes no sense"));
  EXPECT_THAT(messages("\x28\xB5\x2F\xFD", format), HasSubstr("zstd -dc"));
  EXPECT_THAT(messages(file), HasSubstr("--input oracle-general"));
  format.ignore_sizes = true;
  EXPECT_EQ(keys(file, format), Keys({0, 1, 2, 0}));
}

TEST(BinaryFiles, AreNamedAsThat) {
  std::string big_endian_32;
  std::string little_endian_16;
  std::string no_zeros;
  for (char i = 1; i < 100; ++i) {
    big_endian_32 += {0, 0, 1, i};
    little_endian_16 += {i, 0};
    no_zeros += i;
  }
  for (const std::string& file : {big_endian_32, little_endian_16, no_zeros}) {
    EXPECT_EQ(messages(file), "error: the input is a binary file, not text");
  }
  EXPECT_THAT(messages(std::string(257, '\0') + "ustar"), HasSubstr("tar"));
  EXPECT_EQ(keys("a\1x\nb\1x\na\1x\n", {}), kAba);
}

TEST(Warnings, NearlyEveryKeyIsDistinct) {
  std::string file = "0\n";
  for (int i = 0; i < 50; ++i) absl::StrAppend(&file, i, "\n");
  EXPECT_THAT(messages(file), HasSubstr("distinct (50 in 51 requests)"));
  EXPECT_EQ(messages(file + file), "");
}

TEST(Operations, OnlyLookupsCount) {
  const std::string file = "set k v\ndelete k\nget k\nGET k\n";
  TraceFormat format = {"", 2, {}, {"", 1}};
  const Curve curve = replay(parse_trace(file, format), {10}, 1);
  EXPECT_EQ(curve.lookups, 2U);
  for (const Hits& found : curve.rows[0].hits) EXPECT_EQ(found.count, 1U);
  EXPECT_EQ(messages(file, format), "");
  EXPECT_EQ(hits("set k\nget k\n", format), 1U);
  EXPECT_THAT(messages("set k\n", format), HasSubstr("holds no lookups"));

  const std::string coded = "2A,k\nping\n28,k\n";
  format.operation_names = {{"2a", Operation::kSet}, {"ping", std::nullopt}};
  EXPECT_THAT(messages(coded, format),
              HasSubstr("line 3: unknown operation '28'"));
  format.operation_names["28"] = Operation::kGet;
  EXPECT_EQ(hits(coded, format), 1U);
}

TEST(Operations, AreSpottedWhenNotNamed) {
  const std::string file = "set k\ndelete k\nget k\n";
  EXPECT_THAT(messages(file), HasSubstr("--op-field 1 --field 2"));
  EXPECT_THAT(messages(file, {"", 2}), HasSubstr("--op-field 1"));
  EXPECT_THAT(messages("key,cmd\nk,SET\nk,GET\n", {"key"}),
              HasSubstr("--op-column 'cmd'"));
  EXPECT_THAT(messages(R"({"k":1,"do":"del"})", {"k"}),
              HasSubstr("--op-column 'do'"));
  EXPECT_EQ(messages("get k\nget k\n", {"", 2}), "");
}

TEST(SizeColumn, GivesCapacitiesInBytesAndAByteHitRatio) {
  const TraceFormat format = {"key", 0, {"size"}};
  const Trace trace =
      parse_trace("key,size\na,\nb,90.0\na,1e+01\nb,90\nc,200\na,-\n", format);
  EXPECT_EQ(trace.sizes, Sizes({10, 90, 10, 90, 200, 10}));
  EXPECT_EQ(weight_of_all_keys(trace), 300U);
  const Curve curve = replay(trace, {99, 100}, 1);
  EXPECT_THAT(curve_as_csv(curve), HasSubstr("\n99,lru,6,0,0.00,410,0,0.00\n"));
  EXPECT_THAT(curve_as_csv(curve),
              HasSubstr("\n100,lru,6,3,50.00,410,110,26.83\n"));
  EXPECT_THAT(curve_as_table(curve), HasSubstr("Byte hit ratio"));
  for (const char* bad : {"1.000", "-5", "2kB", "1e-1", "1e99", "\"1,000\"", "9999999999999"}) {
    EXPECT_THAT(messages(absl::StrCat("key,size\na,", bad), format),
                HasSubstr("error: line 2: the size"));
  }
  EXPECT_THAT(messages("key,size\na,1\nb,\n", format),
              HasSubstr("1 byte each"));
  EXPECT_THAT(messages("key,size\na,\n", format), HasSubstr("in entries"));
}

TEST(Twitter, ReadsSizesAndKeysWithCommas) {
  const std::string file =
      "0,a,\"b,3,7,1,set,60\n0,a,1,5,2,gets,0\n1,a,\"b,3,2,1,append,0\n"
      "2,a,\"b,3,1,1,incr,0\n";
  const Trace trace = parse_trace(file, input("twitter"));
  EXPECT_EQ(trace.requests, Keys({0, 1, 0, 0}));
  EXPECT_EQ(trace.sizes, Sizes({10, 6, 12, 12}));
  EXPECT_EQ(trace.deadlines, Keys({60, kNoDeadline, 60, 60}));
  EXPECT_THAT(messages(file), HasSubstr("--input twitter"));
  EXPECT_THAT(messages(file + "3,a,1,5\n", input("twitter")),
              HasSubstr("error: line 5"));
  EXPECT_THAT(messages("3,,1,5,1,get,0\n", input("twitter")),
              HasSubstr("error: line 1"));
  EXPECT_THAT(messages("99,a,1,1,1,get,0\n" + file, input("twitter")),
              HasSubstr("timestamps go back"));
}

TEST(Twitter, FollowsMemcachedsRules) {
  const auto line = [](int time, const char* operation, int ttl = 0,
                       int size = 9) {
    return absl::StrCat(time, ",k,1,", size, ",1,", operation, ",", ttl, "\n");
  };
  const TraceFormat format = input("twitter");
  const std::string set = line(0, "set", 10);
  EXPECT_EQ(hits(set + line(9, "get"), format), 1U);
  EXPECT_EQ(hits(set + line(10, "get"), format), 0U);
  // The value that is loaded at 10 lasts until 20.
  EXPECT_EQ(
      hits(set + line(10, "get") + line(19, "get") + line(20, "get"), format),
      1U);
  EXPECT_EQ(hits(set + line(5, "add", 99) + line(10, "get"), format), 0U);
  EXPECT_EQ(hits(set + line(5, "cas", 99) + line(10, "get"), format), 1U);
  EXPECT_EQ(hits(line(0, "replace") + line(1, "get"), format), 0U);
  // A get of size 0 missed at Twitter, and gives nothing to store.
  const std::string miss = line(1, "get", 0, 0);
  EXPECT_EQ(hits(miss + miss, format), 0U);
  EXPECT_EQ(hits(set + miss, format), 1U);
}

// The textbook list, with weights and deadlines.
Hits list_lru(const Trace& trace, size_t capacity) {
  struct Entry {
    uint32_t key;
    uint64_t weight;
    uint32_t deadline;
  };
  std::list<Entry> entries;
  Hits found;
  for (size_t at = 0; at < trace.requests.size(); ++at) {
    entries.remove_if(
        [&](const Entry& entry) { return entry.deadline <= trace.times[at]; });
    auto entry = entries.begin();
    while (entry != entries.end() && entry->key != trace.requests[at]) ++entry;
    const bool cached = entry != entries.end();
    const Operation operation = trace.operation(at);
    if (cached && is_lookup(operation)) {
      entries.splice(entries.begin(), entries, entry);
      ++found.count;
      found.bytes += trace.weight(at);
      continue;
    }
    if (operation == (cached ? Operation::kAdd : Operation::kReplace)) continue;
    if (cached) entries.erase(entry);
    if (operation == Operation::kDelete || operation == Operation::kGetAbsent ||
        trace.weight(at) > capacity) {
      continue;
    }
    entries.push_front(
        {trace.requests[at], trace.weight(at), trace.deadlines[at]});
    uint64_t total = 0;
    entries.remove_if(
        [&](const Entry& next) { return (total += next.weight) > capacity; });
  }
  return found;
}

TEST(Replay, AgreesWithAListAndStaysUnderItsBound) {
  const std::vector<const char*> words = {"get",  "get",    "get",   "gets",
                                          "get",  "set",    "add",   "cas",
                                          "incr", "append", "delete"};
  for (unsigned seed = 0; seed < 20; ++seed) {
    SCOPED_TRACE(absl::StrCat("seed ", seed));
    std::mt19937 random(seed);
    std::string file;
    for (int at = 0; at < 400; ++at) {
      absl::StrAppend(&file, at / 10, ",k", random() % 12, ",2,");
      absl::StrAppend(&file, random() % 20, ",1,");
      absl::StrAppend(&file, words[random() % words.size()], ",");
      absl::StrAppend(&file, random() % 8, "\n");
    }
    TraceFormat format = input("twitter");
    format.ignore_sizes = seed % 2 == 0;
    const Trace trace = parse_trace(file, format);
    const Curve curve = replay(trace, {1, 3, 6, 20, 60, 10'000}, 1);
    for (const Curve::Row& row : curve.rows) {
      const auto [lru, adaptive, bound] = row.hits;
      const Hits expected = list_lru(trace, row.capacity);
      EXPECT_EQ(lru.count, expected.count) << row.capacity;
      EXPECT_EQ(lru.bytes, expected.bytes) << row.capacity;
      for (const Hits& policy : {lru, adaptive}) {
        EXPECT_LE(policy.count, bound.count) << row.capacity;
        if (curve.bytes > 0) {
          EXPECT_LE(policy.bytes, bound.bytes) << row.capacity;
        }
      }
    }
    // When everything fits, the bound is reached.
    EXPECT_EQ(curve.rows.back().hits[0].count, curve.rows.back().hits[2].count);
  }
}

}  // namespace
}  // namespace shardcache::bench
