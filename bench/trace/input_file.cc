#include "bench/trace/input_file.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>

#include "bench/trace/byte_reader.h"
#include "bench/trace/file_kind.h"
#include "bench/trace/inputs.h"

namespace shardcache::bench {
namespace {

[[noreturn]] void fail_with_errno() {
  throw std::system_error(errno, std::generic_category());
}

// Null for a pipe too, which cannot be looked into without consuming it.
const char* decompressor_of(int descriptor) {
  std::string start(kSniffedBytes, '\0');
  const ssize_t count = pread(descriptor, start.data(), start.size(), 0);
  if (count <= 0) return nullptr;
  start.resize(static_cast<size_t>(count));
  // That format starts with a time, which can equal a magic number by chance.
  if (start.size() == kSniffedBytes && looks_like_oracle_general(start)) {
    return nullptr;
  }
  return decompressor_for(start);
}

}  // namespace

InputFile::InputFile(const std::string& path)
    : descriptor_(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                              : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) fail_with_errno();
  decompressor_ = decompressor_of(descriptor_);
  if (decompressor_ == nullptr) return;
  if (const int error = start_decompressor()) {
    close(descriptor_);
    throw std::system_error(error, std::generic_category(),
                            "the file is compressed, and needs '" +
                                std::string(decompressor_) +
                                "' to be installed");
  }
}

InputFile::~InputFile() {
  if (process_ != 0) {
    kill(process_, SIGTERM);
    wait_for_decompressor();
  }
  close(descriptor_);
}

size_t InputFile::read(char* buffer, size_t size) {
  const ssize_t count = ::read(descriptor_, buffer, size);
  if (count < 0) fail_with_errno();
  if (count == 0 && process_ != 0 && !wait_for_decompressor()) {
    throw std::runtime_error("'" + std::string(decompressor_) +
                             " -dc' failed: the file is damaged");
  }
  return static_cast<size_t>(count);
}

int InputFile::start_decompressor() {
  std::array<int, 2> ends;
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return errno;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, descriptor_, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  std::string program = decompressor_;
  std::string flags = "-dc";
  // Without this, zstd refuses files that were packed with a large window.
  std::string window = "--long=31";
  const std::array<char*, 4> words = {
      program.data(), flags.data(), program == "zstd" ? window.data() : nullptr,
      nullptr};
  const int error = posix_spawnp(&process_, decompressor_, &actions, nullptr,
                                 words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  close(std::exchange(descriptor_, ends[0]));
  return error;
}

bool InputFile::wait_for_decompressor() {
  int status = 0;
  return waitpid(std::exchange(process_, 0), &status, 0) > 0 && status == 0;
}

}  // namespace shardcache::bench
