// SharedCache: a local cache in front of Redis or Valkey, kept coherent across
// a service's replicas by the server.
//
//   shardcache::redis::Client client({"redis://cache.internal:6379"});
//   shardcache::redis::SharedCache<std::string> pages(
//       client, {"pages", /*capacity=*/10'000, /*ttl=*/std::chrono::hours(1)});
//
//   std::string page = pages.get_or_load(path, render);
//
//   database.commit();
//   absl::Status told = pages.invalidate(path);
//
// docs/redis.md has the promises, the behaviour in an outage and the stored
// format.

#ifndef SHARDCACHE_REDIS_H_
#define SHARDCACHE_REDIS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/base/attributes.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "shardcache/async.h"
#include "shardcache/cache.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/base/hints.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/internal/redis/async_get.h"
#include "shardcache/internal/redis/keyspace.h"
#include "shardcache/internal/redis/local_cache.h"

namespace shardcache::redis {

// For a rediss:// URL. The files are in PEM format.
struct TlsOptions {
  // The authorities to trust. Unset: the system's.
  std::string ca_file = {};
  // The client's certificate and its key, for a server that asks for one.
  std::string cert_file = {};
  std::string key_file = {};
  // The name that the server's certificate must bear. Unset: the URL's host, or
  // in a cluster also the name or address that a node is announced by.
  std::string server_name = {};
  // False accepts any certificate, and so any impostor.
  bool verify = true;
};

// Only `url` is required. Client's constructor throws std::invalid_argument,
// naming the field, for one that is wrong.
struct ClientOptions {
  // redis://[user:password@]host[:port][/db], or rediss:// for TLS. The user
  // and password are percent-decoded. For a cluster, give any of its nodes.
  std::string url = {};

  // How long after an invalidation another replica may still return the old
  // value, at the very worst. The client sends four heartbeats in this time.
  Duration max_staleness = std::chrono::seconds(1);

  // For each request. A connection that leaves one unanswered for ten times as
  // long is closed and made again.
  Duration timeout = std::chrono::milliseconds(200);

  TlsOptions tls = {};

  // Hears of the trouble that gets hide: failed connections, timeouts, refused
  // commands and bad stored values. It runs on the client's callback thread,
  // and gets each message about once a second, and at most 100 different ones.
  // No message holds a credential.
  std::function<void(const absl::Status&)> on_error = nullptr;

  // The time, for staleness and local expiry; it must not go back or throw.
  // Unset: steady_clock. Timeouts, heartbeats and leases are always in real
  // time.
  std::function<std::chrono::steady_clock::time_point()> clock = nullptr;

  // These take the place of the URL's, and are not decoded.
  std::string user = {};
  std::string password = {};
};

// What a client has done since it was constructed.
struct ClientStats {
  // Round trips for keys, and the commands in them.
  uint64_t requests = 0;
  uint64_t commands = 0;
  uint64_t heartbeats = 0;
  // Requests that a cluster's node sent on to another.
  uint64_t redirects = 0;
  // Requests that were not answered in time, or not sent to a silent server.
  uint64_t timeouts = 0;
  // Connections that became ready.
  uint64_t connections = 0;
  // Errors of the kinds that on_error hears of, repeats included.
  uint64_t errors = 0;
};

// The connections to one server or cluster, for any number of caches. It
// connects in the background, and again whenever it has to. Thread-safe.
//
// It runs an I/O thread and a callback thread, so make it after any fork(). A
// cache that outlives it works as in an outage.
class Client {
 public:
  explicit Client(ClientOptions options);
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  // Waits for callbacks that are due, but not for the network.
  ~Client();

  // OK if every primary is connected and answering, and otherwise why not.
  absl::Status status() const { return wait_until_connected(Duration()); }
  // The same, once it is OK or `timeout` has passed. Caches need no such wait.
  absl::Status wait_until_connected(Duration timeout) const;

  ClientStats stats() const;

 private:
  template <class>
  friend class SharedCache;

