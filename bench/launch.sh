# shellcheck shell=bash
# Shared by the commands in tools/ that run a program of bench/. Source it.

# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/lib.sh"

# What the program needs beyond the core. Set it before calling launch.
packages=()

# launch NAME ARGUMENT...: builds //bench:NAME optimised, and runs it in the
# caller's directory and on the caller's standard input. The NAME
# FOLDER/PROGRAM stands for //bench/FOLDER:PROGRAM.
launch() {
  local name=$1 target=//bench:$1 argument log bin
  shift
  [[ $name != */* ]] || target=//bench/${name/\//:}
  # The help is read from the source, so that asking for it installs nothing.
  for argument in "$@"; do
    if [[ $argument == -h || $argument == --help ]]; then
      sed -n '/R"(Usage:/,/^)";/{s/.*R"(//;/^)";/!p;}' "$ROOT/bench/$name/main.cc"
      exit
    fi
  done
  need_bazel ${packages[@]+"${packages[@]}"} </dev/null
  [[ $name != suite ]] || need_rocksdb </dev/null
  [[ $name != redis/* ]] || need_redis </dev/null
  if [[ -t 2 ]]; then
    run_bazel build -c opt --show_result=0 "$target" </dev/null >&2
  elif ! log=$(run_bazel build -c opt "$target" </dev/null 2>&1); then
    say "$log"
    die "the build failed"
  fi
  bin=$(run_bazel info -c opt bazel-bin </dev/null 2>/dev/null) ||
    die "Bazel did not say where it put the program"
  exec "$bin/bench/$name" "$@"
}
