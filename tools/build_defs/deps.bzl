"""What shardcache needs in a WORKSPACE build."""

load("@bazel_tools//tools/build_defs/repo:utils.bzl", "maybe")
load(":hiredis.bzl", "hiredis")
load(":system_library.bzl", "system_library")

_ABSEIL_TARGETS = {
    "base": ["base", "config", "core_headers"],
    "cleanup": ["cleanup"],
    "container": ["flat_hash_map", "flat_hash_set", "inlined_vector"],
    "flags": ["flag", "parse", "usage"],
    "functional": ["function_ref"],
    "hash": ["hash"],
    "numeric": ["bits", "int128"],
    "random": ["random"],
    "status": ["status", "statusor"],
    "strings": ["str_format", "strings"],
    "synchronization": ["synchronization"],
    "time": ["time"],
    "types": ["span"],
}

# The targets whose pkg-config module is not absl_NAME.
_ABSEIL_MODULES = {
    "flag": "flags",
    "parse": "flags_parse",
    "random": "random_random",
    "usage": "flags_usage",
}

# buildifier: disable=unnamed-macro
def shardcache_deps():
    """Takes Abseil and Boost.Thread from the system, unless already declared.

    Neither is looked for until a target needs it, so the core builds without
    Boost.
    """
    maybe(
        system_library,
        name = "com_google_absl",
        debian_package = "libabsl-dev",
        targets = {
            "absl/%s:%s" % (package, name): "absl_" + _ABSEIL_MODULES.get(name, name)
            for package, names in _ABSEIL_TARGETS.items()
            for name in names
        },
    )
    maybe(
        system_library,
        name = "boost.thread",
        debian_package = "libboost-thread-dev",
        targets = {":boost.thread": "-lboost_thread -lboost_chrono -pthread"},
    )

# buildifier: disable=unnamed-macro
def shardcache_redis_deps():
    """Takes hiredis and OpenSSL from the system, unless already declared.

    Only @shardcache//:redis needs them. They are not in shardcache_deps(),
    where they could displace an `openssl` that the project declares later.
    """
    maybe(hiredis, name = "hiredis")
    maybe(
        system_library,
        name = "openssl",
        debian_package = "libssl-dev",
        targets = {
            ":crypto": "libcrypto",
            ":ssl": "openssl",
        },
    )
