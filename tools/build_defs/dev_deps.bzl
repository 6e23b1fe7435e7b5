"""What only shardcache's tests, examples and benchmarks need."""

load(":rocksdb.bzl", "rocksdb")
load(":system_library.bzl", "system_library")

# buildifier: disable=unnamed-macro
def shardcache_system_deps():
    """Declares the libraries that come from the system under every Bazel."""
    system_library(
        name = "leveldb",
        debian_package = "libleveldb-dev",
        targets = {":leveldb": "-lleveldb"},
    )
    system_library(
        name = "nlohmann_json",
        debian_package = "nlohmann-json3-dev",
        targets = {":json": "nlohmann_json"},
    )
    system_library(
        name = "onetbb",
        debian_package = "libtbb-dev",
        targets = {":tbb": "tbb"},
    )
    rocksdb(name = "rocksdb")
    system_library(
        name = "sqlite3",
        debian_package = "libsqlite3-dev",
        targets = {":sqlite3": "sqlite3"},
    )

# buildifier: disable=unnamed-macro
def shardcache_dev_deps():
    """Declares every development dependency of a WORKSPACE build."""
    shardcache_system_deps()
    system_library(
        name = "com_github_google_benchmark",
        debian_package = "libbenchmark-dev",
        targets = {
            ":benchmark": "benchmark",
            ":benchmark_main": "-lbenchmark_main -lbenchmark -pthread",
        },
    )

    # Upstream's targets include GoogleMock.
    system_library(
        name = "com_google_googletest",
        debian_package = "libgmock-dev",
        targets = {
            ":gtest": "gmock",
            ":gtest_main": "gmock_main",
        },
    )
