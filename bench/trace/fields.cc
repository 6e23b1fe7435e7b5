#include "bench/trace/fields.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "bench/trace/byte_reader.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

std::string lower_case(std::string_view text) {
  return absl::AsciiStrToLower(std::string(text));
}

// Nothing, for a row that the user has asked to skip.
std::optional<Request> parse_operation(std::string_view text, size_t line,
                                       const OperationNames& names) {
  std::string_view rest = text;
  // The first word is the method in an HTTP request line.
  for (const std::string_view word : {text, take_word(rest)}) {
    if (const auto name = names.find(lower_case(word)); name != names.end()) {
      if (!name->second) return std::nullopt;
      return Request{*name->second};
    }
    if (const auto request = request_named(word)) return request;
  }
  if (text.empty()) throw TraceError(line, "the operation is missing or empty");
  throw TraceError(
      line, "unknown operation " + excerpt(text) +
                "; say what it is with --op-names WORD=get, set, delete or "
                "skip, or, if the line is a header, name its columns");
}

// Data frames may write a whole number as 100000.0 or 1e+05. "1.000" is not
// taken, since it is a thousand in much of the world.
std::optional<uint64_t> whole_float(std::string_view text) {
  const std::string lower = lower_case(text);
  double number = 0;
  if ((!absl::EndsWith(lower, ".0") && !holds(lower, 'e')) ||
      !absl::SimpleAtod(lower, &number) || number != std::floor(number) ||
      number < 0 || number > static_cast<double>(kMaxSize)) {
    return std::nullopt;
  }
  return static_cast<uint64_t>(number);
}

uint64_t parse_size(std::string_view text, size_t line) {
  if (text.empty() || text == "-") return 0;
  std::optional<uint64_t> size = whole_number(text);
  if (!size) size = whole_float(text);
  if (!size || *size > kMaxSize) {
    throw TraceError(line, "the size " + excerpt(text) +
                               " is not a whole number of bytes, in plain "
                               "digits and up to 10^12");
  }
  return *size;
}

}  // namespace

std::optional<Request> request_named(std::string_view word) {
  const std::string lower = lower_case(word);
  const auto is_one_of = [&](std::initializer_list<std::string_view> words) {
    return std::find(words.begin(), words.end(), lower) != words.end();
  };
  if (is_one_of({"get", "gets", "read", "r", "lookup", "head"})) {
    return Request{Operation::kGet};
  }
  if (is_one_of({"set", "setex", "put", "write", "w", "insert", "update"})) {
    return Request{Operation::kSet};
  }
  if (is_one_of({"delete", "del", "remove", "erase", "unlink", "invalidate"})) {
    return Request{Operation::kDelete};
  }
  if (is_one_of({"add", "setnx"})) return Request{Operation::kAdd};
  if (is_one_of({"replace", "cas"})) return Request{Operation::kReplace};
  if (is_one_of({"append", "prepend"})) {
    return Request{Operation::kReplace, 0, Request::Size::kAdded};
  }
  if (is_one_of({"incr", "decr"})) {
    return Request{Operation::kReplace, 0, Request::Size::kSame};
  }
  return std::nullopt;
}

void add_fields(const Fields& fields, size_t line, TraceBuilder& trace) {
  const TraceFormat& format = trace.format();
  std::optional<Request> request = Request();
  if (format.operation.is_set()) {
    request = parse_operation(fields.operation, line, format.operation_names);
  }
  if (!request) return;
  if (!format.ignore_sizes) request->size = parse_size(fields.size, line);
  trace.add(fields.key, line, *request);
}

void OperationSpotter::see(const std::string& option, std::string_view field) {
  const std::optional<Request> request = request_named(field);
  if (!request) return;
  Count& count = counts_[option];
  ++count.operations;
  if (!is_lookup(request->operation)) ++count.writes;
}

void OperationSpotter::warn(TraceBuilder& trace) const {
  if (trace.format().operation.is_set()) return;
  for (const auto& [option, count] : counts_) {
    if (count.writes > 0 &&
        2 * count.operations > std::min(rows_, kWatchedRows)) {
      trace.warn(
          "the rows seem to name operations, but writes and deletes were "
          "counted as lookups; replay it with " +
          option);
      return;
    }
  }
}

}  // namespace shardcache::bench
