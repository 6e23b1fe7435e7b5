"""Presents an installed hiredis as @hiredis.

It is the one under the prefix that SHARDCACHE_HIREDIS names, or else the one
that pkg-config finds.
"""

# Version 0.14 cannot speak RESP3, and 1.0 can take a push for a reply.
_OLDEST = [1, 1]

_ADVICE = """
Debian 12's libhiredis-dev is too old; conda-forge's libhiredis is new enough.
Set SHARDCACHE_HIREDIS to its prefix, or see docs/install.md for other ways."""

_BUILD = """load("@rules_cc//cc:defs.bzl", "cc_library")

cc_library(
    name = "hiredis",
    srcs = glob(["lib/*"]),
    hdrs = glob(["include/**"]),
    includes = ["include"],
    visibility = ["//visibility:public"],
)
"""

def _folders(ctx):
    """Returns the folders that should hold hiredis/hiredis.h and the library."""
    prefix = ctx.os.environ.get("SHARDCACHE_HIREDIS")
    if prefix:
        return [prefix + "/include", prefix + "/lib"]
    folders = []
    for variable in ["includedir", "libdir"]:
        result = ctx.execute(["pkg-config", "--variable=" + variable, "hiredis"])
        if result.return_code != 0:
            fail("@shardcache//:redis needs hiredis, which pkg-config cannot find." + _ADVICE)
        folders.append(result.stdout.strip())
    return folders

def _version(header):
    macros = {
        words[1]: words[2]
        for words in [line.split(" ") for line in header.splitlines()]
        if len(words) == 3 and words[0] == "#define"
    }
    return [int(macros["HIREDIS_" + part]) for part in ["MAJOR", "MINOR", "PATCH"]]

def _hiredis_impl(ctx):
    include, lib = _folders(ctx)
    header = ctx.path(include + "/hiredis/hiredis.h")
    if not header.exists:
        fail("@shardcache//:redis needs hiredis, but there is no %s.%s" % (header, _ADVICE))
    version = _version(ctx.read(header))
    if version < _OLDEST:
        fail("@shardcache//:redis needs hiredis %d.%d or later, but %s is from %d.%d.%d.%s" %
             tuple(_OLDEST + [header] + version + [_ADVICE]))

    # Only hiredis's own files are linked in, so that an OpenSSL or a libstdc++
    # under the same prefix cannot take the place of the system's.
    ctx.symlink(header.dirname, "include/hiredis")

    # A shared library must be present under its soname, which differs by release.
    for name in [
        "libhiredis.so.%d" % version[0],
        "libhiredis.so.%d.%d.%d" % tuple(version),
        "libhiredis.dylib",
        "libhiredis.a",
    ]:
        if ctx.path(lib + "/" + name).exists:
            ctx.symlink(lib + "/" + name, "lib/" + name)
            ctx.file("BUILD.bazel", _BUILD)
            return
    fail("@shardcache//:redis needs hiredis, but its library is not in %s.%s" % (lib, _ADVICE))

hiredis = repository_rule(
    implementation = _hiredis_impl,
    environ = ["PKG_CONFIG_LIBDIR", "PKG_CONFIG_PATH", "SHARDCACHE_HIREDIS"],
)
