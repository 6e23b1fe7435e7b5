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

struct Reading {
  std::vector<uint32_t> requests;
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
    return {trace.requests, trace.warnings};
  } catch (const TraceError& error) {
    return {{}, {error.what()}};
  }
}

void check_any_bytes(std::string_view bytes, const TraceFormat& format,
                     size_t piece) {
  const Reading whole = read_in_pieces(bytes, format, SIZE_MAX);
  const Reading split = read_in_pieces(bytes, format, piece);
  require(whole.requests == split.requests && whole.messages == split.messages,
          "the result depends on how the bytes arrive");
  for (const std::string& message : whole.messages) {
    require(std::none_of(message.begin(), message.end(),
                         [](unsigned char c) { return c < ' '; }),
            "a message holds a control character");
  }
}

// Takes the lines of `bytes` as keys, and writes them as a CSV.
void check_quoted_keys(std::string_view bytes) {
  std::string csv = "time,key\n";
  std::map<std::string_view, uint32_t> numbers;
  std::vector<uint32_t> requests;
  while (!bytes.empty()) {
    const std::string_view key =
        bytes.substr(0, bytes.find_first_of(std::string_view("\r\n\0", 3)));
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

}  // namespace
}  // namespace shardcache::bench

// The first byte chooses the format and the size of the pieces.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size == 0) return 0;
  const std::string_view bytes(reinterpret_cast<const char*>(data) + 1,
                               size - 1);
  const size_t choice = data[0] % 4U;
  shardcache::bench::check_any_bytes(
      bytes, {choice == 3 ? "k" : "", choice % 3}, 1 + data[0] / 4U);
  shardcache::bench::check_quoted_keys(bytes);
  return 0;
}
