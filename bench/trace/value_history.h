// ValueHistory: follows one key's value through a trace, as a cache that never
// evicts would hold it. So a value's size and deadline are the same under every
// policy, and an input need not repeat them on each request.

#ifndef SHARDCACHE_BENCH_TRACE_VALUE_HISTORY_H_
#define SHARDCACHE_BENCH_TRACE_VALUE_HISTORY_H_

#include <algorithm>
#include <cstdint>

#include "bench/trace/trace.h"

namespace shardcache::bench {

// The largest size of one value, 1 TB.
inline constexpr uint64_t kMaxSize = 1'000'000'000'000;

// One request, as the input states it.
struct Request {
  enum class Size : uint8_t {
    kWhole,
    kPart,   // The value is at least this large.
    kAdded,  // The value grows by this much, and keeps its deadline.
    kSame,   // The value keeps its size and its deadline.
  };

  Operation operation = Operation::kGet;
  uint64_t size = 0;  // 0 if it is not known.
  Size size_is = Size::kWhole;
  uint32_t time = 0;
  uint32_t ttl = 0;  // Of a write, in seconds. 0 if it does not expire.
};

class ValueHistory {
 public:
  // Returns the operation to replay.
  Operation apply(const Request& request) {
    const bool live = exists_ && request.time < deadline_;
    switch (request.operation) {
      case Operation::kGetAbsent:
        // The traced cache missed, but another might have kept the value.
        if (live) return Operation::kGet;
        if (size_ == 0) size_ = request.size;
        return Operation::kGetAbsent;
      case Operation::kGet:
        // A value that is loaded again lives as long as the last one did.
        if (!live) start_lifetime(request.time, ttl_);
        break;
      case Operation::kAdd:
        if (live) return Operation::kAdd;
        [[fallthrough]];
      case Operation::kSet:
        start_lifetime(request.time, request.ttl);
        break;
      case Operation::kReplace:
        if (!live) return Operation::kDelete;  // Neither has any effect.
        if (request.size_is == Request::Size::kWhole) {
          start_lifetime(request.time, request.ttl);
        }
        break;
      case Operation::kDelete:
        exists_ = false;
        return Operation::kDelete;
    }
    resize(request);
    return request.operation;
  }

  uint64_t size() const { return size_; }  // 0 while it is not known.
  uint32_t deadline() const { return deadline_; }

 private:
  void start_lifetime(uint32_t now, uint32_t ttl) {
    exists_ = true;
    ttl_ = ttl;
    deadline_ = ttl == 0 || ttl > kNoDeadline - now ? kNoDeadline : now + ttl;
  }

  void resize(const Request& request) {
    if (request.size_is == Request::Size::kAdded) {
      size_ = std::min(size_ + request.size, kMaxSize);
    } else if (request.size_is == Request::Size::kPart) {
      size_ = std::max(size_, request.size);
    } else if (request.size_is == Request::Size::kWhole && request.size > 0) {
      size_ = request.size;
    }
  }

  uint64_t size_ = 0;
  uint32_t ttl_ = 0;
  uint32_t deadline_ = kNoDeadline;
  bool exists_ = false;
};

}  // namespace shardcache::bench

#endif  // SHARDCACHE_BENCH_TRACE_VALUE_HISTORY_H_
