"""Makes libraries that are installed on the system available to MODULE.bazel."""

load(":deps.bzl", "shardcache_redis_deps")
load(":dev_deps.bzl", "shardcache_system_deps")

def _redis_impl(_ctx):
    shardcache_redis_deps()

redis = module_extension(
    doc = "hiredis and OpenSSL, for @shardcache//:redis.",
    implementation = _redis_impl,
)

def _system_impl(_ctx):
    shardcache_system_deps()

system = module_extension(
    doc = "The benchmarks' peers and SQLite, for shardcache's own development.",
    implementation = _system_impl,
)
