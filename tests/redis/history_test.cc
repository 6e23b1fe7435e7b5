// Several processes read, commit and invalidate while things go wrong around
// them. Afterwards every read is checked against promise 1.
//
// No fault here loses an acknowledged DEL, so promise 5 excuses nothing. A
// fault has to outlast max_staleness in real time, hence the sleeps.

#include "tests/redis/history.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iostream>
#include <memory>
#include <optional>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/process.h"
#include "tests/redis/proxy.h"
#include "tests/redis/server.h"
#include "tests/support/seed.h"

namespace shardcache::test {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

void outlast_max_staleness() {
  std::this_thread::sleep_for(History::kMaxStaleness * 5 / 2);
}

// The replicas' processes. Replica 0 has its own URL, and any planted bug.
class Fleet {
 public:
  Fleet(const std::string& first_url, const std::string& url,
        Bug bug = Bug::kNone)
      : urls_{first_url, url, url}, bug_(bug) {
    for (size_t i = 0; i < History::kReplicas; ++i) start(i);
  }

  History& history() { return *history_; }
  Process& process(size_t number) { return *processes_[number]; }

  // Kills the one that is running, if any.
  void start(size_t number) {
    processes_[number].reset();
    processes_[number].emplace(
        Words{
            this_program(), "--replica", folder_.path("history"),
            std::to_string(number), urls_[number],
            std::to_string(static_cast<int>(number == 0 ? bug_ : Bug::kNone))},
        folder_.path(std::to_string(number)));
  }

  // Whether every thread of every replica gets on within the limit.
  bool is_moving(std::chrono::milliseconds limit = kPatience) {
    std::vector<const std::atomic<uint64_t>*> counts;
    for (const auto& replica : history_->replicas) {
      for (const auto& rounds : replica.rounds) counts.push_back(&rounds);
    }
    return all_grow(counts, 3, limit);
  }

  // Whether every replica hits at both levels and invalidates again.
  bool recovers() {
    std::vector<const std::atomic<uint64_t>*> counts;
    for (const auto& replica : history_->replicas) {
      counts.insert(counts.end(), {&replica.local_hits, &replica.redis_hits,
                                   &replica.invalidations});
    }
    return all_grow(counts, 5, kPatience) && is_moving();
  }

  // The service has to go on while the fault lasts, and be whole after it.
  void endure(const char* fault, const std::function<void()>& begin,
              const std::function<void()>& end) {
    SCOPED_TRACE(fault);
    begin();
    outlast_max_staleness();
    EXPECT_TRUE(is_moving()) << describe();
    end();
    EXPECT_TRUE(recovers()) << describe();
    EXPECT_THAT(history_->violations(), IsEmpty());
  }

  void finish() {
    outlast_max_staleness();
    history_->is_over = true;
    uint64_t reads = 0;
    uint64_t invalidations = 0;
    for (size_t i = 0; i < History::kReplicas; ++i) {
      EXPECT_TRUE(eventually([&] { return process(i).has_ended(); }));
      EXPECT_TRUE(process(i).has_succeeded())
          << read_file(folder_.path(std::to_string(i)));
      EXPECT_EQ(history_->replicas[i].impossible_reads, 0U);
      reads += history_->replicas[i].reads;
      invalidations += history_->replicas[i].invalidations;
    }
    EXPECT_THAT(history_->violations(), IsEmpty());
    std::cout << "Checked " << reads << " reads against " << invalidations
              << " invalidations.\n";
  }

 private:
  // Each replica's counts, and the end of its log.
  std::string describe() const {
    std::ostringstream text;
    for (size_t i = 0; i < History::kReplicas; ++i) {
      const History::OfReplica& replica = history_->replicas[i];
      const std::string log = read_file(folder_.path(std::to_string(i)));
      text << "replica " << i << ": " << replica.reads << " reads, "
           << replica.local_hits << " local hits, " << replica.redis_hits
           << " Redis hits, " << replica.invalidations << " invalidations\n"
           << log.substr(log.size() - std::min<size_t>(log.size(), 4000));
    }
    return text.str();
  }

  static bool all_grow(const std::vector<const std::atomic<uint64_t>*>& counts,
                       uint64_t amount, std::chrono::milliseconds limit) {
    std::vector<uint64_t> goals;
    goals.reserve(counts.size());
    for (const auto* count : counts) goals.push_back(*count + amount);
    return eventually(
        [&] {
          for (size_t i = 0; i < counts.size(); ++i) {
            if (*counts[i] < goals[i]) return false;
          }
          return true;
        },
        limit);
  }

