# shellcheck shell=bash
# What check-bazel and check-cmake share. Source it in place of checks.sh.

# shellcheck source=tools/checks.sh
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
