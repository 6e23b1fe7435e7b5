// The shared budget: threads put, erase, trim_to, set_capacity and add shards,
// on two shards. tools/check-models verifies that
// - an entry is evicted only if, at some moment of that decision, the entries
//   did not all fit;
// - the entries never weigh more than the capacity plus one for each put that
//   is running;
// - whenever no call is running, the total is exact and within the capacity;
// - a call that has weight to evict always finds a victim, and none deadlocks.
//
// Each inline mirrors the function of its name in budget.h, budget.cc,
// evictor.cc or shard_set.h, with one step for each atomic operation. A
// compare-and-swap loop that reads nothing else is one step, and so is work on
// data that a held lock guards.
//
// The numbers are scaled down. SIZE_MAX is 4, entries weigh 1 or 3, and the
// limit is 0, 2 or 4. So at 2 the total is in the word and an entry can be too
// heavy; at 4 there are quotas, and totals too large for the word. Which shard
// and victim come next, and where a batch ends, is a free choice, which covers
// every policy. Adding shards replaces the quotas, but leaves two shards;
// shard_growth.pml has the rest of it.
//
// Left out: memory orders (Spin assumes sequential consistency), expiry,
// keep_pinned, weightless entries, reading weight() during a call, and the
// ShardSummary, so also whether a call visits shards in vain for ever.
//
// Each BUG_ macro plants a fault that the search must find.

// Every call by every thread without end is too much to search, so a macro
// picks one of these parts.
#if defined(WRITES)  // Any number of writes, trims and growths.
#define may_write true
#define may_trim true
#define may_resize false
#define counts_calls false
#elif defined(RESIZES)  // One write, beside any number of writes and resizes.
#define may_write (calls == 0)
#define may_trim false
#define may_resize (me != 0)
#define counts_calls (me == 0)
#else  // CALLS calls of any kind from each thread.
#define may_write (calls < CALLS)
#define may_trim may_write
#define may_resize may_write
#define counts_calls true
#endif

#ifndef THREADS
#define THREADS 2
#endif
#ifndef LIMIT
#define LIMIT 2  // At the start.
#endif
#define me _pid

#define SIZE_MAX 4
#define UNDER_MUTEX SIZE_MAX
#define CLOSED SIZE_MAX
#define min(a, b) ((a) < (b) -> (a) : (b))

// Budget
byte limit = LIMIT, capacity = LIMIT, used, reserved;
byte unused[2] = CLOSED;
bit mutex_locked;
byte open_quotas;  // A bit for each shard in the list.
// For resizes_, which is only compared with an earlier reading: a bit for each
// thread whose reading is still current.
byte no_resize_since;

// ShardSet. Keys 0 and 1 are in shard 0, and key 2 is in shard 1.
#define NO_KEY 3
#define shard_of(key) ((key) / 2)
#define weight_of(shard) ((shard) == 0 -> entry[0] + entry[1] : entry[2])
byte entry[3];  // The weight, or 0 for none.
bit shard_locked[2], resizing;

// For the checks alone. An entry counts as stored until its weight is refunded.
byte stored, being_put, calls_running;
// While a thread decides on an eviction and the entries have fitted throughout:
// 1 more than the total that it trims to. Otherwise 0.
byte has_fitted[THREADS];

// The checks ------------------------------------------------------------------

#define unused_in(number) (unused[number] == CLOSED -> 0 : unused[number])
#define budget_total \
  (used != UNDER_MUTEX -> used : reserved - unused_in(0) - unused_in(1))

inline note_if_over(thread) {
  has_fitted[thread] =
      (stored > min(has_fitted[thread] - 1, limit) -> 0 : has_fitted[thread])
}

// Follows each rise of `stored` and each change of `limit`.
inline note_if_over_for_all() {
  note_if_over(0);
  note_if_over(1);
  note_if_over(THREADS - 1)
}

inline begin_decision() { has_fitted[me] = target + 1; note_if_over(me) }

// The limit is the higher only inside set_limit(), which weight() waits for.
inline check_excess() {
  assert(stored <= (limit > capacity -> limit : capacity) + being_put)
}

inline check_if_idle() {
  if
  :: calls_running == 0 ->
     assert(stored == entry[0] + entry[1] + entry[2]);
     assert(budget_total == stored && stored <= capacity && capacity == limit)
  :: else
  fi
}

