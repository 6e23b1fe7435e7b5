#ifndef SHARDCACHE_INTERNAL_LOADING_LOADERS_H_
#define SHARDCACHE_INTERNAL_LOADING_LOADERS_H_

#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

#include "shardcache/async.h"
#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/loading/async_run.h"
#include "shardcache/internal/loading/load_run.h"
#include "shardcache/internal/loading/outcome.h"
#include "shardcache/loading_options.h"

namespace shardcache::internal {

template <class F>
inline constexpr bool kIsStdFunction = false;
template <class Signature>
inline constexpr bool kIsStdFunction<std::function<Signature>> = true;

// The loaders that a LoadingCache owns. One of `blocking` and `async` is set.
template <class S>
struct Loaders {
  using K = typename S::Key;
  using V = typename S::Value;

  // Tells the kind of loader by its parameters. One that fits both is blocking.
  template <class F>
  static Loaders from(F loader) {
    if constexpr (std::is_pointer_v<F> || kIsStdFunction<F>) {
      if (loader == nullptr) reject_option("loader", "set");
    }
    // Shared, as std::function cannot hold a move-only loader.
    auto shared = std::make_shared<F>(std::move(loader));
    Loaders made;
    if constexpr (std::is_invocable_v<F&, const K&>) {
      made.blocking = [shared](const K& key, Outcome<V>& out) {
        call_loader(*shared, key, out);
      };
    } else if constexpr (require_async<F>()) {
      made.async = [shared](LoadRun<S> run) {
        AsyncRun<S>::start(std::move(run),
                           [&](const K& key, Promise<V> promise) {
                             call_start(*shared, key, std::move(promise));
                           });
      };
    }
    return made;
  }

  std::function<void(const K&, Outcome<V>&)> blocking;
  // It takes the whole run, so that only its users compile AsyncRun.
  std::function<void(LoadRun<S>)> async;
  decltype(LoadingOptions<K, V>::batch_loader) batch;

 private:
  template <class F>
  static constexpr bool require_async() {
    constexpr bool kIsAsync = std::is_invocable_v<F&, const K&, Promise<V>>;
    static_assert(kIsAsync,
                  "a shardcache loader must be callable with a const K&, or "
                  "with a const K& and a shardcache::Promise<V>");
    return kIsAsync;
  }
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_LOADING_LOADERS_H_
