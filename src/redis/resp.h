// The Redis protocol, RESP3, as hiredis reads and writes it.

#ifndef SHARDCACHE_SRC_REDIS_RESP_H_
#define SHARDCACHE_SRC_REDIS_RESP_H_

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "src/redis/error.h"

struct redisReader;

namespace shardcache::redis::internal {

struct Reply {
  enum class Type { kNull, kText, kInteger, kError, kList, kPush, kOther };

  Type type = Type::kNull;
  int64_t integer = 0;
  std::string text;
  std::vector<Reply> elements;  // A map's keys and values alternate.

  bool is_error() const { return type == Type::kError; }
  // Whether this is an error whose first word is `code`.
  bool is_error(std::string_view code) const {
    return is_error() && error_code() == code;
  }
  std::string_view error_code() const {
    return std::string_view(text).substr(0, text.find(' '));
  }
  // A null reply where there is no such element or field.
  const Reply& at(size_t index) const;
  const Reply& field(std::string_view name) const;
};

// The error that `reply` is, if any, without the user's name.
Error error_of(const Reply& reply);

std::string format_command(std::initializer_list<std::string_view> words);

// Turns a stream of bytes into replies.
class ReplyReader {
 public:
  ReplyReader();
  ReplyReader(const ReplyReader&) = delete;
  ReplyReader& operator=(const ReplyReader&) = delete;
  ~ReplyReader();

  // Appends the replies that `bytes` complete. An error is final.
  Error read(std::string_view bytes, std::vector<Reply>& replies);

 private:
  redisReader* reader_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_SRC_REDIS_RESP_H_
