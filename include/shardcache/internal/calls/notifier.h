#ifndef SHARDCACHE_INTERNAL_CALLS_NOTIFIER_H_
#define SHARDCACHE_INTERNAL_CALLS_NOTIFIER_H_

#include <exception>
#include <utility>

#include "shardcache/internal/base/errors.h"
#include "shardcache/internal/monitoring/counters.h"
#include "shardcache/internal/storage/entry.h"
#include "shardcache/internal/storage/removals.h"
#include "shardcache/options.h"

namespace shardcache::internal {

// Tells the user what left the cache and what went wrong. Called with no lock.
template <class K, class V, class Keys>
class Notifier {
  using StoredEntry = typename Keys::StoredEntry;

 public:
  explicit Notifier(Options<K, V>& options)
      : on_removal_(std::move(options.on_removal)),
        on_error_(std::move(options.on_error)) {}

  bool has_listener() const noexcept { return on_removal_ != nullptr; }

  // Counts, reports and releases each entry.
  void report(Removals& removals, Counters& counters) const noexcept {
    while (Node* node = removals.take()) {
      const RemovalCause cause = Removals::cause_of(*node);
      if (cause == RemovalCause::kEvicted) counters.add(Counters::kEvictions);
      if (cause == RemovalCause::kExpired) counters.add(Counters::kExpirations);
      if (has_listener()) {
        call_listener(static_cast<StoredEntry&>(*node), cause, counters);
      }
      StoredEntry::release_retired(node);
    }
    while (Node* node = removals.take_discarded()) {
      StoredEntry::release_retired(node);
    }
  }

  void report_error(const std::exception_ptr& error) const noexcept {
    if (on_error_ != nullptr) capture([&] { on_error_(error); });
  }

 private:
  void call_listener(const StoredEntry& entry, RemovalCause cause,
                     Counters& counters) const noexcept {
    const std::exception_ptr error = capture(
        [&] { on_removal_(Keys::of_retired(entry), entry.value(), cause); });
    if (error == nullptr) return;
    counters.add(Counters::kListenerFailures);
    report_error(error);
  }

  const decltype(Options<K, V>::on_removal) on_removal_;
  const decltype(Options<K, V>::on_error) on_error_;
};

}  // namespace shardcache::internal

#endif  // SHARDCACHE_INTERNAL_CALLS_NOTIFIER_H_
