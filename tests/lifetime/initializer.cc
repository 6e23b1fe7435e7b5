// A plugin whose static initialiser calls the program that is loading it.

extern "C" void shardcache_test_initialize();

namespace {

struct Initializer {
  Initializer() { shardcache_test_initialize(); }
};

const Initializer initializer;

}  // namespace
