# shellcheck shell=bash
# What the checks of outside projects share. Source it in place of checks.sh.

# shellcheck source=tools/ci/checks.sh
source "$(dirname "${BASH_SOURCE[0]}")/checks.sh"

SNAPSHOT=$SCRATCH/shardcache
CONSUMER=$SCRATCH/consumer

# Copies the outside project to CONSUMER, and commits the working tree to a new
# repository, SNAPSHOT, so that uncommitted changes are checked too.
prepare_consumer() {
  cp -R "$ROOT/tests/packaging/consumer" "$CONSUMER"
  git init -q -b main "$SNAPSHOT"
  project_files . | tar -C "$ROOT" -cf - -T - | tar -C "$SNAPSHOT" -xf -
  git -C "$SNAPSHOT" add -A
  git -C "$SNAPSHOT" -c user.name=check -c user.email= -c commit.gpgSign=false \
    commit -q --no-verify -m Snapshot
}

# write_own_abseil FOLDER: writes the BUILD files of an Abseil in which every
# label that shardcache uses leads to //:consumers_own. That is the Abseil which
# pkg-config finds.
write_own_abseil() {
  local package name headers includes=''
  mkdir -p "$1"
  read -r headers < <(pkg-config --cflags-only-I absl_config)
  if [[ -n $headers ]]; then
    ln -s "${headers#-I}" "$1/include"
    includes='"include"'
  fi
  cat >"$1/BUILD" <<END
cc_library(
    name = "consumers_own",
    hdrs = glob(["include/**"]),
    defines = ["NOMINMAX"],
    includes = [$includes],
    linkopts = "$(abseil_flags --libs)".strip().split(" "),
    visibility = ["//visibility:public"],
)
END
  abseil_labels | while IFS=: read -r package name; do
    mkdir -p "$1/$package"
    echo "alias(name = '$name', actual = '//:consumers_own', visibility = ['//visibility:public'])" \
      >>"$1/$package/BUILD"
  done
}

# with_redis_server COMMAND...: starts a server on a free loopback port, runs the
# command with the server's URL as its last argument, and stops the server.
with_redis_server() {
  local folder port server status=0
  folder=$(mktemp -d "$SCRATCH/redis.XXXXXX")
  for _ in {1..20}; do
    port=$((20000 + RANDOM % 10000))
    : >"$folder/log"
    redis-server --bind 127.0.0.1 --port "$port" --dir "$folder" --save '' >>"$folder/log" 2>&1 &
    server=$!
    # If the port is taken, the server exits and another port is tried.
    while kill -0 "$server" 2>/dev/null; do
      if grep -q 'Ready to accept connections' "$folder/log"; then
        "$@" "redis://127.0.0.1:$port" || status=$?
        kill "$server"
        wait "$server" || true
        return "$status"
      fi
      sleep 0.05
    done
  done
  die "redis-server did not start: $(cat "$folder/log")"
}

# Writes a prefix that holds the beginnings of a hiredis 1.0.2, and prints its path.
write_old_hiredis() {
  local prefix=$SCRATCH/old-hiredis
  mkdir -p "$prefix/include/hiredis" "$prefix/lib"
  printf '#define HIREDIS_%s\n' 'MAJOR 1' 'MINOR 0' 'PATCH 2' >"$prefix/include/hiredis/hiredis.h"
  : >"$prefix/lib/libhiredis.a"
  echo "$prefix"
}