  std::shared_ptr<internal::Engine> engine_;
};

// How values become bytes and back. Specialise it for your type, or set
// SharedCache::Options::codec:
//
//   template <>
//   struct shardcache::redis::Codec<User> {
//     static std::string encode(const User& user);
//     static absl::StatusOr<User> decode(std::string_view bytes);
//   };
//
// Bytes that decode() refuses, or throws on, are a miss.
template <class V>
struct Codec {
  static constexpr std::nullptr_t encode = nullptr;
  static constexpr std::nullptr_t decode = nullptr;
};

template <>
struct Codec<std::string> {
  static std::string encode(const std::string& value) { return value; }
  static absl::StatusOr<std::string> decode(std::string_view bytes) {
    return std::string(bytes);
  }
};

// What a SharedCache has done since it was constructed. Of the inherited
// fields, `hits`, `misses`, `evictions` and `expirations` are the local
// level's, and `loads`, `load_failures` and `load_nanoseconds` are about calls
// of the loader.
struct Stats : shardcache::Stats {
  // Local misses that Redis answered. Callers that miss together count once.
  uint64_t redis_hits = 0;
  // Local misses that waited for another replica's load.
  uint64_t lease_waits = 0;
  // Loads that ran without a lease, as in an outage.
  uint64_t unleased_loads = 0;
  // Loaded values that were not stored, because the lease was gone.
  uint64_t refused_fills = 0;
  // Values that were corrupt, too large or of an unknown version.
  uint64_t bad_values = 0;
  // Calls of invalidate that returned OK, and that returned an error.
  uint64_t invalidations = 0;
  uint64_t invalidation_failures = 0;
};

// As for shardcache::Stats, with the fields above.
Stats operator-(Stats later, const Stats& earlier) noexcept;
bool operator==(const Stats& a, const Stats& b) noexcept;
inline bool operator!=(const Stats& a, const Stats& b) noexcept {
  return !(a == b);
}

namespace internal {
Stats stats_of(Keyspace& keyspace, const shardcache::Stats& local);
}  // namespace internal

// Values by key, looked for in this process, then in Redis, then at their
// source. Keys are any bytes. Every call is thread-safe, except moving and
// destroying the cache.
//
// Trouble with Redis never fails a get: the loader is called, and its value is
// kept here for at most max_staleness. There is no put, since two writers' SETs
// can land in the opposite order to their commits.
//
// The destructor of a value that is invalidated elsewhere runs on the client's
// I/O thread, so it should be quick. It may call the cache, but cannot wait for
// Redis there: a miss loads as in an outage, and invalidate sends its DEL and
// returns an error.
template <class V>
class SharedCache {
 public:
  using Handle = shardcache::Handle<V>;

  // A codec for one cache.
  struct CodecFunctions {
    // Default member initialisers in place of this crash g++ 12.
    CodecFunctions() : encode(Codec<V>::encode), decode(Codec<V>::decode) {}
    CodecFunctions(
        std::function<std::string(const V&)> to_bytes,
        std::function<absl::StatusOr<V>(std::string_view)> from_bytes)
        : encode(std::move(to_bytes)), decode(std::move(from_bytes)) {}

    std::function<std::string(const V&)> encode;
    std::function<absl::StatusOr<V>(std::string_view)> decode;
  };

  // The first three are required. The constructor throws std::invalid_argument,
  // naming the field, for one that is out of range.
  struct Options {
    // The Redis key is `name:key`. Replicas that share a name share values.
    std::string name = {};
    // The most total weight that this process holds.
    size_t capacity = shardcache::internal::kUnsetCapacity;
    // How long a value lives in Redis. Local copies expire with it.
    Duration ttl = {};

    // How soon another replica takes over from one that died in a load. The
    // lease is renewed while the loader runs, for up to max_load_time.
    Duration lease = std::chrono::seconds(3);
    Duration max_load_time = std::chrono::seconds(30);

    // The most bytes in an encoded value. A larger one is returned, reported to
    // on_error, and kept here for at most max_staleness.
    size_t max_value_size = size_t{8} << 20;

    // As in shardcache::Options.
    std::function<size_t(const std::string&, const V&)> weigher = nullptr;
    Policy policy = Policy::kLru;
    size_t shards = 0;

    CodecFunctions codec = {};
  };

  SharedCache(Client& client, Options options) {
    if (!options.codec.encode || !options.codec.decode) {
      shardcache::internal::reject_option(
          "codec",
          "set, or shardcache::redis::Codec specialised for the value's type");
    }
    auto keyspace = std::make_shared<internal::Keyspace>(
        client.engine_, internal::Keyspace::Rules{
                            options.name, options.ttl, options.lease,
                            options.max_load_time, options.max_value_size});
    local_ = std::make_shared<internal::LocalCache<V>>(std::move(keyspace),
                                                       std::move(options));
  }

  // A cache that was moved from can only be assigned to or destroyed.
  SharedCache(SharedCache&&) noexcept = default;
  SharedCache& operator=(SharedCache&&) noexcept = default;
  SharedCache(const SharedCache&) = delete;
  SharedCache& operator=(const SharedCache&) = delete;
  ~SharedCache() = default;

  // Loading -------------------------------------------------------------------

