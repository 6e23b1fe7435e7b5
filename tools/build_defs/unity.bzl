"""Compiles a library's source files as one, when a build asks for that.

Most of the time spent on a small file goes into its headers, so one file for
the whole library compiles about ten times as fast. This repository's .bazelrc
asks for it with --define=shardcache_unity=true. Optimised builds and other
projects compile each file by itself.
"""

# A local name may well repeat one that is private to another file, so -Wshadow
# is left to tools/lint and the optimised build, which take one file at a time.
# The #line directives keep errors and stack traces pointing at the sources.
_JOIN = """
BEGIN { print "#pragma GCC diagnostic ignored \\"-Wshadow\\"" }
FNR == 1 { print "#line 1 \\"" FILENAME "\\"" }
{ print }
"""

def unity_sources(name, srcs):
    """Declares the joined file, and returns what to put in a library's `srcs`.

    Args:
      name: A name for the rule that joins the files.
      srcs: The library's .cc files.

    Returns:
      A select() between the joined file and `srcs`.
    """
    native.genrule(
        name = name,
        srcs = srcs,
        outs = [name + ".cc"],
        cmd = "awk '%s' $(SRCS) </dev/null >$@" % _JOIN,
        tags = ["manual"],
        visibility = ["//visibility:private"],
    )
    return select({
        "//tools/build_defs:unity": [name + ".cc"],
        "//tools/build_defs:unity_but_optimised": srcs,
        "//conditions:default": srcs,
    })
