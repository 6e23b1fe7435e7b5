#!/usr/bin/env bash
# Runs the three programs as a user would. It checks no speed.
set -euo pipefail
# shellcheck source=bench/tests/expect.sh
source bench/tests/expect.sh
bin=$PWD/bench
cd "$TEST_TMPDIR"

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

# Several files are one trace, whichever of them are packed, piped or empty.
: >empty.txt
expect 0 '^3,lru,27,24,' "$bin/replay" "it's packed.gz" empty.txt - loop.txt --format csv < <(cat loop.txt)
expect 0 '^1,lru,4,3,' "$bin/replay" log.csv log.csv --column key --format csv
expect 0 '^3,lru,5,2,' "$bin/replay" "it's packed.gz" loop.txt --limit 5 --format csv
expect 1 'absent: No such file' "$bin/replay" loop.txt absent

# Two records of oracleGeneral, for key 7 of 512 bytes.
printf '\1\0\0\0\7\0\0\0\0\0\0\0\0\2\0\0\377\377\377\377\377\377\377\377%.0s' 1 2 | zstd -q >oracle.zst
oracle=("$bin/replay" oracle.zst --input oracle-general)
expect 0 '^1024,lru,2,1,50.00,1024,512,50.00$' "${oracle[@]}" --capacities 1KiB --format csv
expect 0 '^1,optimal,2,1,50.00$' "${oracle[@]}" --ignore-sizes --format csv
expect 0 'capacity in bytes' "${oracle[@]}" --format svg
expect 0 'warning: .* in bytes' "${oracle[@]}" --capacities 100
expect 1 'binary file .* --input oracle-general' "$bin/replay" oracle.zst
expect 1 "needs 'zstd'" env PATH=/absent "${oracle[@]}"
expect 1 'has its own fields' "${oracle[@]}" --field 2
expect 1 'a binary file, not text' "$bin/replay" "$bin/replay"

printf '%s\n' 'set k 10' 'purge k' 'get k' 'get k' >calls.txt
expect 0 '^10,lru,2,1,50.00,20,10,50.00$' "$bin/replay" calls.txt --op-field 1 --field 2 \
  --size-field 3 --op-names PURGE=delete --separator blank --format csv
expect 0 'warning: calls.txt: .* --op-field 1' "$bin/replay" calls.txt --field 2
expect 1 'where the key is' "$bin/replay" calls.txt --op-field 1
expect 1 'op-names takes pairs' "$bin/replay" calls.txt --op-field 1 --field 2 --op-names purge
expect 1 'input takes .*arc' "$bin/replay" loop.txt --input lirs
expect 1 'without sizes' "$bin/replay" loop.txt --capacities 1MB

expect 0 'kLru .* 66.67%' "$bin/demo" loop.txt --capacity 3 --threads 1
expect 0 'a ttl of 7 s' "$bin/demo" log.csv --column key --ttl 7
expect 0 'kLru .* 50.00%' "$bin/demo" oracle.zst --input oracle-general --threads 1

quick=(--time 0.01 --repetitions 1)
# The peer is the RocksDB that the build was told to use.
version='[0-9]+'
if [[ -n ${SHARDCACHE_ROCKSDB:-} ]]; then
  version=$(sed -n 's/^#define ROCKSDB_MAJOR //p' "$SHARDCACHE_ROCKSDB/include/rocksdb/version.h")
fi
peer="RocksDB ${version}[.][0-9.]+ HyperClockCache"
expect 0 '^[|] ttl-read .* (met|missed) ' "$bin/suite" --rows ttl-read --threads 2 --svg chart.svg "${quick[@]}"
expect 0 ">Speed over that of $peer</text>" cat chart.svg
expect 0 '^[|] service-read .* (met|missed) ' "$bin/suite" strings --filter 'read/1/(lru|hyperclock)' "${quick[@]}"
expect 0 '^[|] aside +[|] +7[0-9.]+% ' "$bin/suite" --filter headline/aside/1/hyperclock "${quick[@]}"
expect 0 '^[|] 0.1% .* (met|missed) ' "$bin/suite" rare-writes --rows 0.1% --threads 3 "${quick[@]}"
expect 0 'as on 256 processors +[|] +[0-9]+ ' "$bin/suite" hosts-heavy --filter /lru "${quick[@]}"
for name in headline memory variations features scale pauses hosts all zipf-0.7 zipf-1.2 uniform \
  hot-key strings rare-writes expiry loading stampede sizing locks one-shard scale-10x scale-100x \
  get-many scale-memory peers peers-memory; do
  expect 0 '/(lru|drop-in)$' "$bin/suite" "$name" --list
done
expect 0 'kLru +\| +1 \|' "$bin/suite" stampede "${quick[@]}"
expect 0 'mutex.* 64 \|' "$bin/suite" stampede "${quick[@]}"
expect 0 'kLru .*[(]66.7%' "$bin/suite" --trace loop.txt --capacity 3 "${quick[@]}"
expect 1 'needs --trace' "$bin/suite" --capacity 3
expect 1 'no row .raed' "$bin/suite" --rows read,raed
expect 1 'threads takes a whole number' "$bin/suite" --threads 2,0
expect 1 'svg needs a row' "$bin/suite" --filter /lru --svg chart.svg
expect 1 'matches nothing' "$bin/suite" --filter absent
expect 1 'no suite or section' "$bin/suite" absent
