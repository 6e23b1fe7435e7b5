# shellcheck shell=bash
# Shared by the scripts in this repository. Source it; it sets ROOT.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
# What is fetched from conda-forge is kept here.
DOWNLOADS=${XDG_CACHE_HOME:-$HOME/.cache}/shardcache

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

has_micromamba() { command -v micromamba >/dev/null; }

# from_conda_forge FOLDER ARGUMENT...: installs packages from conda-forge in
# DOWNLOADS/FOLDER, unless they are there. The arguments are micromamba's.
from_conda_forge() {
  local prefix=$DOWNLOADS/$1
  shift
  [[ ! -f $prefix/complete ]] || return 0
  has_micromamba || return 1
  say "Installing $1 from conda-forge in $prefix"
  rm -rf "$prefix"
  micromamba create --quiet --yes --prefix "$prefix" --override-channels \
    --channel conda-forge "$@" >&2 || die "could not install $1 from conda-forge"
  touch "$prefix/complete"
}

# need_prefix VARIABLE FILE FOLDER ARGUMENT...: exports VARIABLE as a prefix that
# holds FILE. The caller's own value is kept, and an empty one stands for the
# system's copy. Otherwise the prefix comes from_conda_forge, and without
# micromamba this returns 1.
need_prefix() {
  local variable=$1 file=$2
  shift 2
  if [[ -n ${!variable:-} ]]; then
    [[ -e ${!variable}/$file ]] || die "$variable has no $file: ${!variable}"
    export "$variable=$(cd "${!variable}" && pwd -P)"
  elif [[ -z ${!variable+set} ]]; then
    from_conda_forge "$@" || return 1
    export "$variable=$DOWNLOADS/$1"
  fi
}

# The benchmarks' RocksDB. Debian's is years older, and a lead over it says little.
need_rocksdb() {
  need_prefix SHARDCACHE_ROCKSDB include/rocksdb rocksdb-11 rocksdb=11 ||
    say "Without micromamba, falling back from RocksDB 11 to the system's RocksDB."
}

# find_hiredis: fails if no hiredis that speaks RESP3 is to be had. Debian 12's
# cannot. conda-forge's needs only libc, so its dependencies are left out: their
# libstdc++ would take the place of the system's in programs linked to it.
find_hiredis() {
  need_prefix SHARDCACHE_HIREDIS include/hiredis/hiredis.h hiredis-1.3 libhiredis=1.3 --no-deps ||
    pkg-config --atleast-version=1.1 hiredis 2>/dev/null
}
NO_HIREDIS="the Redis layer needs hiredis 1.1 or later. Install micromamba, which fetches it,"
NO_HIREDIS+=" or set SHARDCACHE_HIREDIS to a prefix that has it."

need_hiredis() { find_hiredis || die "$NO_HIREDIS"; }

# Valkey has a prefix to itself, since it brings an OpenSSL of its own.
need_valkey() {
  need_prefix SHARDCACHE_VALKEY bin/valkey-server valkey-9 valkey-server=9 ||
    say "Without micromamba or SHARDCACHE_VALKEY there is no Valkey, so only Redis is used."
}

# need_redis_server: puts redis-server on PATH. Debian's package of that name
# would start a system service, and holds only a link to the program in
# redis-tools, so the link is made here instead.
need_redis_server() {
  need_packages redis-tools
  if ! command -v redis-server >/dev/null && [[ -x /usr/bin/redis-check-rdb ]]; then
    mkdir -p "$DOWNLOADS/bin"
    ln -sf /usr/bin/redis-check-rdb "$DOWNLOADS/bin/redis-server"
    PATH=$PATH:$DOWNLOADS/bin
  fi
}

# need_redis: everything that the Redis layer's tests and benchmarks use.
need_redis() {
  need_packages "${REDIS_PACKAGES[@]}"
  need_redis_server
  need_hiredis
  need_valkey
}

# run_bazel ARGUMENT...: runs Bazel in this repository.
run_bazel() { (cd "$ROOT" && tools/bazel "$@"); }

# What each part of the repository needs beyond the core.
# shellcheck disable=SC2034 # Read by the scripts that source this file.
{
  TEST_PACKAGES=(libgmock-dev libgtest-dev libboost-thread-dev libboost-chrono-dev
    libboost-dev libsqlite3-dev)
  REDIS_PACKAGES=(libssl-dev openssl pkgconf redis-tools libsqlite3-dev)
  BENCH_PACKAGES=(libbenchmark-dev libleveldb-dev librocksdb-dev libtbb-dev
    nlohmann-json3-dev zstd)
  CLANG_PACKAGES=(clang-19 libclang-rt-19-dev llvm-19)
}
