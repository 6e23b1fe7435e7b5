#include "src/redis/resp.h"

#include <hiredis/hiredis.h>

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "shardcache/internal/base/errors.h"
#include "src/redis/error.h"

static_assert(HIREDIS_MAJOR > 1 || (HIREDIS_MAJOR == 1 && HIREDIS_MINOR >= 1),
              "shardcache's Redis layer needs hiredis 1.1 or later");

namespace shardcache::redis::internal {
namespace {

// hiredis allocates for a list as soon as it has read the length. Our longest
// has an element for each slot of a cluster.
constexpr int kMostElements = 1 << 16;
// CLUSTER SLOTS, our deepest reply, has five levels.
constexpr int kMostLevels = 16;

Reply::Type type_of(const redisReply& raw) {
  switch (raw.type) {
    case REDIS_REPLY_NIL:
      return Reply::Type::kNull;
    case REDIS_REPLY_STRING:
    case REDIS_REPLY_STATUS:
    case REDIS_REPLY_VERB:
      return Reply::Type::kText;
    case REDIS_REPLY_INTEGER:
      return Reply::Type::kInteger;
    case REDIS_REPLY_ERROR:
      return Reply::Type::kError;
    case REDIS_REPLY_ARRAY:
    case REDIS_REPLY_MAP:
    case REDIS_REPLY_SET:
      return Reply::Type::kList;
    case REDIS_REPLY_PUSH:
      return Reply::Type::kPush;
    default:
      return Reply::Type::kOther;
  }
}

Reply convert(const redisReply& raw, int level) {
  Reply reply;
  reply.type = type_of(raw);
  reply.integer = raw.integer;
  if (raw.str != nullptr) reply.text.assign(raw.str, raw.len);
  for (size_t i = 0; i < raw.elements && level < kMostLevels; ++i) {
    reply.elements.push_back(convert(*raw.element[i], level + 1));
  }
  return reply;
}

}  // namespace

const Reply& Reply::at(size_t index) const {
  static const Reply* const kAbsent = new Reply;
  return index < elements.size() ? elements[index] : *kAbsent;
}

const Reply& Reply::field(std::string_view name) const {
  size_t i = 0;
  while (i < elements.size() && elements[i].text != name) i += 2;
  return at(i + 1);
}

Error error_of(const Reply& reply) {
  if (!reply.is_error()) return {};
  // Newer servers say "User NAME has no permissions to ...".
  const size_t denial = reply.text.find("has no permissions");
  if (denial != std::string::npos) {
    return {absl::StatusCode::kPermissionDenied,
            "NOPERM the user " + reply.text.substr(denial)};
  }
  absl::StatusCode code = absl::StatusCode::kUnavailable;
  if (reply.is_error("NOPERM")) code = absl::StatusCode::kPermissionDenied;
  if (reply.is_error("WRONGTYPE")) code = absl::StatusCode::kFailedPrecondition;
  if (reply.is_error("OOM")) code = absl::StatusCode::kResourceExhausted;
  // The server quotes the arguments of a command that it does not know.
  return {code, reply.text.substr(0, reply.text.find(", with args"))};
}

std::string format_command(std::initializer_list<std::string_view> words) {
  std::vector<const char*> starts;
  std::vector<size_t> lengths;
  for (const std::string_view word : words) {
    starts.push_back(word.empty() ? "" : &word.front());
    lengths.push_back(word.size());
  }
  char* bytes = nullptr;
  const auto length = redisFormatCommandArgv(
      &bytes, static_cast<int>(words.size()), starts.data(), lengths.data());
  if (length < 0) shardcache::internal::raise(std::bad_alloc());
  const std::unique_ptr<char, void (*)(char*)> owner(bytes, redisFreeCommand);
  return {bytes, static_cast<size_t>(length)};
}

ReplyReader::ReplyReader() : reader_(redisReaderCreate()) {
  if (reader_ == nullptr) shardcache::internal::raise(std::bad_alloc());
  reader_->maxelements = kMostElements;
}

ReplyReader::~ReplyReader() { redisReaderFree(reader_); }

Error ReplyReader::read(std::string_view bytes, std::vector<Reply>& replies) {
  int result = redisReaderFeed(reader_, bytes.data(), bytes.size());
  while (result == REDIS_OK) {
    void* raw = nullptr;
    result = redisReaderGetReply(reader_, &raw);
    if (raw == nullptr) break;
    const std::unique_ptr<void, void (*)(void*)> owner(raw, freeReplyObject);
    replies.push_back(convert(*static_cast<redisReply*>(raw), 0));
  }
  if (result == REDIS_OK) return {};
  return unavailable(std::string("the answer is not in Redis's protocol: ") +
                     reader_->errstr);
}

}  // namespace shardcache::redis::internal
