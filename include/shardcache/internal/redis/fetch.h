#ifndef SHARDCACHE_INTERNAL_REDIS_FETCH_H_
#define SHARDCACHE_INTERNAL_REDIS_FETCH_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "shardcache/internal/redis/freshness.h"
#include "shardcache/internal/redis/keyspace.h"

namespace shardcache::redis::internal {

struct Answer;
class Lease;
class Mailbox;

// The caller's side of one local miss, in bytes:
//
//   if (!fetch.find(decode)) fetch.fill(encode_what_the_loader_returns);
//   store(value, fetch.stamp());
//
// Neither step can fail: trouble with Redis only shortens the stamp. One thread
// at a time uses it.
class Fetch {
 public:
  // Takes a payload and keeps the value. It may throw.
  using Decode = std::function<absl::Status(std::string_view payload)>;
  using Encode = absl::FunctionRef<std::string()>;

  // `mark` was taken before the local load began.
  Fetch(std::shared_ptr<Keyspace> keyspace, std::string key,
        Keyspace::Mark mark);
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;
  // Without a fill() that was due, this counts a failed load and gives the
  // lease back.
  ~Fetch();

  // Returns whether Redis had the value. If not, the caller is to load it.
  bool find(const Decode& decode);
  void fill(Encode encode);

  // The same without waiting. `then` must keep this object alive. It runs on
  // the client's callback thread, or at once where the server is not needed.
  void find(Decode decode, std::function<void(bool found)> then);
  void fill(Encode encode, std::function<void()> then);

  const std::string& key() const { return key_; }
  const Stamp& stamp() const { return stamp_; }

 private:
  enum class Next { kReturn, kLoad, kReplace };
  using Receiver = std::function<void(Answer)>;

  std::shared_ptr<Mailbox> claim(Receiver receiver);
  Next on_claim(Answer answer, const Decode& decode);
  Next on_found(const Answer& answer, const Decode& decode);
  Next start_load(bool may_keep);
  std::optional<std::string> end_load(Encode encode);
  void count_load();
  std::shared_ptr<Mailbox> send_fill(std::string stored, Receiver receiver);
  void on_fill(const Answer& answer);
  void stamp_from(const Answer& answer, Tick life);
  void stamp_untracked(Tick since, Tick life);
  void report(absl::StatusCode code, const std::string& problem);
  void abandon();

  const std::shared_ptr<Keyspace> keyspace_;
  const std::string key_;
  const std::shared_ptr<Lease> lease_;
  std::optional<std::string> bad_header_;  // Of a value that is to be replaced.
  std::string granted_;  // The lease as stored, while it is ours to fill.
  std::optional<Tick>
      loading_since_;  // In real time, until the load is counted.
  Stamp stamp_;
};

}  // namespace shardcache::redis::internal

#endif  // SHARDCACHE_INTERNAL_REDIS_FETCH_H_
