#include <thread>

#include "shardcache/background.h"

int main() {
  std::thread::id worker;
  const shardcache::RefreshPool pool;
  pool.executor()([&] { worker = std::this_thread::get_id(); });
  pool.wait_until_idle();
  const bool ran_elsewhere =
      worker != std::thread::id() && worker != std::this_thread::get_id();
  return ran_elsewhere ? 0 : 1;
}
