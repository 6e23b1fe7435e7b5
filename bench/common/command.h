// What the command-line programs share: options, errors, progress and output.
// A mistake of the user's is thrown as std::runtime_error, with the message.

#ifndef SHARDCACHE_BENCH_COMMON_COMMAND_H_
#define SHARDCACHE_BENCH_COMMON_COMMAND_H_

#include <chrono>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

namespace shardcache::bench {

// Takes "--name VALUE" and "--name=VALUE". After "--" all are operands.
class Arguments {
 public:
  // `options` take a value and `switches` do not. Throws for any other name.
  Arguments(const std::vector<std::string>& words,
            const std::vector<std::string>& options,
            const std::vector<std::string>& switches = {});

  bool has(const std::string& name) const { return values_.count(name) > 0; }
  std::string text(const std::string& name,
                   const std::string& fallback = "") const;
  size_t number(const std::string& name, size_t fallback, size_t least,
                size_t most) const;
  const std::vector<std::string>& operands() const { return operands_; }

 private:
  std::map<std::string, std::string> values_;
  std::vector<std::string> operands_;
};

// A whole number, with an optional suffix k (thousand) or M (million). The
// error names `option`.
size_t parse_number(const std::string& option, const std::string& text,
                    size_t least, size_t most);

// One self-erasing line on standard error, if that is a terminal.
class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Draws at most ten times a second.
  void show(const std::string& text);

 private:
  bool on_terminal_;
  std::chrono::steady_clock::time_point next_draw_;
};

// Throws if `path` cannot be written, so that a long run is not started in
// vain. Leaves the file as it is.
void check_writable(const std::string& path);

void write_file(const std::string& path, const std::string& content);

// The body of main(): prints `help` if asked, or else calls `run` with the
// arguments and reports what it throws. Returns the exit status.
int run_command(int argc, char** argv, const char* help,
                void (*run)(const std::vector<std::string>& words));

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_COMMON_COMMAND_H_
