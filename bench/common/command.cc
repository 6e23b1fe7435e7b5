#include "bench/common/command.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstddef>
#include <cstdio>
#include <exception>
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"

namespace shardcache::bench {
namespace {

constexpr const char* kEraseLine = "\r\033[K";

bool contains(const std::vector<std::string>& names, const std::string& name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

[[noreturn]] void fail_to_write(const std::string& path) {
  const int error = errno;
  throw std::system_error(error, std::generic_category(),
                          "cannot write " + path);
}

}  // namespace

Arguments::Arguments(const std::vector<std::string>& words,
                     const std::vector<std::string>& options,
                     const std::vector<std::string>& switches) {
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (*word == "--") {
      operands_.insert(operands_.end(), word + 1, words.end());
      break;
    }
    if (*word == "-" || !absl::StartsWith(*word, "-")) {
      operands_.push_back(*word);
      continue;
    }
    const size_t equals = word->find('=');
    const std::string name = word->substr(0, equals);
    if (has(name)) throw std::runtime_error(name + " is given twice");
    if (contains(switches, name)) {
      if (name != *word) throw std::runtime_error(name + " takes no value");
      values_[name] = "";
      continue;
    }
    if (!contains(options, name)) {
      throw std::runtime_error("unknown option " + name + "; see --help");
    }
    std::string& value = values_[name];
    if (name != *word) {
      value = word->substr(equals + 1);
    } else if (word + 1 != words.end() && !absl::StartsWith(word[1], "--")) {
      value = *++word;
    }
    if (value.empty()) throw std::runtime_error(name + " needs a value");
  }
}

std::string Arguments::text(const std::string& name,
                            const std::string& fallback) const {
  return has(name) ? values_.at(name) : fallback;
}

size_t Arguments::number(const std::string& name, size_t fallback, size_t least,
                         size_t most) const {
  return has(name) ? parse_number(name, text(name), least, most) : fallback;
}

size_t parse_number(const std::string& option, const std::string& text,
                    size_t least, size_t most) {
  absl::string_view digits = text;
  size_t unit = 1;
  if (absl::ConsumeSuffix(&digits, "k") || absl::ConsumeSuffix(&digits, "K")) {
    unit = 1'000;
  } else if (absl::ConsumeSuffix(&digits, "M")) {
    unit = 1'000'000;
  }
  size_t count = 0;
  if (!absl::SimpleAtoi(digits, &count) || count > most / unit ||
      count * unit < least) {
    throw std::runtime_error(absl::StrCat(option, " takes a whole number from ",
                                          least, " to ", most, ", not '", text,
                                          "'"));
  }
  return count * unit;
}

Progress::Progress() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

Progress::~Progress() {
  if (on_terminal_) std::cerr << kEraseLine;
}

void Progress::show(const std::string& text) {
  const auto now = std::chrono::steady_clock::now();
  if (!on_terminal_ || now < next_draw_) return;
  next_draw_ = now + std::chrono::milliseconds(100);
  std::cerr << kEraseLine + text;
}

void check_writable(const std::string& path) {
  if (std::ofstream(path, std::ios::in)) return;  // It exists.
  if (errno != ENOENT || !std::ofstream(path) ||
      std::remove(path.c_str()) != 0) {
    fail_to_write(path);
  }
}

void write_file(const std::string& path, const std::string& content) {
  std::ofstream file(path, std::ios::binary);
  file << content;
  file.close();
  if (!file) fail_to_write(path);
}

int run_command(int argc, char** argv, const char* help,
                void (*run)(const std::vector<std::string>& words)) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (contains(words, "--help") || contains(words, "-h")) {
      std::cout << help;
    } else {
      run(words);
    }
    if (!std::cout.flush()) fail_to_write("the output");
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}

}  // namespace shardcache::bench
