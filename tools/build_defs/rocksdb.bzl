"""Presents RocksDB, the benchmarks' peer, as @rocksdb.

It is the one installed under the prefix that SHARDCACHE_ROCKSDB names, or else
the system's. tools/bench and tools/test set that variable.
"""

_BUILD = """load("@rules_cc//cc:defs.bzl", "cc_library")

cc_library(
    name = "rocksdb",
    hdrs = glob(["include/**"], allow_empty = True),
    includes = ["include"],
    linkopts = {linkopts},
    visibility = ["//visibility:public"],
)
"""

def _rocksdb_impl(ctx):
    linkopts = ["-lrocksdb"]
    prefix = ctx.os.environ.get("SHARDCACHE_ROCKSDB")
    if prefix:
        # The prefix's other headers must not take the place of the system's.
        ctx.symlink(prefix + "/include/rocksdb", "include/rocksdb")

        # The run path also finds the newer libstdc++ that this RocksDB needs.
        linkopts = ["-L%s/lib" % prefix, "-Wl,-rpath,%s/lib" % prefix] + linkopts
    ctx.file("BUILD.bazel", _BUILD.format(linkopts = linkopts))

rocksdb = repository_rule(
    implementation = _rocksdb_impl,
    environ = ["SHARDCACHE_ROCKSDB"],
)
