#include "tests/redis/history.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <future>
#include <iostream>
#include <memory>
#include <random>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/strings/str_format.h"
#include "shardcache/redis.h"
#include "tests/support/seed.h"

namespace shardcache::test {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;
using std::this_thread::sleep_for;

// Set for each of the replica's own threads, as against the client's.
thread_local bool is_worker = false;
History::OfReplica* own_record = nullptr;

struct Row {
  ~Row() {
    while (!is_worker && own_record->is_stalled) sleep_for(milliseconds(1));
  }
  size_t key;
  size_t version;
};

class ReplicaProcess {
 public:
  ReplicaProcess(History& history, size_t number, const std::string& url,
                 Bug bug)
      : history_(history),
        record_(history.replicas[number]),
        number_(number),
        bug_(bug),
        client_(client_options(url)),
        cache_(client_, cache_options()) {}

  void run() {
    std::thread blocking([this] { repeat(0, &ReplicaProcess::read); });
    std::thread asynchronous(
        [this] { repeat(1, &ReplicaProcess::read_async); });
    repeat(2, &ReplicaProcess::write);
    blocking.join();
    asynchronous.join();
  }

 private:
  redis::ClientOptions client_options(const std::string& url) const {
    redis::ClientOptions options{url, History::kMaxStaleness,
                                 milliseconds(100)};
    options.on_error = [](const absl::Status& error) {
      std::cerr << error << '\n';
    };
    if (bug_ == Bug::kFrozenClock)
      options.clock = [] { return std::chrono::steady_clock::time_point(); };
    return options;
  }

  // The ttl is too long to hide a missed invalidation.
  static redis::SharedCache<Row>::Options cache_options() {
    redis::SharedCache<Row>::Options options{
        "rows", History::kKeys, std::chrono::hours(1), milliseconds(300)};
    options.codec.encode = [](const Row& row) {
      return absl::StrFormat("%d %d", row.key, row.version);
    };
    options.codec.decode = [](std::string_view bytes) {
      const std::string text(bytes);
      return Row{std::stoul(text), std::stoul(text.substr(text.find(' ')))};
    };
    return options;
  }

  void repeat(size_t thread, void (ReplicaProcess::*round)(std::mt19937&)) {
    is_worker = true;
    std::mt19937 random(
        static_cast<uint32_t>(seed_ * 100 + number_ * 10 + thread));
    for (; !history_.is_over; ++record_.rounds[thread]) (this->*round)(random);
  }

  // A quarter of the gets go to a key that is being written, to race with its
  // writer.
  size_t choose_key(std::mt19937& random) const {
    if (random() % 4 != 0) return random() % History::kKeys;
    return history_.replicas[random() % History::kReplicas].key_in_writing;
  }

