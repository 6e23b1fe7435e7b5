// How many processors the library takes the process to have.

#include "src/sync/processors.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>

#include "absl/base/config.h"
#include "gtest/gtest.h"
#include "shardcache/internal/sync/threads.h"
#include "tests/support/pause.h"

namespace shardcache::internal {
namespace {

void pin_this_thread() {
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
}

// Each of these forks, and a child counts afresh.
TEST(ProcessorCountDeathTest, IsOneInAProcessConfinedToOne) {
#ifdef ABSL_HAVE_THREAD_SANITIZER
  GTEST_SKIP()
      << "ThreadSanitizer has a thread of its own, which is not pinned";
#endif
  EXPECT_GE(processor_count(), 1U);
  const auto confined = [] {
    pin_this_thread();
    _exit(static_cast<int>(processor_count()));
  };
  EXPECT_EXIT(confined(), testing::ExitedWithCode(1), "");
}

TEST(ProcessorCountDeathTest, DoesNotShrinkForOnePinnedThread) {
  cpu_set_t allowed;
  ASSERT_EQ(sched_getaffinity(0, sizeof allowed, &allowed), 0);
  const uint32_t expected =
      std::min<uint32_t>(CPU_COUNT(&allowed), processor_quota(""));
  const auto count_pinned = [&] {
    pin_this_thread();
    _exit(processor_count() == expected ? 0 : 1);
  };
  EXPECT_EXIT(test::Thread(count_pinned).join(), testing::ExitedWithCode(0),
              "");
  const auto pin_the_main_thread = [&] {
    test::Pause idle;
    const test::Thread other([&] { idle.hold(); });
    count_pinned();
  };
  EXPECT_EXIT(pin_the_main_thread(), testing::ExitedWithCode(0), "");
}

// A folder stands in for the root of the file system.
class QuotaTest : public testing::Test {
 protected:
  ~QuotaTest() override { std::filesystem::remove_all(root_); }

  void write(const std::string& name, const std::string& text) const {
    const std::filesystem::path path = root_ + name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  }

  void join_version_2(const std::string& group) const {
    write("/proc/self/cgroup", "0::" + group);
    write("/proc/self/mountinfo",
          "20 1 0:1 / / rw - overlay overlay " + std::string(5000, 'x') +
              "\n30 20 0:2 / /cg rw shared:4 - cgroup2 cgroup2 rw");
  }

  uint32_t quota() const { return processor_quota(root_.c_str()); }

 private:
  const std::string root_ =
      testing::TempDir() + "quota-" + std::to_string(getpid());
};

TEST_F(QuotaTest, IsRoundedUp) {
  join_version_2("/");
  write("/cg/cpu.max", "250000 100000");
  EXPECT_EQ(quota(), 3U);
  write("/cg/cpu.max", "200000 100000");
  EXPECT_EQ(quota(), 2U);
  write("/cg/cpu.max", "1000 100000");
  EXPECT_EQ(quota(), 1U);
}

TEST_F(QuotaTest, IsTheSmallestOfAGroupAndItsAncestors) {
  join_version_2("/a/b/c");
  write("/cg/a/cpu.max", "400000 100000");
  write("/cg/a/b/cpu.max", "max 100000");
  write("/cg/a/b/c/cpu.max", "800000 100000");
  write("/cg/other/cpu.max", "100000 100000");
  EXPECT_EQ(quota(), 4U);
}

TEST_F(QuotaTest, IsFoundInAContainersPartOfVersion1) {
  write("/proc/self/cgroup", "3:cpuset:/x\n2:cpu,cpuacct:/box/1/job\n0::/");
  write("/proc/self/mountinfo",
        "31 20 0:3 /box/1 /set rw - cgroup cgroup rw,cpuset\n"
        "32 20 0:4 /box/1 /cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
        "33 20 0:4 /box/2 /other rw - cgroup cgroup rw,cpu,cpuacct");
  for (const std::string group : {"/set", "/other", "/cpu", "/cpu/job"}) {
    write(group + "/cpu.cfs_quota_us", "50000");
    write(group + "/cpu.cfs_period_us", "50000");
  }
  write("/cpu/cpu.cfs_quota_us", "-1");
  write("/cpu/job/cpu.cfs_quota_us", "300000");
  EXPECT_EQ(quota(), 6U);
}

TEST_F(QuotaTest, IsAbsentIfFilesAreMissingOrMalformed) {
  EXPECT_EQ(quota(), kNoQuota);
  join_version_2("/");
  for (const char* text : {"", "max 100000", "100000", "100000 0", "x y"}) {
    write("/cg/cpu.max", text);
    EXPECT_EQ(quota(), kNoQuota) << text;
  }
  write("/proc/self/mountinfo", "nonsense");
  EXPECT_EQ(quota(), kNoQuota);
}

}  // namespace
}  // namespace shardcache::internal
