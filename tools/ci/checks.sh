# shellcheck shell=bash
# Runs named checks side by side, one for each core. Source it in place of
# lib.sh, call `check` for each, and end with `finish_checks`.
#
# It sets SCRATCH to a folder that is removed on exit. If SHARDCACHE_TALLY names
# a file, each check adds the line "passed", "failed" or "skipped" to it.

# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../lib.sh"

JOBS=${JOBS:-$(getconf _NPROCESSORS_ONLN)}
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
checks_started=0
: >"$SCRATCH/results"

# check NAME COMMAND...: starts the command, under `set -e`, once a core is
# free. Its output is shown only if it fails.
check() {
  local name=$1 log=$SCRATCH/check-$((++checks_started)).log
  shift
  while (($(jobs -pr | wc -l) >= JOBS)); do wait -n || true; done
  {
    # Not `if (...)`: bash ignores `set -e` inside a condition.
    set +e
    local start=$SECONDS result=passed
    (
      set -e
      "$@"
    ) >"$log" 2>&1
    # shellcheck disable=SC2181
    if (($? == 0)); then
      echo "ok      $name ($((SECONDS - start)) s)"
    else
      result=failed
      printf 'FAILED  %s\n%s\n' "$name" "$(sed 's/^/    /' "$log")"
    fi
    echo "$result" | tee -a "$SCRATCH/results" >>"${SHARDCACHE_TALLY:-/dev/null}"
  } &
}

# check_alone NAME COMMAND...: for a check that uses every core, or that later
# checks build on.
check_alone() {
  wait
  check "$@"
  wait
}

# skip_check NAME REASON: says that a check is not run, and why.
skip_check() {
  echo "skipped $1: $2"
  echo skipped >>"${SHARDCACHE_TALLY:-/dev/null}"
}

# can_check_redis NAME: installs what compiling the Redis layer needs. If hiredis
# is not to be had, it skips the check NAME and fails.
can_check_redis() {
  if ! find_hiredis; then
    skip_check "$1" "$NO_HIREDIS"
    return 1
  fi
  need_packages libssl-dev
}

# finish_checks: waits for the checks, and fails unless all of them passed.
finish_checks() {
  wait
  local passed
  passed=$(grep -c passed "$SCRATCH/results" || true)
  ((passed == checks_started)) ||
    die "$((checks_started - passed)) of $checks_started checks failed"
}

# fails_with TEXT COMMAND...: the command must fail, and print TEXT.
fails_with() {
  local text=$1 output
  shift
  if output=$("$@" 2>&1); then die "should have failed: $*"; fi
  printf '%s\n' "$output"
  # Some tools wrap their messages.
  [[ $(tr -s '[:space:]' ' ' <<<"$output") == *"$text"* ]] ||
    die "the message lacks: $text"
}

# project_files PATHSPEC...: lists the files that git tracks or would add,
# relative to ROOT.
project_files() {
  local file
  git -C "$ROOT" ls-files --cached --others --exclude-standard -- "$@" |
    while IFS= read -r file; do
      if [[ -f $ROOT/$file ]]; then echo "$file"; fi
    done
}

# Lists the core's source files: those that need nothing but Abseil.
core_sources() { project_files 'src/*.cc' ':!src/background' ':!src/redis'; }

# join_sources FILE...: prints the files as one translation unit, which compiles
# many times as fast. See tools/build_defs/unity.bzl, which does so for Bazel.
join_sources() {
  echo '#pragma GCC diagnostic ignored "-Wshadow"'
  printf '#include "%s"\n' "$@"
}

# cxx_standard FILE: prints -std=c++20 for a file that uses coroutines, and
# -std=c++17 for any other.
cxx_standard() {
  if [[ $1 == *_cxx20_test.cc || $1 == */coroutine.h ]] ||
    grep -Eq '^ *#include ["<](shardcache/coroutine\.h|coroutine)[">]' "$1"; then
    echo -std=c++20
  else
    echo -std=c++17
  fi
}

# Lists the Abseil targets that the library uses, as absl/PACKAGE:NAME.
abseil_labels() {
  sed -n 's|.*"@com_google_absl//\(.*\)",|\1|p' "$ROOT/BUILD.bazel" |
    sed -E 's|^absl/([a-z_]+)$|&:\1|' | sort -u
}

# abseil_flags --cflags|--libs: what a plain compiler needs for those targets.
abseil_flags() { abseil_labels | sed 's/.*:/absl_/' | xargs pkg-config "$1"; }

# The warnings under which the library is promised to be silent.
# shellcheck disable=SC2034 # Read by the scripts that source this file.
STRICT=(-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)
