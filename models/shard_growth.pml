// Shard growth: threads look up, write, evict and walk while the cache goes
// from one shard to two and then to four, or fails to. tools/check-models
// verifies that
// - every call sees the entries and loads that the calls before it left;
// - no call indexes past the end of an array of shards;
// - a call that has waited for growth finds shards that it can use;
// - no call deadlocks.
//
// Each inline mirrors the function of its name in shard_router.h, reads.h or
// shard_set.h, with one step for each atomic operation and for each hold of a
// shard's lock.
//
// Left out: memory orders (Spin assumes sequential consistency), values, the
// budget, and when a cache decides to grow. Readers lock exclusively.
//
// Each BUG_ macro plants a fault that the search must find.

#define THREADS 3
#define MAX_COUNT 4

// The shards of all counts lie in one array: those of `count` start here.
#define start_of(count) ((count) - 1)
#define SHARDS (2 * MAX_COUNT - 1)

// Key 0 belongs to the first shard and key 1 to the last. What a shard holds is
// a set of these bits; only key 1 is ever loaded.
#define shard_of(key, count) ((key) * ((count) - 1))
#define entry_of(key) (1 << (key))
#define LOAD 4
#define bits_of(key) (entry_of(key) | (key) * LOAD)
// The bits that belong to shard `number` of `count`.
#define bits_in(number, count) \
  (((number) == 0 -> bits_of(0) : 0) | \
   ((number) == (count) - 1 -> bits_of(1) : 0))

// Segment
byte contents[SHARDS];
byte shard_count[SHARDS];  // 0 marks a shard that is being replaced, or was.
bit locked[SHARDS];

// ShardRouter, and the count in the Evictor's summary.
byte first, count = 1, summary_count = 1, walks;
bit growing;

// For the checks alone: what the whole cache should hold.
byte expected;

#ifdef BUG_ONLY_THE_MARK_IS_CHECKED
#define is_current (shard_count[shard] != 0)
#else
#define is_current (shard_count[shard] == seen_count)
#endif

inline lock_shard() { atomic { !locked[shard] -> locked[shard] = true } }
inline unlock_shard() { locked[shard] = false; shard = 0; seen_count = 0 }

// Follows the load of `seen_count`.
inline route_to() {
  atomic {
    assert(seen_count <= first + 1);
    shard = first + shard_of(key, seen_count)
  }
}

// Follows a route that was not current. The mutex is taken and given back.
inline await_growth() {
#ifdef BUG_WAITS_UNDER_THE_LOCK
  !growing;
#endif
  atomic { unlock_shard() }
  atomic {
    !growing;
    assert(first == start_of(count));
    assert(shard_count[first] == count && shard_count[2 * first] == count)
  }
}

// A hit needs no check of the route, as only one shard can have the entry.
inline read_at() {
  do
  :: seen_count = count;
     route_to();
     lock_shard();
     if
#ifdef BUG_MISS_IS_NOT_CHECKED
     :: true ->
#else
     :: contents[shard] & entry_of(key) || is_current ->
#endif
        break
     :: else -> await_growth()
     fi
  od;
  atomic {
    assert(((contents[shard] ^ expected) & entry_of(key)) == 0);
    unlock_shard()
  }
}

// ShardRouter::lock(), or with summary_count the loop in ShardSet::evict().
inline lock(published_count) {
  do
  :: seen_count = published_count;
     route_to();
     lock_shard();
     if
#ifdef BUG_WRITE_IS_NOT_CHECKED
     :: true -> break
#else
     :: is_current -> break
#endif
     :: else -> await_growth()
     fi
  od
}

// Leaves the key with nothing, with an entry or with a load.
inline change_key() {
  atomic {
    assert(((contents[shard] ^ expected) & bits_of(key)) == 0);
    expected = expected & ~bits_of(key);
    if
    :: skip
    :: expected = expected | entry_of(key)
    :: key == 1 -> expected = expected | LOAD
    fi;
    contents[shard] = contents[shard] & ~bits_of(key) | expected & bits_of(key);
    unlock_shard()
  }
}

// A loop over ShardRouter::All.
inline walk() {
  atomic { !growing -> walks++; number = 0; old_count = count }
  do
  :: atomic {
       number < old_count && !locked[start_of(old_count) + number] ->
       assert(contents[start_of(old_count) + number] ==
              (expected & bits_in(number, old_count)));
       number++
     }
  :: atomic {
       number == old_count && !growing -> walks--; number = 0; old_count = 0
     }
     break
  od
}

inline publish() {
#ifdef BUG_COUNT_BEFORE_SHARDS
  count = 2 * old_count;
#endif
#ifdef BUG_SUMMARY_BEFORE_SHARDS
  summary_count = 2 * old_count;
#endif
  first = start_of(2 * old_count);
  summary_count = 2 * old_count;
  count = 2 * old_count
}

// Fills the new shards, which no other thread can see yet. The loads are read
// from the old shards without their locks.
inline reshard() {
  d_step {
#ifndef BUG_LOADS_STAY_BEHIND
    taken = taken | contents[2 * start_of(old_count)] & LOAD;
#endif
    for (shard : 0 .. 2 * old_count - 1) {
      shard_count[start_of(2 * old_count) + shard] = 2 * old_count;
      contents[start_of(2 * old_count) + shard] =
          taken & bits_in(shard, 2 * old_count)
    }
    shard = 0
  }
}

#define old_shard (start_of(old_count) + number)

inline replace_shards() {
  // Takes the entries out of each old shard, and marks it.
  do
  :: atomic {
       number < old_count && !locked[old_shard] ->
       taken = taken | contents[old_shard] & ~LOAD;
       contents[old_shard] = contents[old_shard] & LOAD;
#ifdef BUG_MARK_AFTER_UNLOCK
     }
     atomic {
#endif
       shard_count[old_shard] = 0;
       number++
     }
  :: number == old_count -> reshard(); break
  :: failed = true -> break  // An allocation or the hash throws.
  od;
  // Clears their loads, or gives the entries back.
  do
  :: atomic {
       number > 0 && !locked[old_shard - 1] -> number--;
       if
       :: failed ->
          contents[old_shard] =
              contents[old_shard] | taken & bits_in(number, old_count);
#ifndef BUG_FAILURE_LEAVES_THE_MARK
          shard_count[old_shard] = old_count
#endif
       :: else -> contents[old_shard] = 0
       fi
     }
  :: number == 0 -> break
  od;
  if
  :: !failed -> publish()
  :: else
  fi
}

#ifdef BUG_GROWS_DURING_A_WALK
#define may_grow (!growing && count < MAX_COUNT)
#else
#define may_grow (!growing && count < MAX_COUNT && walks == 0)
#endif

proctype thread() {
  byte shard, seen_count, number, old_count, taken;
  bit key, failed;
  do
  :: break
  :: atomic { if :: key = 0 :: key = 1 fi }
     if
     :: read_at()
     :: lock(count); change_key()
     :: lock(summary_count); change_key()
     fi;
     key = 0
  :: walk()
  :: atomic { may_grow -> growing = true; old_count = count }
     replace_shards();
     atomic { growing = false; old_count = 0; taken = 0; failed = false }
  od
}

init {
  atomic {
    shard_count[0] = 1;
    do
    :: _nr_pr <= THREADS -> run thread()
    :: else -> break
    od
  }
}
