#include "bench/trace/file.h"

#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "bench/common/command.h"
#include "bench/trace/line_reader.h"
#include "bench/trace/reader.h"

namespace shardcache::bench {
namespace {

using File = std::unique_ptr<FILE, int (*)(FILE*)>;

[[noreturn]] void fail_with_errno() {
  throw std::system_error(errno, std::generic_category());
}

// Null for a pipe too, which cannot be looked into without consuming it.
const char* decompressor_of_stdin() {
  std::string start(16, '\0');
  if (pread(STDIN_FILENO, start.data(), start.size(), 0) <= 0) return nullptr;
  return decompressor_for(start);
}

// Reading through standard input lets a decompressor inherit the file, so that
// its name never passes through a shell.
Trace read_stdin(const TraceFormat& format) {
  const char* const program = decompressor_of_stdin();
  File unpacked(nullptr, pclose);
  if (program != nullptr) {
    unpacked.reset(popen(absl::StrCat(program, " -dc").c_str(), "r"));
    if (!unpacked) fail_with_errno();
  }
  FILE* const input = unpacked ? unpacked.get() : stdin;
  Progress progress;
  size_t total = 0;
  const auto source = [&](char* buffer, size_t size) {
    const size_t count = std::fread(buffer, 1, size, input);
    if (std::ferror(input) != 0) fail_with_errno();
    if (count == 0 && unpacked && pclose(unpacked.release()) != 0) {
      throw std::runtime_error(
          absl::StrCat("'", program, " -dc' failed: the file is damaged, or ",
                       program, " is not installed"));
    }
    total += count;
    progress.show(absl::StrCat("reading: ", total / 1'000'000, " MB"));
    return count;
  };
  return read_trace(source, format);
}

}  // namespace

TraceFormat trace_format(const Arguments& arguments) {
  if (arguments.has("--column") && arguments.has("--field")) {
    throw std::runtime_error("give --column or --field, not both");
  }
  return {arguments.text("--column"),
          arguments.number("--field", 0, 1, kMaxLineBytes)};
}

size_t capacity_for(const Trace& trace, const Arguments& arguments) {
  return arguments.number("--capacity", (trace.distinct_keys + 4) / 5, 1,
                          UINT32_MAX);
}

Trace load_trace(const std::string& path, const TraceFormat& format) {
  const std::string name = path == "-" ? "standard input" : path;
  try {
    if (path != "-" && std::freopen(path.c_str(), "rb", stdin) == nullptr)
      fail_with_errno();
    Trace trace = read_stdin(format);
    for (const std::string& warning : trace.warnings) {
      std::cerr << "warning: " << name << ": " << warning << '\n';
    }
    return trace;
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(name + ": " + error.what());
  }
}

}  // namespace shardcache::bench
