#include "src/redis/resolver.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <cstring>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "shardcache/internal/base/errors.h"

namespace shardcache::redis::internal {
namespace {

Error look_up(const Endpoint& endpoint, std::vector<Address>& addresses) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  addrinfo* first = nullptr;
  const int result =
      getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(),
                  &hints, &first);
  if (result != 0) {
    return unavailable(std::string("cannot resolve the host name: ") +
                       gai_strerror(result));
  }
  for (const addrinfo* found = first; found != nullptr;
       found = found->ai_next) {
    Address address{{}, found->ai_addrlen};
    std::memcpy(&address.bytes, found->ai_addr, found->ai_addrlen);
    addresses.push_back(address);
  }
  freeaddrinfo(first);
  return {};
}

}  // namespace

bool is_ip_address(const std::string& host) {
  in6_addr parsed{};
  return inet_pton(AF_INET, host.c_str(), &parsed) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &parsed) == 1;
}

Resolver::Resolver(std::shared_ptr<EventLoop> loop, Endpoint endpoint,
                   Done done)
    : loop_(std::move(loop)),
      endpoint_(std::move(endpoint)),
      state_(std::make_shared<State>(State{std::move(done)})) {}

void Resolver::start() {
  if (std::exchange(state_->running, true)) return;
  const auto finish = [loop = loop_, weak = std::weak_ptr(state_)](
                          const Error& error,
                          const std::vector<Address>& found) {
    loop->post([weak, error, found] {
      if (const auto state = weak.lock()) {
        state->running = false;
        state->done(error, found);
      }
    });
  };
  const auto resolve = [finish, endpoint = endpoint_] {
    std::vector<Address> found;
    const Error error = look_up(endpoint, found);
    finish(error, found);
  };
  if (is_ip_address(endpoint_.host)) {
    resolve();
  } else if (core::capture([&] { start_thread(resolve).detach(); })) {
    finish(unavailable("cannot start a thread to resolve the host name"), {});
  }
}

}  // namespace shardcache::redis::internal
