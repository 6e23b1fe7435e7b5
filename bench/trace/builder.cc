#include "bench/trace/builder.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "bench/trace/byte_reader.h"

namespace shardcache::bench {
namespace {

// Positions in a trace are 32 bits wide.
constexpr size_t kMaxRequests = UINT32_MAX - 1;

// Rows that are further out of order than this come from files in the wrong
// order, not from a server's threads.
constexpr uint32_t kMostSecondsOutOfOrder = 60;

// Whether each byte above ASCII is in a sequence of UTF-8's shape.
bool looks_like_utf8(std::string_view text) {
  int awaited = 0;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (((byte & 0xC0) == 0x80) != (awaited > 0) || byte > 0xF4) return false;
    if (awaited > 0) {
      --awaited;
    } else if (byte >= 0xC0) {
      awaited = byte < 0xE0 ? 1 : (byte < 0xF0 ? 2 : 3);
    }
  }
  return awaited == 0;
}

bool names_a_total(const std::string& key) {
  constexpr std::array<const char*, 4> kWords = {"total", "totals",
                                                 "grand total", "sum"};
  return std::any_of(kWords.begin(), kWords.end(), [&](const char* word) {
    return absl::EqualsIgnoreCase(key, word);
  });
}

bool states_sizes(const TraceFormat& format) {
  return format.size.is_set() || format.input == Input::kAccessLog ||
         format.input == Input::kTwitter ||
         format.input == Input::kOracleGeneral;
}

}  // namespace

struct TraceBuilder::KeyNumbers {
  absl::flat_hash_map<std::string, uint32_t> of_text;
  absl::flat_hash_map<uint64_t, uint32_t> of_number;
};

TraceBuilder::TraceBuilder(TraceFormat format)
    : format_(std::move(format)),
      has_operations_(format_.operation.is_set() ||
                      format_.input == Input::kTwitter),
      has_sizes_(states_sizes(format_) && !format_.ignore_sizes),
      has_times_(format_.input == Input::kTwitter),
      numbers_(std::make_unique<KeyNumbers>()) {}

TraceBuilder::~TraceBuilder() = default;

bool TraceBuilder::wants(const Request& request) const {
  return !is_full() && (is_lookup(request.operation) || !format_.lookups_only);
}

void TraceBuilder::add(std::string_view key, size_t line,
                       const Request& request) {
  if (!wants(request)) return;
  const auto [entry, is_new] = numbers_->of_text.try_emplace(
      absl::string_view(key.data(), key.size()),
      static_cast<uint32_t>(trace_.distinct_keys));
  append(entry->second, request);
  total_line_ = is_new && names_a_total(entry->first) ? line : 0;
  if (is_new && !std::all_of(key.begin(), key.end(), absl::ascii_isascii)) {
    size_t& first =
        looks_like_utf8(key) ? first_utf8_line_ : first_legacy_line_;
    if (first == 0) first = line;
  }
}

void TraceBuilder::add(uint64_t key, const Request& request) {
  if (!wants(request)) return;
  const auto unused = static_cast<uint32_t>(trace_.distinct_keys);
  append(numbers_->of_number.try_emplace(key, unused).first->second, request);
}

void TraceBuilder::append(uint32_t key, Request request) {
  if (size() == kMaxRequests) {
    throw TraceError(absl::StrCat("more than the limit of ", kMaxRequests,
                                  " requests; give --limit"));
  }
  trace_.requests.push_back(key);
  if (key == trace_.distinct_keys) ++trace_.distinct_keys;
  if (!has_operations_ && !has_sizes_) return;

  if (!trace_.times.empty() && request.time < trace_.times.back()) {
    time_went_back_ |=
        trace_.times.back() - request.time > kMostSecondsOutOfOrder;
    request.time = trace_.times.back();
  }
  histories_.resize(trace_.distinct_keys);
  ValueHistory& history = histories_[key];
  const Operation operation = history.apply(request);
  if (has_operations_) trace_.operations.push_back(operation);
  if (has_sizes_) trace_.sizes.push_back(history.size());
  if (has_times_) {
    trace_.times.push_back(request.time);
    trace_.deadlines.push_back(history.deadline());
  }
}

void TraceBuilder::warn(const Skipped& skipped, const std::string& lines) {
  if (skipped.count == 0) return;
  warn(absl::StrCat("skipped ", skipped.count, " line(s) ", lines,
                    "; the first is line ", skipped.first_line));
}

std::vector<std::string> TraceBuilder::end_file() {
  // Such keys may be meant, so they stay in the trace.
  if (first_utf8_line_ > 0 && first_legacy_line_ > 0) {
    warn(absl::StrCat("line ", first_legacy_line_, " is not UTF-8 but line ",
                      first_utf8_line_,
                      " is; a key in two encodings counts as two keys"));
  }
  if (total_line_ > 0) {
    warn(absl::StrCat(
        "line ", total_line_,
        " looks like a row of totals, and was taken as a request"));
  }
  if (time_went_back_) {
    warn(
        "the timestamps go back, and the clock stood still until they caught "
        "up; name files from the oldest to the newest");
  }
  first_utf8_line_ = first_legacy_line_ = total_line_ = 0;
  time_went_back_ = false;
  return std::exchange(trace_.warnings, {});
}

// A request that comes before its key's first known size takes that size.
void TraceBuilder::fill_in_sizes() {
  std::vector<uint64_t> next_size(trace_.distinct_keys, 0);
  size_t unknown = 0;
  bool any_known = false;
  uint64_t total = 0;
  for (size_t at = size(); at-- > 0;) {
    uint64_t& next = next_size[trace_.requests[at]];
    if (trace_.sizes[at] > 0) next = trace_.sizes[at];
    any_known |= next > 0;
    if (next == 0 && trace_.operation(at) != Operation::kDelete) ++unknown;
    trace_.sizes[at] = std::max<uint64_t>(next, 1);
    total += trace_.sizes[at];
    if (total > INT64_MAX) {
      throw TraceError("the sizes add up to more than 2^63 bytes");
    }
  }
  if (!any_known) {
    trace_.sizes = {};
    warn("no request has a size, so capacities are in entries");
  } else if (unknown > 0) {
    warn(absl::StrCat(unknown,
                      " request(s) are for keys whose size is never given, "
                      "and count as 1 byte each"));
  }
}

Trace TraceBuilder::finish() && {
  if (trace_.requests.empty()) throw TraceError("the trace holds no keys");
  const std::vector<Operation>& operations = trace_.operations;
  if (has_operations_ &&
      std::none_of(operations.begin(), operations.end(), is_lookup)) {
    throw TraceError("the trace holds no lookups, so it has no hit ratio");
  }
  if (has_sizes_) fill_in_sizes();
  if (size() >= 10 && trace_.distinct_keys * 10 >= size() * 9) {
    warn(absl::StrCat(
        "nearly every key is distinct (", trace_.distinct_keys, " in ", size(),
        " requests), so no cache can hit often; the trace may be "
        "too short, or its keys may include a time or a counter"));
  }
  return std::move(trace_);
}

}  // namespace shardcache::bench
