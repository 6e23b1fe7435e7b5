"""Lets a target compile a library's sources again, with options of its own."""

_SourcesInfo = provider("What a cc_library compiles.", fields = ["files"])

def _collect(_target, ctx):
    return [_SourcesInfo(files = depset(ctx.rule.files.srcs))]

_collector = aspect(implementation = _collect)

def _sources_of(ctx):
    return [DefaultInfo(files = ctx.attr.library[_SourcesInfo].files)]

sources_of = rule(
    implementation = _sources_of,
    attrs = {"library": attr.label(aspects = [_collector], mandatory = True)},
)
