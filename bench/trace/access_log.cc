// Reads a web server's log. A line of the Common Log Format is
//
//   client identity user [time] "METHOD /target HTTP/1.1" status bytes
//
// The Combined format, and most that servers are configured with, add fields at
// the end. Apache's vhost formats put the server's name first.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "bench/trace/builder.h"
#include "bench/trace/inputs.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

constexpr size_t kNone = std::string_view::npos;

struct LogLine {
  std::string_view virtual_host;  // Usually empty.
  std::string_view method;
  std::string_view target;
  uint64_t status = 0;
  uint64_t bytes = 0;
};

// `head` is what stands before the time. An extra word there could also be a
// proxy's address, or part of a user's name.
std::string_view virtual_host_in(std::string_view head) {
  const std::string_view first = take_word(head);
  const std::string_view client = take_word(head);
  take_word(head);
  if (take_word(head).empty() || !take_word(head).empty()) return {};
  const bool is_name =
      std::any_of(first.begin(), first.end(), absl::ascii_isalpha) &&
      std::count(first.begin(), first.end(), ':') <= 1 && first.back() != ',';
  return is_name && client != "-" ? first : std::string_view();
}

// Servers escape a quote in the request with a backslash, but old ones did not,
// so the closing quote is the one that a status follows.
size_t closing_quote(std::string_view text) {
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\\') {
      ++at;
    } else if (starts_with(text.substr(at), "\" ")) {
      std::string_view rest = text.substr(at + 1);
      const std::string_view status = take_word(rest);
      if (status.size() == 3 && whole_number(status)) return at;
    }
  }
  return kNone;
}

std::optional<LogLine> parse(std::string_view line) {
  const size_t opening = line.find(" \"", line.find(']'));
  if (opening == kNone) return std::nullopt;
  const size_t time = line.rfind('[', opening);
  std::string_view rest = line.substr(opening + 2);
  const size_t closing = closing_quote(rest);
  if (time == kNone || closing == kNone) return std::nullopt;

  LogLine parsed;
  parsed.virtual_host = virtual_host_in(line.substr(0, time));
  std::string_view request = rest.substr(0, closing);
  parsed.method = take_word(request);
  // HTTP/0.9 names no protocol, and a target may hold blanks.
  parsed.target = trimmed(request.substr(0, request.rfind(" HTTP/")));
  rest.remove_prefix(closing + 1);
  parsed.status = whole_number(take_word(rest)).value_or(0);
  parsed.bytes = whole_number(take_word(rest)).value_or(0);
  if (parsed.bytes > kMaxSize) return std::nullopt;
  return parsed;
}

// The log has the bytes that were sent, which are not always the whole page.
Request request_of(const LogLine& line) {
  constexpr uint64_t kPartialContent = 206;
  constexpr uint64_t kNotModified = 304;
  Request request;
  if (line.method == "GET" && line.status != kNotModified) {
    request.size = line.bytes;
  }
  if (line.status == kPartialContent) request.size_is = Request::Size::kPart;
  return request;
}

}  // namespace

bool is_access_log_line(const std::string& line) {
  return parse(line).has_value();
}

void read_access_log(LineReader& lines, TraceBuilder& trace) {
  Skipped malformed;
  Skipped other_methods;
  size_t well_formed = 0;
  std::string key;
  for (std::string text; !trace.is_full() && lines.next_filled(text);) {
    const std::optional<LogLine> line = parse(text);
    if (!line) {
      malformed.add(lines.line_number());
      continue;
    }
    ++well_formed;
    if ((line->method != "GET" && line->method != "HEAD") ||
        line->target.empty()) {
      other_methods.add(lines.line_number());
      continue;
    }
    key.assign(line->virtual_host).append(line->target);
    trace.add(key, lines.line_number(), request_of(*line));
  }
  if (malformed.count > well_formed) {
    throw TraceError(malformed.first_line,
                     "not in the Common or Combined Log Format (client - user "
                     "[time] \"GET /path HTTP/1.1\" status bytes), and nor are "
                     "most lines");
  }
  trace.warn(malformed, "that are not in the Common or Combined Log Format");
  trace.warn(other_methods, "that are not a GET or HEAD request");
}

}  // namespace shardcache::bench
