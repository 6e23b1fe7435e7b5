#include "bench/trace/reader.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/trace/csv.h"
#include "bench/trace/fields.h"
#include "bench/trace/inputs.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/separator.h"
#include "bench/trace/text.h"

namespace shardcache::bench {
namespace {

// A text format that can be recognised by its lines.
struct LineFormat {
  Input input;
  const char* name;  // For --input.
  const char*
      advice;  // For a file that looks like this, and is read otherwise.
  bool (*matches)(const std::string& line);
  void (*read)(LineReader& lines, TraceBuilder& trace);
};

// JSON comes first, since its strings may hold lines of the other formats.
constexpr std::array<LineFormat, 4> kLineFormats = {{
    {Input::kJsonLines, "jsonl",
     "this looks like JSON Lines; name the key's member with --column",
     is_json_line, read_json_lines},
    {Input::kArc, "arc",
     "this looks like an ARC trace, where a line stands for a run of blocks; "
     "replay it with --input arc",
     is_arc_line, read_arc},
    {Input::kTwitter, "twitter",
     "this looks like one of Twitter's cache traces, with operations and ttls; "
     "replay it with --input twitter",
     is_twitter_line, read_twitter},
    {Input::kAccessLog, "access-log",
     "this looks like a web server's access log; replay it with --input "
     "access-log",
     is_access_log_line, read_access_log},
}};

// The format that most of the lines have, or null.
const LineFormat* likely_format(const std::vector<std::string>& sample) {
  for (const LineFormat& format : kLineFormats) {
    const auto count =
        std::count_if(sample.begin(), sample.end(), format.matches);
    if (2 * static_cast<size_t>(count) > sample.size()) return &format;
  }
  return nullptr;
}

// Whether the file seems to be one JSON array, or objects spread over lines.
bool is_json_document(const std::vector<std::string>& sample) {
  const std::string_view first = trimmed(sample[0]);
  return first == "[" || first == "{" || starts_with(first, "[{\"");
}

// Takes each line as a key. `advise` asks for a warning if lines seem to have
// fields.
void read_keys(LineReader& lines, bool advise, TraceBuilder& trace) {
  std::string in_every_line(kDelimiters.begin(), kDelimiters.end());
  in_every_line += ' ';
  CsvRow row(CsvRow::kNoDelimiter);
  OperationSpotter spotter;
  for (std::string line; !trace.is_full() && lines.next_filled(line);) {
    std::string_view key = trimmed(line);
    const auto absent = [&](char c) { return !holds(key, c); };
    in_every_line.erase(
        std::remove_if(in_every_line.begin(), in_every_line.end(), absent),
        in_every_line.end());
    if (spotter.wants_row()) {
      const size_t end = key.find_first_of(" \t;,|");
      if (end != std::string_view::npos) {
        spotter.see("--op-field 1 --field 2", key.substr(0, end));
      }
    }
    // A spreadsheet may quote some keys. A stray quote is part of its key.
    if (key.front() == '"' && row.start(key) == CsvRow::State::kComplete) {
      key = row.fields()[0];
    }
    if (!key.empty()) trace.add(key, lines.line_number());
  }
  if (!advise) return;
  if (!in_every_line.empty()) {
    trace.warn("every line holds " + excerpt(in_every_line.substr(0, 1)) +
               ", and each whole line was taken as a key; for rows of fields, "
               "give --column or --field");
  }
  spotter.warn(trace);
}

// `likely` is the format that the lines look like, or null.
void read_lines(LineReader& lines, const LineFormat* likely,
                TraceBuilder& trace) {
  const TraceFormat& format = trace.format();
  for (const LineFormat& stated : kLineFormats) {
    if (stated.input == format.input) return stated.read(lines, trace);
  }
  const bool unstated = format.input == Input::kUnstated;
  const Input guess = likely != nullptr ? likely->input : Input::kText;
  // Under a header of one column, the objects themselves are the keys.
  if (unstated && guess == Input::kJsonLines && !format.column.empty() &&
      format.size.field == 0 && format.operation.field == 0 &&
      trimmed(lines.sample()[0]) != format.column) {
    return read_json_lines(lines, trace);
  }
  if (unstated && likely != nullptr) trace.warn(likely->advice);
  if (!format.key().is_set()) {
    return read_keys(lines, unstated && likely == nullptr, trace);
  }
  read_rows(lines, unstated && likely == nullptr, trace);
}

void read_text(ByteReader& bytes, TraceBuilder& trace) {
  LineReader lines(bytes);
  const std::vector<std::string> sample = lines.sample();
  if (sample.empty()) return;
  const LineFormat* const likely = likely_format(sample);
  const TraceFormat& format = trace.format();
  std::string advice;
  if (is_json_document(sample)) {
    advice =
        "this looks like a JSON document; 'jq -c' turns it into one object a "
        "line";
    if (format.input == Input::kUnstated) trace.warn(advice);
  } else if (likely != nullptr && likely->input != format.input &&
             (likely->input != Input::kJsonLines || format.column.empty())) {
    advice = likely->advice;
  }
  try {
    read_lines(lines, likely, trace);
  } catch (const TraceError& error) {
    if (advice.empty()) throw;
    throw TraceError(error.what() + (" (" + advice + ")"));
  }
}

}  // namespace

Input input_named(const std::string& name) {
  if (name == "text") return Input::kText;
  if (name == "oracle-general") return Input::kOracleGeneral;
  std::string names = "text, ";
  for (const LineFormat& format : kLineFormats) {
    if (name == format.name) return format.input;
    names += format.name + std::string(", ");
  }
  throw TraceError("--input takes " + names + "or oracle-general, not " +
                   excerpt(name));
}

void read_file(ByteSource source, TraceBuilder& trace) {
  ByteReader bytes(std::move(source));
  if (trace.format().input == Input::kOracleGeneral) {
    return read_oracle_general(bytes, trace);
  }
  if (looks_like_oracle_general(bytes.peek(kSniffedBytes))) {
    throw TraceError(
        "the input is a binary file that looks like libCacheSim's "
        "oracleGeneral; replay it with --input oracle-general");
  }
  read_text(bytes, trace);
}

Trace read_trace(ByteSource source, const TraceFormat& format) {
  TraceBuilder builder(format);
  read_file(std::move(source), builder);
  const std::vector<std::string> warnings = builder.end_file();
  Trace trace = std::move(builder).finish();
  trace.warnings.insert(trace.warnings.begin(), warnings.begin(),
                        warnings.end());
  return trace;
}

Trace parse_trace(std::string_view bytes, const TraceFormat& format) {
  return read_trace(
      [&bytes](char* buffer, size_t size) {
        const size_t count = bytes.copy(buffer, size);
        bytes.remove_prefix(count);
        return count;
      },
      format);
}

}  // namespace shardcache::bench
