// Finds how many processors the process may use. It runs in noexcept
// constructors, so it uses the C library's files and buffers of a fixed size. A
// file that is missing or makes no sense sets no limit.

#include "src/sync/processors.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <initializer_list>
#include <string_view>
#include <thread>

#include "absl/functional/function_ref.h"
#include "absl/strings/numbers.h"
#include "shardcache/internal/sync/threads.h"
#include "src/base/platform.h"
#include "src/sync/runtime.h"

#ifdef __linux__
#include <dirent.h>
#include <sched.h>
#endif

namespace shardcache::internal {

#ifdef __linux__

namespace {

using Text = std::string_view;

constexpr size_t kLongestText = 1024;

// Removes and returns what comes before the first `separator`, or all of
// `text`.
Text take_field(Text& text, char separator) {
  const Text field = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return field;
}

bool lists_cpu(Text controllers) {
  while (!controllers.empty()) {
    if (take_field(controllers, ',') == "cpu") return true;
  }
  return false;
}

// Reads the file whose name is the concatenation of `path`. Skips lines that
// are too long, as those of overlay mounts can be.
void for_each_line(std::initializer_list<Text> path,
                   absl::FunctionRef<void(Text)> visit) {
  std::array<char, kLongestText> buffer{};
  size_t length = 0;
  for (const Text part : path) {
    if (length + part.size() >= buffer.size()) return;
    length += part.copy(buffer.data() + length, part.size());
  }
  std::FILE* file = std::fopen(buffer.data(), "re");
  if (file == nullptr) return;
  bool at_start = true;
  while (std::fgets(buffer.data(), kLongestText, file) != nullptr) {
    const Text line = buffer.data();
    const bool ends = !line.empty() && line.back() == '\n';
    if (at_start && ends) visit(line.substr(0, line.size() - 1));
    at_start = ends;
  }
  static_cast<void>(std::fclose(file));
}

// Returns 0 for what is not a number, such as the "max" or -1 of no quota.
uint64_t to_number(Text text) {
  uint64_t number = 0;
  return absl::SimpleAtoi({text.data(), text.size()}, &number) ? number : 0;
}

// The quota of one group. Version 2 has both numbers in a file, and version 1 a
// file for each.
uint32_t own_quota(Text root, Text mount, Text group) {
  uint64_t time = 0;
  uint64_t period = 0;
  for_each_line({root, mount, group, "/cpu.max"}, [&](Text line) {
    time = to_number(take_field(line, ' '));
    period = to_number(line);
  });
  for_each_line({root, mount, group, "/cpu.cfs_quota_us"},
                [&](Text line) { time = to_number(line); });
  for_each_line({root, mount, group, "/cpu.cfs_period_us"},
                [&](Text line) { period = to_number(line); });
  if (time == 0 || period == 0) return kNoQuota;
  return static_cast<uint32_t>(
      std::min<uint64_t>((time - 1) / period + 1, kNoQuota));
}

// The smallest quota from `group` up, as far as the mount that `line` of
// mountinfo describes shows them.
uint32_t quota_under_mount(Text root, Text line, Text group, bool version_2) {
  for (int skipped = 0; skipped < 3; ++skipped) take_field(line, ' ');
  Text top = take_field(line, ' ');
  const Text mount = take_field(line, ' ');
  while (!line.empty() && take_field(line, ' ') != "-") {
  }
  const Text type = take_field(line, ' ');
  take_field(line, ' ');
  if (version_2 ? type != "cgroup2" : type != "cgroup" || !lists_cpu(line)) {
    return kNoQuota;
  }

  // A container often has only its own part of the hierarchy mounted.
  if (top == "/") top = "";
  if (group == "/") group = "";
  if (group.substr(0, top.size()) != top) return kNoQuota;
  group.remove_prefix(top.size());
  if (!group.empty() && group.front() != '/') return kNoQuota;

  uint32_t quota = own_quota(root, mount, group);
  while (!group.empty()) {
    group = group.substr(0, group.rfind('/'));
    quota = std::min(quota, own_quota(root, mount, group));
  }
  return quota;
}

// The processors on which any thread may run, or 0 if the system will not say.
// Affinity belongs to a thread, and the caller may be pinned to one of many.
uint32_t allowed_processors() {
  using Mask = std::array<cpu_set_t, 8>;  // Linux has at most 8,192.
  Mask all{};
  const auto add = [&all](pid_t thread) {
    Mask own{};
    if (sched_getaffinity(thread, sizeof own, own.data()) == 0) {
      CPU_OR_S(sizeof all, all.data(), all.data(), own.data());
    }
    return static_cast<uint32_t>(CPU_COUNT_S(sizeof all, all.data()));
  };
  uint32_t count = add(0);
  DIR* threads = opendir("/proc/self/task");
  if (threads == nullptr) return count;
  while (const dirent* entry = readdir(threads)) {
    count = add(static_cast<pid_t>(to_number(entry->d_name)));
  }
  closedir(threads);
  return count;
}

uint32_t count_processors() {
  const DeferCancellation defer;
  const uint32_t allowed = allowed_processors();
  return std::min(allowed != 0 ? allowed : std::thread::hardware_concurrency(),
                  processor_quota(""));
}

}  // namespace

uint32_t processor_quota(const char* root) noexcept {
  uint32_t quota = kNoQuota;
  for_each_line({root, "/proc/self/cgroup"}, [&](Text group) {
    take_field(group, ':');
    const Text controllers = take_field(group, ':');
    const bool version_2 = controllers.empty();
    if (!version_2 && !lists_cpu(controllers)) return;
    for_each_line({root, "/proc/self/mountinfo"}, [&](Text line) {
      quota = std::min(quota, quota_under_mount(root, line, group, version_2));
    });
  });
  return quota;
}

#else

namespace {
uint32_t count_processors() { return std::thread::hardware_concurrency(); }
}  // namespace

uint32_t processor_quota(const char* /*root*/) noexcept { return kNoQuota; }

#endif

// Threads that come first together each count, so that none waits for another.
uint32_t processor_count() noexcept {
  uint32_t count = runtime().processors.load(kRelaxed);
  if (count == 0) {
    count = std::max(1U, count_processors());
    runtime().processors.store(count, kRelaxed);
  }
  return count;
}

}  // namespace shardcache::internal
