# shellcheck shell=bash
# Shared by the tests of the commands. Source it.

# expect STATUS PATTERN COMMAND...: the command exits so, and prints a match.
expect() {
  local wanted=$1 pattern=$2 status=0 output
  shift 2
  output=$("$@" 2>&1) || status=$?
  if ((status != wanted)) || ! grep -Eq -- "$pattern" <<<"$output"; then
    printf '%s\nexited %s, not %s with /%s/:\n%s\n' "$*" "$status" "$wanted" "$pattern" "$output"
    exit 1
  fi
}
