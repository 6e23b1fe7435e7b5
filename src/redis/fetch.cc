#include "shardcache/internal/redis/fetch.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/escaping.h"
#include "shardcache/internal/base/errors.h"
#include "src/redis/engine.h"
#include "src/redis/format.h"
#include "src/redis/lease.h"

namespace shardcache::redis::internal {
namespace {

constexpr size_t kMostKeyBytesShown = 100;

// An outage passes, but these stay until someone changes the server, and the
// next get is to find out whether they have.
bool is_refusal(const Error& error) {
  return error.code == absl::StatusCode::kFailedPrecondition ||
         error.code == absl::StatusCode::kPermissionDenied;
}

}  // namespace

Fetch::Fetch(std::shared_ptr<Keyspace> keyspace, std::string key,
             Keyspace::Mark mark)
    : keyspace_(std::move(keyspace)),
      key_(std::move(key)),
      lease_(std::make_shared<Lease>(keyspace_, key_, mark)) {}

Fetch::~Fetch() {
  if (loading_since_) {
    count_load();
    keyspace_->add(Keyspace::kLoadFailures);
  }
  // Without the memory to give it back, the lease runs out.
  if (!granted_.empty()) core::capture([this] { abandon(); });
}

bool Fetch::find(const Decode& decode) {
  Next next = Next::kReplace;
  while (next == Next::kReplace)
    next = on_claim(claim(nullptr)->wait(), decode);
  return next == Next::kReturn;
}

void Fetch::find(Decode decode, std::function<void(bool)> then) {
  claim(
      [this, read = std::move(decode), go_on = std::move(then)](Answer answer) {
        const Next next = on_claim(std::move(answer), read);
        if (next == Next::kReplace) return find(read, go_on);
        go_on(next == Next::kReturn);
      });
}

void Fetch::fill(Encode encode) {
  if (auto stored = end_load(encode)) {
    on_fill(send_fill(*std::move(stored), nullptr)->wait());
  }
}

void Fetch::fill(Encode encode, std::function<void()> then) {
  auto stored = end_load(encode);
  if (!stored) return then();
  send_fill(*std::move(stored),
            [this, go_on = std::move(then)](const Answer& answer) {
              on_fill(answer);
              go_on();
            });
}

std::shared_ptr<Mailbox> Fetch::claim(Receiver receiver) {
  return keyspace_->engine().ask(
      [lease = lease_,
       bad = bad_header_](const std::shared_ptr<Mailbox>& mailbox) {
        lease->claim(mailbox, bad ? &*bad : nullptr);
      },
      std::move(receiver));
}

Fetch::Next Fetch::on_claim(Answer answer, const Decode& decode) {
  if (answer.kind == Answer::Kind::kFound) return on_found(answer, decode);
  if (answer.kind == Answer::Kind::kDone) granted_ = std::move(answer.stored);
  if (answer.kind == Answer::Kind::kStalled) {
    keyspace_->engine().monitor().report(answer.error);
    abandon();
  }
  return start_load(!is_refusal(answer.error));
}

// What a replica with a newer format or a higher limit wrote is left to it.
Fetch::Next Fetch::on_found(const Answer& answer, const Decode& decode) {
  const Keyspace::Rules& rules = keyspace_->rules();
  const Stored kind = classify(answer.stored);
  if (kind == Stored::kOtherVersion) {
    report(absl::StatusCode::kDataLoss,
           "the stored value has the unknown format version " +
               std::to_string(static_cast<unsigned char>(answer.stored[0])));
    return start_load(true);
  }
  if (answer.stored.size() > kHeaderSize + rules.max_value_size) {
    report(absl::StatusCode::kOutOfRange,
           "the stored value is over max_value_size");
    return start_load(true);
  }
  absl::Status decoded = absl::DataLossError("the stored value is corrupt");
  if (kind == Stored::kValue &&
      core::capture([&] { decoded = decode(payload_of(answer.stored)); })) {
    decoded = absl::DataLossError("it threw an exception");
  }
  if (!decoded.ok()) {
    report(
        absl::StatusCode::kDataLoss,
        (kind == Stored::kValue ? "the codec refused the stored value: " : "") +
            std::string(decoded.message()));
    if (bad_header_) return start_load(true);
    bad_header_ = header_of(answer.stored);
    return Next::kReplace;
  }
  keyspace_->add(Keyspace::kRedisHits);
  // PTTL says -1 for a key that never expires, and -2 for one that was not
  // there.
  const int64_t most = ticks(rules.ttl) / kMillisecond;
  const int64_t left =
      answer.milliseconds_left == -1 ? most : answer.milliseconds_left;
  stamp_from(answer, std::clamp<int64_t>(left, 0, most) * kMillisecond);
  return Next::kReturn;
}

// Stamps the value for the case that it never reaches Redis.
Fetch::Next Fetch::start_load(bool may_keep) {
  loading_since_ = real_now();
  if (granted_.empty()) keyspace_->add(Keyspace::kUnleasedLoads);
  stamp_untracked(keyspace_->now(), ticks(keyspace_->rules().ttl));
  if (!may_keep) stamp_.expires = kNoTime;
  return Next::kLoad;
}

// Returns what is to be stored, if anything.
std::optional<std::string> Fetch::end_load(Encode encode) {
  const std::string payload = granted_.empty() ? "" : encode();
  count_load();
  if (granted_.empty()) return std::nullopt;
  if (payload.size() <= keyspace_->rules().max_value_size) {
    return format_value(granted_, payload);
  }
  report(absl::StatusCode::kOutOfRange,
         "the loaded value has " + std::to_string(payload.size()) +
             " bytes, which is over max_value_size");
  abandon();
  return std::nullopt;
}

void Fetch::count_load() {
  keyspace_->add(Keyspace::kLoads);
  keyspace_->add(Keyspace::kLoadNanoseconds,
                 static_cast<uint64_t>(real_now() - *loading_since_));
  loading_since_.reset();
}

std::shared_ptr<Mailbox> Fetch::send_fill(std::string stored,
                                          Receiver receiver) {
  return keyspace_->engine().ask(
      [lease = lease_,
       value = std::move(stored)](const std::shared_ptr<Mailbox>& mailbox) {
        lease->fill(mailbox, value);
      },
      std::move(receiver));
}

void Fetch::on_fill(const Answer& answer) {
  granted_.clear();
  if (answer.kind == Answer::Kind::kDone) {
    stamp_from(answer, ticks(keyspace_->rules().ttl));
  } else if (answer.kind == Answer::Kind::kRefused) {
    keyspace_->add(Keyspace::kRefusedFills);
    stamp_.expires = kNoTime;
  } else if (answer.kind == Answer::Kind::kStalled) {
    keyspace_->engine().monitor().report(answer.error);
    abandon();
  } else if (is_refusal(answer.error)) {
    stamp_.expires = kNoTime;
  }
}

// The value was in Redis after the request was sent, so no invalidation that
// had returned by then applies to it.
void Fetch::stamp_from(const Answer& answer, Tick life) {
  if (answer.freshness == nullptr) return stamp_untracked(answer.sent, life);
  stamp_ = {answer.freshness,
            answer.sent + keyspace_->engine().settings().max_staleness,
            answer.sent + life};
}

void Fetch::stamp_untracked(Tick since, Tick life) {
  const Tick until = since + keyspace_->engine().settings().max_staleness;
  stamp_ = {std::make_shared<Freshness>(until), until,
            std::min(until, since + life)};
}

void Fetch::report(absl::StatusCode code, const std::string& problem) {
  keyspace_->add(Keyspace::kBadValues);
  keyspace_->engine().monitor().report(
      {code, "key " +
                 absl::CHexEscape(
                     keyspace_->redis_key(key_).substr(0, kMostKeyBytesShown)) +
                 ": " + problem});
}

void Fetch::abandon() {
  granted_.clear();
  keyspace_->engine().post([lease = lease_] { lease->abandon(); });
}

}  // namespace shardcache::redis::internal