// Budget ----------------------------------------------------------------------

#define has_room_for_quotas(total) (limit == 4 && (total) + 2 <= limit)

inline lock_total() {
  atomic {
    !mutex_locked -> mutex_locked = true;
    reserved = (used != UNDER_MUTEX -> used : reserved);
    used = UNDER_MUTEX
  }
}

inline unlock_total() {
  atomic {
    if
    :: open_quotas == 0 && reserved < UNDER_MUTEX ->
       used = reserved; reserved = 0
    :: else
    fi;
    mutex_locked = false
  }
}

inline revoke_quota(number) {
  atomic {
    if
    :: open_quotas & 1 << number ->
       reserved = reserved - unused[number];
       unused[number] = CLOSED;
       open_quotas = open_quotas & ~(1 << number)
    :: else
    fi
  }
}

inline revoke_quotas() {
  if
  :: open_quotas != 0 -> revoke_quota(0); revoke_quota(1)
  :: else
  fi
}

// The quota is closed for a moment, which no other thread can see: the caller
// holds the shard's lock and the mutex.
inline grant_or_revoke() {
  if
#ifndef BUG_QUOTAS_COUNT_AS_WEIGHT
  :: reserved >= limit -> revoke_quotas()
#endif
  :: else
  fi;
  if
  :: atomic {
       reserved < limit &&
       (open_quotas != 0 || has_room_for_quotas(reserved)) ->
#ifdef BUG_ONLY_ONE_QUOTA_IS_LISTED
       open_quotas = (open_quotas == 0 -> 1 << shard : open_quotas);
#else
       open_quotas = open_quotas | (unused[shard] == CLOSED) << shard;
#endif
       unused[shard] = unused_in(shard) + (limit - reserved) / 2;
       reserved = reserved + (limit - reserved) / 2
     }
  :: else
  fi
}

inline add_shards() {
  lock_total();
#ifndef BUG_NEW_QUOTAS_LOSE_THE_OLD
  revoke_quotas();
#endif
  atomic { unused[0] = CLOSED; unused[1] = CLOSED; open_quotas = 0 }
  unlock_total()
}

// Sets `over`.
inline charge(weight) {
  if
  :: atomic {
       unused[shard] != CLOSED && unused[shard] >= weight ->
       unused[shard] = unused[shard] - weight
     }
  :: else ->
     // The limit behind has_room_for_quotas() may be stale, so the word may be
     // passed by at any time.
     if
     :: atomic {
          used + weight < UNDER_MUTEX -> used = used + weight; seen = used
        }
        atomic { over = seen > limit; seen = 0 }
     :: lock_total();
        reserved = reserved + weight;
        grant_or_revoke();
        over = reserved > limit;
        unlock_total()
     fi
  fi
}

inline refund(weight) {
  if
  :: atomic {
       unused[shard] != CLOSED ->
       unused[shard] = unused[shard] + weight;
       assert(unused[shard] < CLOSED);
       stored = stored - weight
     }
  :: else ->
     if
     :: atomic {
          used != UNDER_MUTEX -> used = used - weight; stored = stored - weight
        }
     :: else ->
        lock_total();
        atomic { reserved = reserved - weight; stored = stored - weight }
        grant_or_revoke();
        unlock_total()
     fi
  fi
}

// Leaves the result in `seen`.
inline excess() {
  seen = used;
  if
  :: seen == UNDER_MUTEX ->
     lock_total();
     revoke_quotas();
     seen = reserved;
     unlock_total()
  :: else
  fi;
  seen = seen - min(seen, min(target, limit))
}

inline take_out() {
  assert(has_fitted[me] == 0);
  stored = stored - entry[victim];
  to_evict = to_evict - min(to_evict, entry[victim]);
  entry[victim] = 0
}

#define is_current (no_resize_since & 1 << me)
inline forget_reading() {
  seen = 0;
  most = 0;
  no_resize_since = no_resize_since & ~(1 << me)
}

// Sets `seen` and `most`.
inline read() {
  atomic { begin_decision(); no_resize_since = no_resize_since | 1 << me }
  seen = used;
  most = limit;
#ifndef BUG_TOTAL_AND_LIMIT_READ_APART
  seen = (is_current -> seen : UNDER_MUTEX);
#endif
}