  // A copy of the value. If no level has it, one caller among all the replicas
  // calls load(const std::string& key), which returns a V or an
  // absl::StatusOr<V>.
  //
  // A failure is not stored. It reaches the callers that waited in this
  // process, as what the loader threw or as a LoadError, and another replica
  // loads for itself.
  template <class F>
  SHARDCACHE_INTERNAL_INLINE V get_or_load(std::string_view key, F&& load) {
    if (auto hit = copy_out(key)) return *std::move(hit);
    return *or_raise(load_missing(key, load));
  }

  // Returns a status where get_or_load throws LoadError; what a loader throws
  // still propagates.
  template <class F>
  SHARDCACHE_INTERNAL_INLINE absl::StatusOr<V> try_get_or_load(
      std::string_view key, F&& load) {
    using shardcache::internal::kAsValue;
    if (auto hit = copy_out(key))
      return absl::StatusOr<V>(kAsValue, *std::move(hit));
    absl::StatusOr<Handle> loaded = load_missing(key, load);
    if (!loaded.ok()) return std::move(loaded).status();
    return absl::StatusOr<V>(kAsValue, **loaded);
  }

  // These two make no copy, and take move-only values too.
  template <class F>
  Handle pin_or_load(std::string_view key, F&& load) {
    if (Handle hit = local_->pin(key)) return hit;
    return or_raise(load_missing(key, load));
  }
  template <class F>
  absl::StatusOr<Handle> try_pin_or_load(std::string_view key, F&& load) {
    if (Handle hit = local_->pin(key)) return hit;
    return load_missing(key, load);
  }

  // A get that blocks no thread, and shares its load with blocking gets. Where
  // they would call their loader, it calls start(const std::string& key,
  // Promise<V>), which begins the work and has the promise set on any thread.
  //
  // done(absl::StatusOr<V>) runs once: during this call on a local hit, and
  // otherwise on the thread that ends the wait. As a rule that is the client's
  // callback thread, as it is for `start`, so both should be quick. A blocking
  // get that misses on that thread fails with kFailedPrecondition.
  //
  // The load goes on after Ticket::cancel() and after the cache is destroyed,
  // so `start` may still be called then.
  template <class Start, class Done>
  Ticket get_or_load_async(std::string_view key, Start&& start, Done&& done) {
    using Get = internal::AsyncGet<V>;
    if (auto hit = copy_out(key))
      return Get::deliver(*std::move(hit), std::forward<Done>(done));
    return Get::begin(local_, key, std::forward<Start>(start),
                      std::forward<Done>(done));
  }

  // Removal -------------------------------------------------------------------

  // Call it after the database has committed. Once it has returned OK, a value
  // whose load began before it is returned by no later get in this process, and
  // by no get elsewhere that starts more than max_staleness later.
  //
  // After an error this process has dropped its copy, but Redis may serve the
  // old value until its ttl ends, so call it again.
  [[nodiscard]] absl::Status invalidate(std::string_view key) {
    return local_->keyspace().invalidate(key);
  }

  // Figures -------------------------------------------------------------------
  // Of this process. Copies that may no longer be served count until they are
  // asked for or evicted.

  const std::string& name() const { return local_->keyspace().rules().name; }
  size_t size() const { return local_->copies().size(); }
  size_t weight() const { return local_->copies().weight(); }
  size_t capacity() const { return local_->copies().capacity(); }
  Stats stats() const {
    return internal::stats_of(local_->keyspace(), local_->copies().stats());
  }

 private:
  SHARDCACHE_INTERNAL_INLINE std::optional<V> copy_out(std::string_view key) {
    static_assert(
        std::is_copy_constructible_v<V>,
        "this shardcache call needs a copyable value: use pin_or_load()");
    std::optional<V> found;
    local_->read(
        key, [&](const auto& entry) { found.emplace(entry.value().value); });
    return found;
  }

  template <class F>
  ABSL_ATTRIBUTE_NOINLINE absl::StatusOr<Handle> load_missing(
      std::string_view key, F& load) {
    return local_->load(key,
                        shardcache::internal::recording<std::string, V>(load));
  }

  static Handle or_raise(absl::StatusOr<Handle> loaded) {
    if (!loaded.ok()) shardcache::internal::raise(LoadError(loaded.status()));
    return *std::move(loaded);
  }

  // Asynchronous loads in progress share it.
  std::shared_ptr<internal::LocalCache<V>> local_;
};

// The figures that only this layer has, in Prometheus's text format. Append
// them to the page of shardcache::to_prometheus(), whose metrics_of() takes a
// SharedCache too. Throws std::invalid_argument if two names are the same.
//
//   page += shardcache::redis::to_prometheus(
//       client, {{users.name(), users.stats()}, {pages.name(),
//       pages.stats()}});
std::string to_prometheus(
    const Client& client,
    const std::vector<std::pair<std::string, Stats>>& caches);

}  // namespace shardcache::redis

#endif  // SHARDCACHE_REDIS_H_
