// Child processes, temporary folders and waiting, for the Redis tests and
// benchmarks. Failures are thrown as std::runtime_error.

#ifndef SHARDCACHE_TESTS_REDIS_PROCESS_H_
#define SHARDCACHE_TESTS_REDIS_PROCESS_H_

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <string>
#include <vector>

namespace shardcache::test {

// Long enough for a busy machine under a sanitizer.
inline constexpr std::chrono::seconds kPatience{30};

// Polls until `condition` holds, and returns false if `limit` passes first.
[[nodiscard]] bool eventually(const std::function<bool()>& condition,
                              std::chrono::milliseconds limit = kPatience);
// The same, but throws "timed out waiting for <what>".
void await(const std::string& what, const std::function<bool()>& condition);

std::string read_file(const std::string& path);

class TempFolder {
 public:
  TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;
  ~TempFolder();

  std::string path(const std::string& name = "") const {
    return path_ + '/' + name;
  }

 private:
  std::string path_;
};

// A program that is killed when this object or the thread that made it ends.
class Process {
 public:
  // Its output goes to the file `log`, or without one to ours.
  explicit Process(const std::vector<std::string>& words,
                   const std::string& log = "");
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  // Returns once it has stopped.
  void pause();
  void resume() const;
  bool has_ended();
  // Whether it has ended with status 0.
  bool has_succeeded() { return has_ended() && status_ == 0; }

 private:
  pid_t pid_ = 0;  // 0 once it has ended.
  int status_ = -1;
};

// The path of the running program.
std::string this_program();

}  // namespace shardcache::test

#endif  // SHARDCACHE_TESTS_REDIS_PROCESS_H_
