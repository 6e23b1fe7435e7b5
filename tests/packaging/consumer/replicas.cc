// Two replicas share a value through a Redis server. The argument is its URL.

#include <chrono>
#include <iostream>
#include <string>

#include "absl/status/status.h"
#include "shardcache/redis.h"

namespace {

bool succeeded(const absl::Status& status) {
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  using Pages = shardcache::redis::SharedCache<std::string>;
  const std::chrono::minutes patience(1);

  shardcache::redis::ClientOptions options;
  options.url = argv[1];
  options.timeout = patience;
  options.max_staleness = 10 * patience;
  shardcache::redis::Client first_client(options);
  shardcache::redis::Client second_client(options);
  if (!succeeded(first_client.wait_until_connected(patience)) ||
      !succeeded(second_client.wait_until_connected(patience))) {
    return 1;
  }

  const Pages::Options pages = {"pages", 10, std::chrono::hours(1)};
  Pages first(first_client, pages);
  Pages second(second_client, pages);
  int loads = 0;
  const auto render = [&](const std::string& path) {
    ++loads;
    return "<h1>" + path + "</h1>";
  };
  const std::string page = first.get_or_load("home", render);
  const bool shared = second.get_or_load("home", render) == page && loads == 1;
  return shared && succeeded(first.invalidate("home")) ? 0 : 1;
}
