#include "tests/support/traces.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <map>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace shardcache::test {
namespace {

std::string folder() {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* name = std::getenv("SHARDCACHE_TRACES");
  return name == nullptr ? "" : name;
}

[[noreturn]] void fail(const std::string& path, const std::string& cause) {
  throw std::runtime_error(path + ": " + cause);
}

std::vector<uint64_t> unpack(const std::string& path) {
  const std::string command =
      "xz -dc -- '" + absl::StrReplaceAll(path, {{"'", "'\\''"}}) + "'";
  FILE* pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) fail(path, "cannot start xz");
  std::vector<uint64_t> keys;
  std::array<char, 32> line{};
  bool parsed = true;
  while (parsed && std::fgets(line.data(), line.size(), pipe) != nullptr) {
    parsed = absl::SimpleAtoi(line.data(), &keys.emplace_back());
  }
  const bool unpacked = pclose(pipe) == 0;
  if (!parsed) fail(path, "line " + std::to_string(keys.size()) + " is no key");
  if (!unpacked) fail(path, "missing or damaged, or xz is not installed");
  if (keys.empty()) fail(path, "no keys");
  return keys;
}

}  // namespace

bool have_traces() { return !folder().empty(); }

std::vector<TraceRow> trace_rows() {
  const std::string path = folder() + "/expected.csv";
  const std::string columns = "trace,capacity,requests,lru_hits";
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line)) fail(path, "missing or empty");
  if (line.rfind(columns, 0) != 0) fail(path, "must begin with " + columns);
  std::vector<TraceRow> rows;
  while (std::getline(file, line)) {
    const std::vector<std::string> fields = absl::StrSplit(line, ',');
    TraceRow& row = rows.emplace_back();
    if (fields.size() < 4 || !absl::SimpleAtoi(fields[1], &row.capacity) ||
        !absl::SimpleAtoi(fields[2], &row.requests) ||
        !absl::SimpleAtoi(fields[3], &row.lru_hits)) {
      fail(path, "malformed row: " + line);
    }
    row.trace = fields[0];
  }
  if (rows.empty()) fail(path, "no rows");
  return rows;
}

const std::vector<uint64_t>& trace_keys(const std::string& trace) {
  static std::mutex mutex;
  static std::map<std::string, std::vector<uint64_t>> unpacked;
  const std::lock_guard lock(mutex);
  std::vector<uint64_t>& keys = unpacked[trace];
  if (keys.empty()) keys = unpack(folder() + "/" + trace + ".txt.xz");
  return keys;
}

}  // namespace shardcache::test
