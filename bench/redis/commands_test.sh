#!/usr/bin/env bash
# Runs the Redis benchmark and demo as a user would. It checks no speed.
set -euo pipefail
# shellcheck source=bench/tests/expect.sh
source bench/tests/expect.sh

expect 0 '^\| a miss that loads +\| +2.0 ' bench/redis/suite --quick requests
expect 0 '^\| 16 ' bench/redis/suite --quick --check loads
expect 1 'no part speed' bench/redis/suite speed
expect 0 '^\| SharedCache.* ms' bench/redis/demo --replicas 2 --seconds 1
expect 1 'from 1 to 32' bench/redis/demo --replicas 0
