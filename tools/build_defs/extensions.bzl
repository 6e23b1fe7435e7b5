"""Makes the benchmarks' peers and SQLite available to MODULE.bazel."""

load(":dev_deps.bzl", "shardcache_system_deps")

def _system_impl(_ctx):
    shardcache_system_deps()

system = module_extension(implementation = _system_impl)
