// InputFile: the bytes of a file, decompressed if need be.

#ifndef SHARDCACHE_BENCH_TRACE_INPUT_FILE_H_
#define SHARDCACHE_BENCH_TRACE_INPUT_FILE_H_

#include <sys/types.h>

#include <cstddef>
#include <string>

namespace shardcache::bench {

// Errors are thrown as std::runtime_error, and do not name the file.
class InputFile {
 public:
  // "-" is standard input.
  explicit InputFile(const std::string& path);
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;
  ~InputFile();

  // Fills up to `size` bytes and says how many; 0 at the end.
  size_t read(char* buffer, size_t size);

 private:
  // Returns an errno, or 0.
  int start_decompressor();
  // Says whether it succeeded.
  bool wait_for_decompressor();

  int descriptor_;  // Of the file, or of the pipe from its decompressor.
  const char* decompressor_ = nullptr;
  pid_t process_ = 0;  // The decompressor's, while it runs.
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_INPUT_FILE_H_
