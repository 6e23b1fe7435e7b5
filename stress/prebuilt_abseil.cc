// The waiters of a failed load share its absl::Status. A prebuilt Abseil counts
// the references where ThreadSanitizer cannot see, so freeing the last one
// would pass for a race with whoever read the message.

extern "C" const char* __tsan_default_suppressions() {
  // An inlined frame has only the bare name.
  return "race:^absl::*Status*::Unref\n"
         "race:^Unref$\n";
}
