"""Presents a library installed on the system under its upstream labels."""

_LOAD = 'load("@rules_cc//cc:defs.bzl", "cc_library")\n'

_TARGET = """
cc_library(
    name = {name},
    hdrs = glob({hdrs}, allow_empty = True),
    defines = {defines},
    includes = {includes},
    linkopts = {linkopts},
    visibility = ["//visibility:public"],
)
"""

def _flags(ctx, spec):
    if spec.startswith("-"):
        return spec.split(" ")
    pkg_config = ctx.which("pkg-config")
    if not pkg_config:
        fail("pkg-config is needed to find %s. On Debian: apt-get install pkgconf" % ctx.name)
    result = ctx.execute([pkg_config, "--cflags", "--libs"] + spec.split(" "))
    if result.return_code != 0:
        fail("pkg-config cannot find %s. On Debian: apt-get install %s\n%s" %
             (spec, ctx.attr.debian_package, result.stderr))
    return [flag for flag in result.stdout.strip().split(" ") if flag]

def _target(ctx, package, name, flags):
    # Bazel accepts headers only from the compiler's own directories and from
    # inside a repository, so any other directory is linked in.
    includes = []
    for directory in [flag[2:] for flag in flags if flag.startswith("-I")]:
        link = "%s_include%d" % (name, len(includes))
        ctx.symlink(directory, "./%s/%s" % (package, link))
        includes.append(link)
    return _TARGET.format(
        name = repr(name),
        hdrs = [link + "/**" for link in includes],
        defines = [flag[2:] for flag in flags if flag.startswith("-D")],
        includes = includes,
        linkopts = [flag for flag in flags if flag[:2] not in ("-D", "-I")],
    )

def _system_library_impl(ctx):
    packages = {}
    for label, spec in ctx.attr.targets.items():
        package, name = label.split(":")
        target = _target(ctx, package, name, _flags(ctx, spec))
        packages[package] = packages.get(package, _LOAD) + target
    for package, text in packages.items():
        ctx.file("./%s/BUILD.bazel" % package, text)

system_library = repository_rule(
    implementation = _system_library_impl,
    attrs = {
        "debian_package": attr.string(
            doc = "What to install when the library is missing.",
            mandatory = True,
        ),
        "targets": attr.string_dict(
            doc = "Maps `package:name` to pkg-config modules or, for a library that has none, to linker flags.",
            mandatory = True,
        ),
    },
    environ = ["PKG_CONFIG_LIBDIR", "PKG_CONFIG_PATH"],
)