  // The row gets older between the query and the return, now and then by a lot.
  Row query(size_t key, std::mt19937& random) const {
    Row row{key, history_.database[key]};
    sleep_for(random() % 200 == 0 ? microseconds(400'000)
                                  : microseconds(random() % 8000));
    while (bug_ == Bug::kHang && !history_.is_over) sleep_for(milliseconds(1));
    return row;
  }

  void read(std::mt19937& random) {
    const size_t key = choose_key(random);
    const int64_t start = nanoseconds_now();
    note(key, start,
         cache_.try_get_or_load(std::to_string(key), [&](const std::string&) {
           return query(key, random);
         }));
    if (random() % 32 != 0) return;
    const redis::Stats stats = cache_.stats();
    record_.local_hits += stats.hits - published_.hits;
    record_.redis_hits += stats.redis_hits - published_.redis_hits;
    published_ = stats;
    sleep_for(milliseconds(1));
  }

  void read_async(std::mt19937& random) {
    const size_t key = choose_key(random);
    const int64_t start = nanoseconds_now();
    const auto done = std::make_shared<std::promise<void>>();
    cache_.get_or_load_async(
        std::to_string(key),
        [this, key](const std::string&, const Promise<Row>& promise) {
          promise.set(Row{key, history_.database[key]});
        },
        [this, key, start, done](const absl::StatusOr<Row>& row) {
          note(key, start, row);
          done->set_value();
        });
    done->get_future().wait();
    sleep_for(milliseconds(2));
  }

  void note(size_t key, int64_t start, const absl::StatusOr<Row>& row) {
    ++record_.reads;
    if (!row.ok() || row->key != key || row->version > history_.database[key]) {
      ++record_.impossible_reads;
      return;
    }
    std::atomic<int64_t>& last = record_.last_read[key][row->version];
    for (int64_t seen = last;
         seen < start && !last.compare_exchange_weak(seen, start);) {
    }
  }

  // Two commits come close together, so that the second meets the load that the
  // first has caused. The key then rests for long enough to show a stale copy.
  void write(std::mt19937& random) {
    const size_t key =
        (record_.rounds[2] * History::kReplicas + number_) % History::kKeys;
    record_.key_in_writing = key;
    commit(key);
    sleep_for(microseconds(random() % 6000));
    commit(key);
    sleep_for(milliseconds(30));
  }

  void commit(size_t key) {
    if (history_.database[key] + 1 == History::kVersions) return;
    const auto invalidate = [&] {
      return cache_.invalidate(std::to_string(key)).ok();
    };
    bool is_ok = false;
    if (bug_ == Bug::kInvalidateBeforeCommit) {
      is_ok = invalidate();
      sleep_for(milliseconds(10));
    }
    const uint32_t version = ++history_.database[key];
    if (!is_ok && !invalidate()) return;
    history_.invalidated[key][version] = nanoseconds_now();
    ++record_.invalidations;
  }

  History& history_;
  History::OfReplica& record_;
  const size_t number_;
  const Bug bug_;
  const uint64_t seed_ = seed();
  redis::Stats published_;
  redis::Client client_;
  redis::SharedCache<Row> cache_;
};

}  // namespace

int64_t nanoseconds_now() {
  return std::chrono::steady_clock::now().time_since_epoch() /
         std::chrono::nanoseconds(1);
}

std::shared_ptr<History> History::open(const std::string& path) {
  const int fd = ::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  void* memory = ftruncate(fd, sizeof(History)) != 0
                     ? MAP_FAILED
                     : mmap(nullptr, sizeof(History), PROT_READ | PROT_WRITE,
                            MAP_SHARED, fd, 0);
  close(fd);
  if (memory == MAP_FAILED) throw std::runtime_error("cannot map " + path);
  return {static_cast<History*>(memory),
          [](History* mapped) { munmap(mapped, sizeof(History)); }};
}

// A load that read a version began before the next was committed, and so before
// the invalidation of every later one.
std::vector<std::string> History::violations() const {
  std::vector<std::string> found;
  for (size_t key = 0; key < kKeys; ++key) {
    int64_t outdated_at = INT64_MAX;
    for (size_t version = kVersions; version-- > 0;) {
      for (size_t replica = 0; replica < kReplicas; ++replica) {
        const int64_t allowed =
            replica == writer_of(key)
                ? 0
                : kMaxStaleness / std::chrono::nanoseconds(1);
        const int64_t age =
            replicas[replica].last_read[key][version] - outdated_at;
        if (age <= allowed) continue;
        found.push_back(absl::StrFormat(
            "replica %d read version %d of key %d, %.3f ms after its "
            "invalidation",
            replica, version, key, static_cast<double>(age) / 1e6));
      }
      if (const int64_t at = invalidated[key][version]; at != 0)
        outdated_at = std::min(outdated_at, at);
    }
  }
  return found;
}

void run_replica(History& history, size_t number, const std::string& url,
                 Bug bug) {
  own_record = &history.replicas[number];
  ReplicaProcess(history, number, url, bug).run();
}

}  // namespace shardcache::test
