"""A test that runs a script.

Bazel 9 has sh_test only in rules_shell, which Debian does not package.
"""

def _script_test_impl(ctx):
    executable = ctx.actions.declare_file(ctx.label.name)
    ctx.actions.symlink(output = executable, target_file = ctx.file.src, is_executable = True)
    runfiles = ctx.runfiles()
    for program in ctx.attr.data:
        runfiles = runfiles.merge(program[DefaultInfo].default_runfiles)
    return [DefaultInfo(executable = executable, runfiles = runfiles)]

script_test = rule(
    implementation = _script_test_impl,
    attrs = {
        "data": attr.label_list(),
        "src": attr.label(allow_single_file = True, mandatory = True),
    },
    test = True,
)