// The compare-and-swap in refund_if_over(). It leaves in `seen` whether the
// total was over the target. The caller adds the victim back to `stored` in the
// step that evicts or keeps it.
inline exchange_total() {
  used = used - entry[victim];
  stored = stored - entry[victim];
  seen = seen > target
}

// With take_out() if it does not. Sets `over`.
inline undo_refund_if_fits() {
  lock_total();
  revoke_quotas();
  atomic {
    stored = stored + entry[victim];
    over = reserved + entry[victim] > min(target, limit);
    if
    :: over -> take_out()
    :: else -> reserved = reserved + entry[victim]; note_if_over_for_all()
    fi
  }
  unlock_total()
}

// With take_out() if it refunds. Sets `over`.
inline refund_if_over() {
  do
  :: read();
     if
     :: atomic { seen == UNDER_MUTEX -> forget_reading() }
        lock_total();
        revoke_quotas();
        atomic {
          over = reserved > min(target, limit);
          if
          :: over -> reserved = reserved - entry[victim]; take_out()
          :: else
          fi
        }
        unlock_total();
        break
     :: atomic {
          seen != UNDER_MUTEX && seen <= min(target, most) -> forget_reading()
        }
        break
     :: atomic { seen != UNDER_MUTEX && seen > min(target, most) -> most = 0 }
        if
#ifdef BUG_TWO_EVICT_FOR_ONE_EXCESS
        :: atomic { used != UNDER_MUTEX -> begin_decision(); exchange_total() }
#else
        :: atomic { used == seen -> exchange_total() }
#endif
           if
           :: atomic {
                seen || is_current -> forget_reading();
                stored = stored + entry[victim]; take_out(); over = true
              }
           :: !seen && !is_current -> undo_refund_if_fits()
           fi;
           break
        :: atomic { used != seen -> forget_reading() }
        fi
     fi
  od
}

// Sets `over`.
inline lacks_room_for(weight) {
  read();
  atomic {
    over = seen != UNDER_MUTEX && seen + weight > most; forget_reading()
  }
}

inline set_limit(value) {
  lock_total();
  revoke_quotas();
  no_resize_since = 0;
  atomic { limit = value; note_if_over_for_all() }
  capacity = (limit > capacity -> limit : capacity);
  unlock_total()
}

// Evictor ---------------------------------------------------------------------

#define admits(weight) ((weight) <= limit && limit != 0)
#define is_victim(key) (shard_of(key) == shard && entry[key] > 0 && key != keep)

// Finds none where the code would find none, or one too young.
inline next_victim() {
  atomic {
    if
    :: is_victim(0) -> victim = 0
    :: is_victim(1) -> victim = 1
    :: is_victim(2) -> victim = 2
    :: victim = NO_KEY
    fi
  }
}

// The loop that make_room() and evict_from() have round evict_if_over().
inline evict_victims() {
  do
  :: victim == NO_KEY -> break
  :: else ->
     refund_if_over();
     if
     :: atomic {
          over && to_evict != 0 -> over = false; seen = 0; victim = NO_KEY
        }
        excess()
     :: atomic {
          !(over && to_evict != 0) ->
          over = false; seen = 0; victim = NO_KEY; has_fitted[me] = 0
        }
     fi;
     atomic {
       if
       :: seen != 0 -> seen = 0; next_victim()
       :: else -> to_evict = 0
       fi
     }
  od
}

// `amount` is the growth, and `keep` the fresh entry.
inline make_room() {
  lacks_room_for(amount);
  atomic {
    if
    :: over -> over = false; next_victim()
    :: else
    fi
  }
  if
#ifdef BUG_UNEVEN_SWAP
  :: atomic { victim != NO_KEY && entry[victim] >= amount ->
#else
  :: atomic { victim != NO_KEY && entry[victim] == amount ->
#endif
       take_out(); victim = NO_KEY
     }
  :: else ->
     has_fitted[me] = 0;
     charge(amount);
     atomic {
       if
       :: over ->
          over = false;
#ifdef BUG_EVICTS_ONLY_ONE
          to_evict = 1;
#else
          to_evict = amount;
#endif
          victim = (admits(entry[keep]) -> victim : keep)
       :: else -> victim = NO_KEY
       fi;
       amount = 0
     }
     evict_victims()
  fi
}

// ShardSet --------------------------------------------------------------------

inline lock_shard() {
  atomic { !shard_locked[shard] -> shard_locked[shard] = true }
}

inline unlock_shard() {
  atomic { shard_locked[shard] = false; shard = 0; amount = 0 }
}

#define is_alone(key) \
  (key != NO_KEY && shard_of(key) == shard && entry[key] == weight_of(shard))
#define may_go(key) (entry[key] > 0 && (key != keep || !admits(entry[key]) && \
                     entry[key] == weight_of(shard_of(key))))