  const std::array<std::string, History::kReplicas> urls_;
  const Bug bug_;
  TempFolder folder_;
  const std::shared_ptr<History> history_ =
      History::open(folder_.path("history"));
  std::array<std::optional<Process>, History::kReplicas> processes_;
};

using Histories = ::testing::TestWithParam<Flavor>;
INSTANTIATE_TEST_SUITE_P(On, Histories,
                         ::testing::ValuesIn(available_flavors()),
                         [](const auto& flavor) {
                           return name_of(flavor.param);
                         });

TEST_P(Histories, OneServer) {
  Server server(GetParam());
  Proxy proxy(server.port());
  Fleet fleet(proxy.url(), server.url());
  ASSERT_TRUE(fleet.recovers());
  const auto nothing = [] {};
  fleet.endure(
      "a paused server", [&] { server.pause(); }, [&] { server.resume(); });
  fleet.endure(
      "a killed server", [&] { server.kill(); }, [&] { server.start(); });
  fleet.endure("a flush", [&] { server.call({"FLUSHALL"}); }, nothing);
  fleet.endure(
      "closed connections",
      [&] { server.call({"CLIENT", "KILL", "TYPE", "normal"}); }, nothing);
  fleet.endure(
      "a silent connection", [&] { proxy.black_hole(); },
      [&] { proxy.release(); });

  auto& is_stalled = fleet.history().replicas[1].is_stalled;
  is_stalled = true;
  outlast_max_staleness();
  is_stalled = false;
  fleet.process(2).pause();
  outlast_max_staleness();
  fleet.process(2).resume();
  fleet.endure(
      "a killed replica, after a stalled and a paused one",
      [&] { fleet.start(0); }, nothing);
  fleet.finish();
}

TEST_P(Histories, ACluster) {
  // An unplanned failover may lose a DEL.
  Cluster cluster(GetParam(), {"--cluster-replica-no-failover", "yes"});
  const size_t standby = cluster.add_replica_of(2);
  Fleet fleet(cluster.url(), cluster.node(1).url());
  ASSERT_TRUE(fleet.recovers());

  struct Move {
    int slot;
    size_t from;
    size_t to;
  };
  std::vector<Move> moves;
  for (size_t key = 0; key < History::kKeys; key += 2) {
    const int slot = cluster.slot_of("rows:" + std::to_string(key));
    const size_t from = cluster.owner_of(slot);
    // Two nodes that take slots at the same moment may disagree about them for
    // good.
    if (from != 1) moves.push_back({slot, from, 1});
  }
  fleet.endure(
      "resharding",
      [&] {
        for (const Move& move : moves)
          cluster.begin_move(move.slot, move.from, move.to);
      },
      [&] {
        for (const Move& move : moves) {
          cluster.move_keys(move.slot, move.from, move.to);
          cluster.end_move(move.slot, move.from, move.to);
        }
        cluster.await_agreement();
      });
  fleet.endure(
      "a planned failover",
      [&] { cluster.node(standby).call({"CLUSTER", "FAILOVER"}); },
      [&] {
        await("the failover",
              [&] { return cluster.owner_of(16383) == standby; });
        cluster.await_agreement();
      });
  fleet.endure(
      "a paused node", [&] { cluster.node(0).pause(); },
      [&] { cluster.node(0).resume(); });
  fleet.endure(
      "a flushed node", [&] { cluster.node(1).call({"FLUSHALL"}); }, [] {});
  fleet.endure(
      "a killed node", [&] { cluster.node(1).kill(); },
      [&] {
        cluster.node(1).start();
        cluster.await_agreement();
      });
  fleet.finish();
}

TEST(Checker, HoldsAReadToExactlyThePromise) {
  const auto history = std::make_unique<History>();
  const int64_t limit =
      1000 + History::kMaxStaleness / std::chrono::nanoseconds(1);
  // Replica 0 writes key 0, and its invalidation of version 1 has failed.
  history->invalidated[0][2] = 1000;
  history->replicas[0].last_read[0][0] = 1000;
  history->replicas[1].last_read[0][0] = limit;
  history->replicas[2].last_read[0][2] = 2 * limit;
  EXPECT_THAT(history->violations(), IsEmpty());
  ++history->replicas[0].last_read[0][0];
  ++history->replicas[1].last_read[0][0];
  EXPECT_THAT(history->violations(),
              ElementsAre(HasSubstr("replica 0"), HasSubstr("replica 1")));
}

// The library has no switches for these. They are planted in what it is given:
// the bytes on its connection, its clock and its caller.
class PlantedBug : public ::testing::Test {
 protected:
  static bool is_caught(Fleet& fleet) {
    return eventually([&] { return !fleet.history().violations().empty(); });
  }

  Server server{Flavor::kRedis};
  Proxy proxy{server.port()};
};

TEST_F(PlantedBug, InvalidationsAreIgnored) {
  proxy.rewrite(Proxy::kToClient, "invalidate", "unheard-of");
  Fleet fleet(proxy.url(), server.url());
  EXPECT_TRUE(is_caught(fleet));
}

TEST_F(PlantedBug, AFillDoesNotCheckItsLease) {
  proxy.rewrite(Proxy::kToServer, "then return 0 end", "then local _  end");
  Fleet fleet(proxy.url(), proxy.url());
  EXPECT_TRUE(is_caught(fleet));
}

TEST_F(PlantedBug, CopiesDoNotLapseOnASilentConnection) {
  Fleet fleet(proxy.url(), server.url(), Bug::kFrozenClock);
  ASSERT_TRUE(fleet.recovers());
  proxy.black_hole();
  EXPECT_TRUE(is_caught(fleet));
}

TEST_F(PlantedBug, TheWriterInvalidatesBeforeItCommits) {
  Fleet fleet(server.url(), server.url(), Bug::kInvalidateBeforeCommit);
  EXPECT_TRUE(is_caught(fleet));
}

TEST_F(PlantedBug, AGetHangs) {
  Fleet fleet(server.url(), server.url(), Bug::kHang);
  EXPECT_TRUE(eventually([&] {
    return fleet.history().replicas[0].invalidations > 0 &&
           !fleet.is_moving(std::chrono::seconds(1));
  }));
}

}  // namespace
}  // namespace shardcache::test

int main(int argc, char** argv) {
  using shardcache::test::History;
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() == 6 && words[1] == "--replica") {
    run_replica(*History::open(words[2]), std::stoul(words[3]), words[4],
                static_cast<shardcache::test::Bug>(std::stoi(words[5])));
    return 0;
  }
  ::testing::InitGoogleTest(&argc, argv);
  shardcache::test::seed();
  return RUN_ALL_TESTS();
}
