// Prints the page that a service would return from /metrics. Each argument
// names one cache.

#include <iostream>
#include <string>
#include <vector>

#include "shardcache/cache.h"
#include "shardcache/metrics.h"

int main(int argc, char** argv) {
  std::vector<std::string> names(argv + 1, argv + argc);
  if (names.empty()) names = {"users", "pages"};

  std::vector<shardcache::Metrics> all;
  for (const std::string& name : names) {
    shardcache::Cache<int, int> squares(100);
    for (int i = 0; i < 1000; ++i) {
      squares.get_or_load(i * i % 301, [](int n) { return n * n; });
    }
    all.push_back(shardcache::metrics_of(name, squares));
  }
  std::cout << shardcache::to_prometheus(all);
}