inline evict_from() {
  atomic {
    keep = (is_alone(keep) && !admits(entry[keep]) -> NO_KEY : keep);
    next_victim()
  }
  evict_victims()
}

// With choose_shard(). Where that would search in vain this blocks, so that a
// call that could never end shows as a deadlock.
inline evict() {
  do
  :: to_evict == 0 -> break
  :: else ->
     excess();
     if
     :: atomic { seen == 0 -> to_evict = 0 }
     :: atomic { seen != 0 -> seen = 0 }
        if
        :: budget_total <= min(target, limit)
        :: atomic {
             if
             :: may_go(0) || may_go(1) -> shard = 0
             :: may_go(2) -> shard = 1
             fi
           }
           lock_shard();
           evict_from();
           unlock_shard()
        fi
     fi
  od
}

// Up to its evict().
inline trim_to() {
  excess();
  if
  :: seen != 0 -> excess()
  :: else
  fi;
  atomic { to_evict = seen; seen = 0 }
}

inline empty_shard(number) {
  shard = number;
  lock_shard();
  atomic {
    amount = weight_of(shard);
    entry[2 * shard] = 0;
    entry[shard + 1] = 0
  }
  if
  :: amount != 0 -> refund(amount)
  :: else
  fi;
  unlock_shard()
}

// Up to its evict(). `amount` is the new capacity.
inline set_capacity() {
#ifndef BUG_RESIZES_OVERLAP
  atomic { !resizing -> resizing = true }
#endif
  set_limit(amount);
  if
  :: amount == 0 -> empty_shard(0); empty_shard(1)
  :: else -> amount = 0
  fi;
  trim_to()
}

// ShardRouter's marks keep other calls out of the old shards, as locks would.
inline replace_shards() {
  atomic { !shard_locked[0] -> shard_locked[0] = true }
  atomic { !shard_locked[1] -> shard_locked[1] = true }
  add_shards();
  atomic { shard_locked[0] = false; shard_locked[1] = false }
}

// Write::store() or Write::erase() of the key `keep`, with Evictor::insert().
inline write() {
  lock_shard();
  if
  :: putting > entry[keep] && admits(putting) ->
     atomic {
       amount = putting - entry[keep];
       entry[keep] = putting;
       stored = stored + amount;
       note_if_over_for_all();
       check_excess()
     }
     make_room()
  :: atomic {
       !(putting > entry[keep] && admits(putting)) ->
       amount = entry[keep] - (admits(putting) -> putting : 0);
       entry[keep] = entry[keep] - amount
     }
     if
     :: amount != 0 -> refund(amount)
     :: else
     fi
  fi;
  unlock_shard()
}

// The threads -----------------------------------------------------------------

inline begin_call() { calls_running++; calls = calls + counts_calls }

active [THREADS] proctype thread() {
  byte shard, amount, putting, seen, most, to_evict, calls;
  byte keep = NO_KEY, victim = NO_KEY, target = SIZE_MAX;
  bit over, confirms;
  do
  :: break
  :: if
     :: atomic {
          may_write -> begin_call();
          if :: keep = 0 :: keep = 1 :: keep = 2 fi;
          if :: putting = 0 :: putting = 1 :: putting = 3 fi;  // 0 erases.
          shard = shard_of(keep);
          being_put = being_put + putting
        }
        write()
     :: atomic { may_trim -> begin_call(); target = 1 }
        trim_to()
     :: atomic { may_trim -> begin_call() }
        replace_shards()
     :: atomic {
          may_resize -> begin_call(); confirms = true;
          if :: amount = 0 :: amount = 2 :: amount = 4 fi
        }
        set_capacity()
     fi;
     evict();
     atomic {
       capacity = (confirms -> limit : capacity);  // confirm_limit()
       resizing = resizing && !confirms;
       being_put = being_put - putting;
       check_excess();
       calls_running--;
       check_if_idle();
       putting = 0; keep = NO_KEY; target = SIZE_MAX; confirms = false
     }
  od
}
