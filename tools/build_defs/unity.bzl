"""Compiles a library's source files as one, when a build asks for that.

Most of the time spent on a small file goes into its headers, so one file for
the whole library compiles about ten times as fast. This repository's .bazelrc
asks for it with --define=shardcache_unity=true. Optimised builds and other
projects compile each file by itself.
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
        # The #line directives keep errors and stack traces pointing at the sources.
        cmd = """awk 'FNR == 1 { print "#line 1 \\"" FILENAME "\\"" } 1' $(SRCS) </dev/null >$@""",
        tags = ["manual"],
        visibility = ["//visibility:private"],
    )
    return select({
        "//tools/build_defs:unity": [name + ".cc"],
        "//tools/build_defs:unity_but_optimised": srcs,
        "//conditions:default": srcs,
    })
