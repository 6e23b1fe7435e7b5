# For Bazel 4 to 6, with the system's libraries. Bazel 7 and later read
# MODULE.bazel.
workspace(name = "shardcache")

load("//tools/build_defs:deps.bzl", "shardcache_deps", "shardcache_redis_deps")

shardcache_deps()

shardcache_redis_deps()

load("//tools/build_defs:dev_deps.bzl", "shardcache_dev_deps")

shardcache_dev_deps()
