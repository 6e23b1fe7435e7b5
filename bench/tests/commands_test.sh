#!/usr/bin/env bash
# Runs the three programs as a user would. It checks no speed.
set -euo pipefail
bin=$PWD/bench
cd "$TEST_TMPDIR"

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

# A loop of three keys: with room for two LRU never hits, and the bound does.
printf '%s\n' a b c a b c a b c >loop.txt
printf 'n;key\r\n1;a\r\n2;"a"\r\n' >log.csv
gzip -c loop.txt >"it's packed.gz"
head -c 25 "it's packed.gz" >cut.gz

expect 0 '^2,lru,9,0,0.00$' "$bin/replay" loop.txt --format csv
expect 0 '^2,optimal,9,4,44.44$' "$bin/replay" --format=csv <loop.txt
expect 0 '^3,adaptive,9,6,66.67$' "$bin/replay" "it's packed.gz" --format csv
expect 0 '1,000 .* 50.00%' "$bin/replay" log.csv --column key --capacities 1k --shards 4
expect 0 '</svg>' "$bin/replay" loop.txt --format svg
expect 0 '^Usage' "$bin/replay" --help
expect 1 'cut.gz: .* damaged' "$bin/replay" cut.gz
expect 1 'absent: No such file' "$bin/replay" absent
expect 1 'Is a directory' "$bin/replay" .
expect 1 'log.csv: line 1: no column' "$bin/replay" log.csv --column url
expect 1 'from 0 to [0-9]+, not .-1' "$bin/replay" loop.txt --shards -1
expect 1 'commas separate' "$bin/replay" loop.txt --capacities 10,000
expect 1 'needs a value' "$bin/replay" loop.txt --column
expect 1 'unknown option --colour' "$bin/replay" --colour red

expect 0 'kLru .* 66.67%' "$bin/demo" loop.txt --capacity 3 --threads 1

quick=(--time 0.01 --repetitions 1)
expect 0 'over HyperClockCache .* (met|missed)' "$bin/suite" --filter 'read/2/' "${quick[@]}"
expect 0 'kLru +\| +1 \|' "$bin/suite" stampede "${quick[@]}"
expect 0 'mutex.* 64 \|' "$bin/suite" stampede "${quick[@]}"
expect 0 'mutex' "$bin/suite" --filter aside/1/mutex --svg chart.svg "${quick[@]}"
expect 0 '>mutex-wrapped LRU</text>' cat chart.svg
expect 0 'kLru .*[(]66.7%' "$bin/suite" --trace loop.txt --capacity 3 "${quick[@]}"
expect 1 'needs --trace' "$bin/suite" --capacity 3
expect 1 'matches nothing' "$bin/suite" --filter absent
expect 1 'no suite or section' "$bin/suite" absent
