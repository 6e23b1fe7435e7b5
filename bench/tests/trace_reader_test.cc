#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_join.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/reader.h"
#include "gtest/gtest.h"

namespace shardcache::bench {
namespace {

using Requests = std::vector<uint32_t>;

// One byte at a time, so that every sequence straddles a read.
Trace trickle(std::string_view bytes, const TraceFormat& format) {
  return read_trace(
      [&](char* buffer, size_t /*size*/) {
        const size_t count = bytes.copy(buffer, 1);
        bytes.remove_prefix(count);
        return count;
      },
      format);
}

void expect_aba(const std::vector<std::string>& files,
                const TraceFormat& format = {}) {
  for (const std::string& file : files) {
    SCOPED_TRACE(testing::PrintToString(file));
    const Trace trace = parse_trace(file, format);
    EXPECT_EQ(trace.requests, Requests({0, 1, 0}));
    EXPECT_EQ(trace.distinct_keys, 2U);
    EXPECT_EQ(trickle(file, format).requests, trace.requests);
  }
}

void expect_error(const std::string& file, const std::string& part,
                  const TraceFormat& format = {}) {
  std::string message = "no error";
  try {
    parse_trace(file, format);
  } catch (const TraceError& error) {
    message = error.what();
  }
  EXPECT_NE(message.find(part), std::string::npos)
      << message << "\nlacks: " << part;
}

std::string utf16(std::u16string_view text, bool big_endian = false) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

TEST(TraceReader, ReadsLinesHoweverTheyAreSaved) {
  expect_aba({"a\nb\na\n", "a\nb\na", "a\r\nb\r\na\r\n", "a\rb\ra\r",
              "\n\na\n \t\nb\r\r\na\n\n", "\uFEFFa\nb\n\uFEFFa\n",
              " a\t\nb\na\u00A0\n", "\"a\"\nb\n\"\"\na\n", "a\nb\na\n\x1A"});
}

TEST(TraceReader, KeysAreAnyText) {
  expect_aba({"1\n01\n1\n", "a\nA\na\n", "a b\na  b\na b\n", "\"a\nb\n\"a\n",
              "\xE9\n\xE8\n\xE9\n", "a,1\na,2\na,1\n"});
}

TEST(TraceReader, ReadsUtf16WithOrWithoutAMark) {
  for (const bool big : {false, true}) {
    expect_aba({utf16(u"\uFEFFa\r\nb\r\na\r\n", big), utf16(u"a\nb\na", big),
                utf16(u"\uFEFF\u0A0A\n\u0A0D\n\u0A0A", big)});
    expect_aba({utf16(u"\uFEFF\u00E9\u20AC\U0001F600\na\nb\na\n", big)},
               {"\u00E9\u20AC\U0001F600"});
  }
}

TEST(TraceReader, ReadsANamedColumn) {
  expect_aba(
      {"t,key\n1,a\n2,b\n3,a\n", "t;key\n1,5;a\n2,5;b\n3,5;a\n",
       "t\tkey\n\ta\n\tb\n\ta\n", "key|t\na|1\nb|2\na|3\n",
       "\uFEFFkey,t\r\na,1\r\nb,2\r\na,3", "key\na\nkey\na\n",
       "\"t\", \"Key\" \n1, \"a\"\n2,b\n3,a \n",
       "t,key\n1,\"x,\"\"y\"\n2,x\n3,\"x,\"\"y\"\n",
       "t,key\n\"1\n\n1\",a\n2,b\n3,a\n", "key,\"t\nu\"\na,1\nb,2\na,3\n",
       "t,key,\n1,a\n,,\n2,b,,\n3,a,\n", "sep=;\nt;key\n1;a\n2;b\n3;a\n",
       "t,key\n1,a\nt,key\n2,b\n3,a\n", "KEY,key\n1,a\n2,b\n3,a\n"},
      {"key"});
}

TEST(TraceReader, ReadsAFieldWithoutAHeader) {
  expect_aba({"1,a\n2,b\n3,a\n", "1,5;a\n2,5;b\n3,5;a\n"}, {"", 2});
  expect_error("1,a\n", "line 1: no field 3", {"", 3});
  expect_error("Title\na,1\n", "line 1: no separator", {"", 1});
}

TEST(TraceReader, WarnsOfWhatItGuessed) {
  EXPECT_EQ(parse_trace("1,a\n2,b\n").warnings.size(), 1U);
  EXPECT_EQ(parse_trace("1,a\nb\n").warnings.size(), 0U);
  EXPECT_EQ(parse_trace("Title\nt,key\n1,a\nt,key\n", {"key"}).warnings.size(),
            2U);
  EXPECT_EQ(parse_trace("\nt,key\n1,a\n", {"key"}).warnings.size(), 0U);
}

TEST(TraceReader, WarnsOfMixedEncodingsAndTotals) {
  const auto warning = [](const char* file, const TraceFormat& format = {}) {
    return absl::StrJoin(parse_trace(file, format).warnings, "\n");
  };
  EXPECT_EQ(warning("\u00E9\n\u20AC\n\U0001F600\n"), "");
  EXPECT_EQ(warning("\xE9t\xE9\n\xA3\n\xFC\n"), "");
  EXPECT_EQ(warning("a\ncaf\u00E9\ncaf\xE9\n")
                .find("line 3 is not UTF-8 but line 2 is"),
            0U);
  EXPECT_EQ(warning("key,n\na,1\nTotal,1\n", {"key"})
                .find("line 3 looks like a row of totals"),
            0U);
  EXPECT_EQ(warning("total\na\ntotal\n"), "");
}

TEST(TraceReader, NamesTheCauseAndLineOfABadRow) {
  const TraceFormat format = {"key"};
  expect_error("\nt,id\n1,a\n", "line 2: no column 'key' in the header 't,id'",
               format);
  expect_error("key,key\na,b\n", "line 1: the header must have exactly one",
               format);
  expect_error("t,key\r\n\r\n1,a,b\r\n", "line 3: 3 field(s)", format);
  expect_error("key,t\na,1\nTotal\n", "line 3: 1 field(s)", format);
  expect_error("t,key\n\"1\n\",a\n2,\n", "line 4: the key is empty", format);
  expect_error("t,key\n1,\"a\n2,b\n", "line 2: a quote is opened", format);
  expect_error("t,key\n1,\"a\"b\n", "line 2: text follows", format);
  expect_error("t,key\n", "no keys", format);
}

TEST(TraceReader, RefusesWhatIsNotText) {
  expect_error("", "no keys");
  expect_error(std::string("abc\ndef\0ghi", 11), "line 2: a NUL byte");
  expect_error("\3757zXZ", "xz -dc");
  expect_error("PK\3\4", "spreadsheet");
  expect_error(std::string("\xFF\xFE\0\0a\0\0\0", 8), "UTF-32");
  expect_error(utf16(u"\uFEFFa\nb") + "c", "line 2: the UTF-16 text ends");
  expect_error(utf16(u"\uFEFFa\n\xD800z"), "line 2: invalid UTF-16");
}

TEST(TraceReader, LimitsALineAndARow) {
  const std::string longest(kMaxLineBytes, 'x');
  EXPECT_EQ(parse_trace("a\n" + longest).distinct_keys, 2U);
  expect_error("a\n" + longest + "x",
               "line 2: longer than the limit of 1048576 bytes");
  expect_error("key\n\"\n" + longest,
               "line 2: a quote is not closed within the limit", {"key"});
}

}  // namespace

}  // namespace shardcache::bench
