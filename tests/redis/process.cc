#include "tests/redis/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <functional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

namespace shardcache::test {

bool eventually(const std::function<bool()>& condition,
                std::chrono::milliseconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

void await(const std::string& what, const std::function<bool()>& condition) {
  if (!eventually(condition))
    throw std::runtime_error("timed out waiting for " + what);
}

std::string read_file(const std::string& path) {
  std::ostringstream content;
  content << std::ifstream(path).rdbuf();
  return content.str();
}

TempFolder::TempFolder()
    : path_(std::filesystem::temp_directory_path() / "shardcache-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr)
    throw std::runtime_error("cannot create " + path_);
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

Process::Process(const std::vector<std::string>& words,
                 const std::string& log) {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (const std::string& word : words)
    arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const int output =
      log.empty()
          ? -1
          : open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  const pid_t parent = getpid();
  pid_ = fork();
  if (pid_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (output >= 0) {
      dup2(output, STDOUT_FILENO);
      dup2(output, STDERR_FILENO);
    }
    if (getppid() == parent) execvp(arguments[0], arguments.data());
    _exit(127);
  }
  if (output >= 0) close(output);
  if (pid_ < 0) throw std::runtime_error("cannot start " + words[0]);
}

Process::~Process() {
  if (pid_ == 0) return;
  kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

void Process::pause() {
  if (pid_ == 0) return;
  kill(pid_, SIGSTOP);
  if (waitpid(pid_, &status_, WUNTRACED) == pid_ && !WIFSTOPPED(status_))
    pid_ = 0;
}

void Process::resume() const {
  if (pid_ != 0) kill(pid_, SIGCONT);
}

bool Process::has_ended() {
  if (pid_ != 0 && waitpid(pid_, &status_, WNOHANG) == pid_) pid_ = 0;
  return pid_ == 0;
}

std::string this_program() {
  return std::filesystem::read_symlink("/proc/self/exe");
}

}  // namespace shardcache::test
