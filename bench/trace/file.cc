#include "bench/trace/file.h"

#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "bench/common/command.h"
#include "bench/trace/fields.h"
#include "bench/trace/input_file.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

// From the options `prefix` + "column" and `prefix` + "field".
Selector selector(const Arguments& arguments, const std::string& prefix) {
  const std::string column = prefix + "column";
  const std::string field = prefix + "field";
  if (arguments.has(column) && arguments.has(field)) {
    throw std::runtime_error("give " + column + " or " + field + ", not both");
  }
  return {arguments.text(column), arguments.number(field, 0, 1, kMaxLineBytes)};
}

char parse_separator(const std::string& text) {
  if (text == "blank") return ' ';
  if (text == "tab" || text == "\\t") return '\t';
  if (text.size() == 1 && text.find_first_of("\"\r\n") == std::string::npos) {
    return text[0];
  }
  throw std::runtime_error(
      "--separator takes blank, tab or one character other than a quote, not "
      "'" +
      text + "'");
}

OperationNames parse_operation_names(const std::string& list) {
  OperationNames names;
  for (const auto piece : absl::StrSplit(list, ',')) {
    const std::string pair = absl::AsciiStrToLower(piece);
    const size_t equals = pair.rfind('=');
    const std::string meaning = pair.substr(equals + 1);
    const std::optional<Request> request = request_named(meaning);
    if (equals == std::string::npos || (!request && meaning != "skip")) {
      throw std::runtime_error(absl::StrCat(
          "--op-names takes pairs such as 28=get,2a=set,purge=delete,ping=skip,"
          " not '",
          piece, "'"));
    }
    auto& operation = names[pair.substr(0, equals)];
    if (request) operation = request->operation;
  }
  return names;
}

void check_consistent(const TraceFormat& format) {
  const auto refuse_if = [](bool wrong, const char* message) {
    if (wrong) throw std::runtime_error(message);
  };
  const bool selects = format.size.is_set() || format.operation.is_set() ||
                       format.separator != 0;
  if (format.input == Input::kJsonLines) {
    refuse_if(format.column.empty() || format.size.field > 0 ||
                  format.operation.field > 0 || format.separator != 0,
              "--input jsonl needs --column, and takes members only by name");
  } else if (format.input != Input::kUnstated && format.input != Input::kText) {
    refuse_if(selects || format.key().is_set(),
              "this --input has its own fields, so give no column, field or "
              "separator");
  }
  refuse_if(selects && !format.key().is_set(),
            "say where the key is too, with --column or --field");
  refuse_if(!format.operation_names.empty() && !format.operation.is_set(),
            "--op-names needs --op-column or --op-field");
}

std::string name_of(const std::string& path) {
  return path == "-" ? "standard input" : path;
}

void print(const std::vector<std::string>& warnings, const std::string& name) {
  for (const std::string& warning : warnings) {
    std::cerr << "warning: " << name << ": " << warning << '\n';
  }
}

void add_file(const std::string& path, TraceBuilder& trace) {
  InputFile file(path);
  Progress progress;
  size_t total = 0;
  const auto source = [&](char* buffer, size_t size) {
    const size_t count = file.read(buffer, size);
    total += count;
    progress.show(absl::StrCat("reading: ", total / 1'000'000, " MB"));
    return count;
  };
  read_file(source, trace);
}

}  // namespace

TraceFormat trace_format(const Arguments& arguments) {
  const Selector key = selector(arguments, "--");
  TraceFormat format = {key.column, key.field, selector(arguments, "--size-"),
                        selector(arguments, "--op-")};
  if (arguments.has("--op-names")) {
    format.operation_names =
        parse_operation_names(arguments.text("--op-names"));
  }
  if (arguments.has("--input")) {
    format.input = input_named(arguments.text("--input"));
  }
  if (arguments.has("--separator")) {
    format.separator = parse_separator(arguments.text("--separator"));
  }
  format.ignore_sizes = arguments.has("--ignore-sizes");
  format.limit = arguments.number("--limit", SIZE_MAX, 1, UINT32_MAX - 1);
  check_consistent(format);
  return format;
}

size_t capacity_for(const Trace& trace, const Arguments& arguments) {
  return arguments.number("--capacity", (trace.distinct_keys + 4) / 5, 1,
                          UINT32_MAX);
}

Trace load_traces(const std::vector<std::string>& paths,
                  const TraceFormat& format) {
  std::string name;  // Of what is being read, for messages.
  try {
    // A mistyped name should not wait until the files before it are read.
    for (const std::string& path : paths) {
      name = name_of(path);
      if (path != "-" && access(path.c_str(), R_OK) != 0) {
        throw std::system_error(errno, std::generic_category());
      }
    }
    TraceBuilder builder(format);
    for (const std::string& path : paths) {
      if (builder.is_full()) break;
      name = name_of(path);
      const size_t before = builder.size();
      add_file(path, builder);
      if (paths.size() > 1 && builder.size() == before) {
        builder.warn("it holds no requests");
      }
      print(builder.end_file(), name);
    }
    if (paths.size() > 1) name = absl::StrCat("all ", paths.size(), " files");
    Trace trace = std::move(builder).finish();
    print(trace.warnings, name);
    return trace;
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(name + ": " + error.what());
  }
}

Trace load_trace(const std::string& path, TraceFormat format) {
  format.lookups_only = true;
  format.ignore_sizes = true;
  return load_traces({path}, format);
}

}  // namespace shardcache::bench
