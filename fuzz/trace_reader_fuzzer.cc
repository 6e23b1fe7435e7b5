// The replay command's reader: any bytes give a well-formed trace or a
// TraceError, and the same one however they arrive.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

void require(bool holds, const char* otherwise) {
  if (holds) return;
  std::cerr << otherwise << '\n';
  std::abort();
}

void check_details(const Trace& trace) {
  for (const size_t length : {trace.operations.size(), trace.sizes.size(),
                              trace.times.size(), trace.deadlines.size()}) {
    require(length == 0 || length == trace.requests.size(),
            "some requests have a detail that others lack");
  }
  require(std::count(trace.sizes.begin(), trace.sizes.end(), 0) == 0,
          "a size is 0");
  require(std::is_sorted(trace.times.begin(), trace.times.end()),
          "time goes back");
  for (size_t at = 0; at < trace.times.size(); ++at) {
    require(trace.operation(at) == Operation::kDelete ||
                trace.operation(at) == Operation::kGetAbsent ||
                trace.deadlines[at] > trace.times[at],
            "a value would be stored when it has already expired");
  }
}

struct Reading {
  std::vector<uint32_t> requests;
  std::vector<uint64_t> sizes;
  std::vector<std::string> messages;
};

Reading read_in_pieces(std::string_view bytes, const TraceFormat& format,
                       size_t piece) {
  const auto source = [&](char* buffer, size_t size) {
    const size_t count = bytes.copy(buffer, std::min(size, piece));
    bytes.remove_prefix(count);
    return count;
  };
  try {
    const Trace trace = read_trace(source, format);
    size_t distinct = 0;
    for (const uint32_t key : trace.requests) {
      require(key <= distinct, "keys are not numbered in order of first use");
      if (key == distinct) ++distinct;
    }
    require(distinct != 0 && distinct == trace.distinct_keys,
            "wrong count of distinct keys");
    check_details(trace);
    return {trace.requests, trace.sizes, trace.warnings};
  } catch (const TraceError& error) {
    return {{}, {}, {error.what()}};
  }
}

void check_any_bytes(std::string_view bytes, const TraceFormat& format,
                     size_t piece) {
  const Reading whole = read_in_pieces(bytes, format, SIZE_MAX);
  const Reading split = read_in_pieces(bytes, format, piece);
  require(whole.requests == split.requests && whole.sizes == split.sizes &&
              whole.messages == split.messages,
          "the result depends on how the bytes arrive");
  for (const std::string& message : whole.messages) {
    require(std::none_of(message.begin(), message.end(),
                         [](unsigned char c) { return c < ' '; }),
            "a message holds a control character");
  }
}

// Takes the printable stretches of `bytes` as keys, and writes them as a CSV.
void check_quoted_keys(std::string_view bytes) {
  std::string csv = "time,key\n";
  std::map<std::string_view, uint32_t> numbers;
  std::vector<uint32_t> requests;
  while (!bytes.empty()) {
    size_t length = 0;
    while (
        length < bytes.size() &&
        (bytes[length] == '\t' || static_cast<uint8_t>(bytes[length]) >= ' ')) {
      ++length;
    }
    const std::string_view key = bytes.substr(0, length);
    bytes.remove_prefix(std::min(bytes.size(), key.size() + 1));
    if (key.empty()) continue;
    requests.push_back(numbers.emplace(key, numbers.size()).first->second);
    csv += "0,\"";
    for (const char c : key) csv.append(c == '"' ? 2 : 1, c);
    csv += "\"\n";
  }
  require(read_in_pieces(csv, {"key"}, SIZE_MAX).requests == requests,
          "quoted keys were not read back");
}

// A way to read, and two requests that it accepts.
struct Case {
  TraceFormat format;
  std::string example;
};

std::vector<Case> every_case() {
  const auto stated = [](Input input) {
    TraceFormat format;
    format.input = input;
    return format;
  };
  const TraceFormat by_name = {"k", 0, {"n"}, {"op"}};
  const TraceFormat by_place = {"", 2, {"", 3}, {"", 1}};
  const std::string record("\1\0\0\0\7\0\0\0\0\0\0\0\2\0\0\0\2\0\0\0\0\0\0\0",
                           24);
  std::vector<Case> cases = {
      {{}, "a\nb\n"},
      {{"", 1}, "a;1\nb;2\n"},
      {{"", 2}, "1 \"a b\"\n2 c\n"},
      {{"k"}, "t,k\n1,a\n2,\"b\"\n"},
      {by_name, "op k n\nset a 1\nget a\n"},
      {by_place, "set,a,10\nget,a,10\n"},
      {by_name, R"({"op":"set","k":1,"n":2,"x":{"y":[{}]}})"
                "\n"
                R"({"op":"get","k":"\u0031"})"
                "\n"},
      {stated(Input::kArc), "230027 1 0 0\n230027 1 0 1\n"},
      {stated(Input::kTwitter), "1,a,1,9,1,set,5\n7,a,1,9,1,get,0\n"},
      {stated(Input::kAccessLog),
       "h - - [t] \"GET /a HTTP/1.1\" 200 9 \"-\" \"M (a; b)\"\n"
       "v:80 h - - [t] \"GET /a\" 206 -\n"},
      {stated(Input::kOracleGeneral), record + record}};
  for (Case& each : cases) {
    each.format.limit = 2000;  // One line of ARC can be a million requests.
    require(parse_trace(each.example, each.format).requests.size() == 2,
            "an example is not read");
  }
  return cases;
}

// Random bytes seldom make a line of any format, so they are also used as edits
// to an example: each three are a place, how much to remove, and what to
// insert.
std::string edited(std::string text, std::string_view edits) {
  const size_t count = edits.size() % 7;
  for (size_t i = 0; i < count && edits.size() >= 3; ++i) {
    text.replace(static_cast<uint8_t>(edits[0]) % (text.size() + 1),
                 static_cast<uint8_t>(edits[1]) % 3U, 1, edits[2]);
    edits.remove_prefix(3);
  }
  return text;
}

}  // namespace
}  // namespace shardcache::bench

// The first byte chooses the format and the size of the pieces.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace bench = shardcache::bench;
  static const std::vector<bench::Case> cases = bench::every_case();
  if (size == 0) return 0;
  const std::string_view bytes(reinterpret_cast<const char*>(data) + 1,
                               size - 1);
  const auto& [format, example] = cases[data[0] % cases.size()];
  const size_t piece = 1 + (data[0] / cases.size());
  bench::check_any_bytes(bytes, format, piece);
  bench::check_any_bytes(bench::edited(example + example, bytes), format,
                         SIZE_MAX);
  bench::check_quoted_keys(bytes);
  return 0;
}
