# shellcheck shell=bash
# Shared by the scripts in this repository. Source it; it sets ROOT.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

say() { printf '%s\n' "$*" >&2; }

die() {
  say "error: $*"
  exit 1
}

# help_if_asked ARGUMENT...: on -h or --help, prints the comment at the top of
# the running script and exits.
help_if_asked() {
  local argument
  for argument in "$@"; do
    if [[ $argument == -h || $argument == --help ]]; then
      sed -n '2,/^set /s/^# \{0,1\}//p' "$0"
      exit
    fi
  done
}

# need_packages PACKAGE...: installs the Debian packages that are missing, and
# says so first. Without apt it names them and goes on, since they may be there
# under other names.
need_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    say "This system has no apt, so nothing is installed for you."
    say "If the next step fails, install what Debian calls: $*"
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      die "packages are missing. As root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq
    -o DPkg::Lock::Timeout=120)
  # One unreachable source fails the update, though the others may be enough.
  "${apt[@]}" update >&2 || say "apt-get update failed; trying the lists at hand."
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2 ||
    die "could not install: ${missing[*]}"
}

# need_bazel [PACKAGE...]: installs what a Bazel build of the core needs, and
# the given packages. A Bazel that is already there is kept.
need_bazel() {
  local packages=(g++ pkgconf libabsl-dev "$@")
  if ! command -v bazel >/dev/null || [[ -d /usr/share/bazel/embedded_tools ]]; then
    packages+=(bazel-bootstrap bazel-rules-java)
  fi
  need_packages "${packages[@]}"
  command -v bazel >/dev/null || die "Bazel is missing: see https://bazel.build/install"
}

# need_rocksdb: names the benchmarks' RocksDB to Bazel in SHARDCACHE_ROCKSDB. It
# is fetched once from conda-forge into the user's cache folder, because
# Debian's is years older and a lead over it says little. A caller may set the
# variable to another prefix, or to nothing for the system's.
need_rocksdb() {
  if [[ -n ${SHARDCACHE_ROCKSDB:-} ]]; then
    [[ -d $SHARDCACHE_ROCKSDB/include/rocksdb ]] ||
      die "SHARDCACHE_ROCKSDB has no include/rocksdb: $SHARDCACHE_ROCKSDB"
    SHARDCACHE_ROCKSDB=$(cd "$SHARDCACHE_ROCKSDB" && pwd -P)
  fi
  [[ -z ${SHARDCACHE_ROCKSDB+set} ]] || return 0

  local prefix=${XDG_CACHE_HOME:-$HOME/.cache}/shardcache/rocksdb-11
  if [[ ! -f $prefix/complete ]]; then
    if ! command -v micromamba >/dev/null; then
      say "Without micromamba, falling back from RocksDB 11 to the system's RocksDB."
      return
    fi
    say "Installing RocksDB 11 from conda-forge in $prefix"
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels \
      --channel conda-forge 'rocksdb=11' >&2 ||
      die "could not install RocksDB 11. To use the system's, set SHARDCACHE_ROCKSDB to nothing."
    touch "$prefix/complete"
  fi
  export SHARDCACHE_ROCKSDB=$prefix
}

# run_bazel ARGUMENT...: runs Bazel in this repository.
run_bazel() { (cd "$ROOT" && tools/bazel "$@"); }

# What each part of the repository needs beyond the core.
# shellcheck disable=SC2034 # Read by the scripts that source this file.
{
  TEST_PACKAGES=(libgmock-dev libgtest-dev libboost-thread-dev libboost-chrono-dev
    libsqlite3-dev)
  BENCH_PACKAGES=(libbenchmark-dev libleveldb-dev librocksdb-dev libtbb-dev
    nlohmann-json3-dev zstd)
  CLANG_PACKAGES=(clang-19 libclang-rt-19-dev llvm-19)
}
