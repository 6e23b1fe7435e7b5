// The shared budget: threads put, erase, trim_to and set_capacity on two
// shards. tools/check-models verifies that
// - an entry is evicted only if, at some moment of that decision, the entries
//   did not all fit;
// - the entries never weigh more than the capacity plus one for each put that
//   is running;
// - whenever no call is running, the books are exact and within the capacity;
// - a call that has a debt always finds something to evict, and none deadlocks.
//
// Each inline mirrors the function of its name in budget.h, budget.cc,
// evictor.cc or shard_set.h, with one step for each atomic operation. A
// compare-and-swap loop that reads nothing else is one step, and so is work on
// data that a held lock guards.
//
// The numbers are scaled down. SIZE_MAX is 4, entries weigh 1 or 3, and the
// limit is 0, 2 or 4. So at 2 the total is in the word and an entry can be too
// heavy; at 4 there are loans, and totals too large for the word. Which shard
// and victim come next, and where a batch ends, is a free choice, which covers
// every policy.
//
// Left out: memory orders (Spin assumes sequential consistency), expiry,
// weightless entries, reading weight() during a call, and the Census, so also
// whether a call visits shards in vain for ever.
//
// Each BUG_ macro plants a fault that the search must find.

// Every call by every thread without end is too much to search, so a macro
// picks one of these parts.
#if defined(WRITES)  // Any number of writes and trims.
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
#define IN_LEDGER SIZE_MAX
#define CLOSED SIZE_MAX
#define min(a, b) ((a) < (b) -> (a) : (b))

// Budget
byte limit = LIMIT, capacity = LIMIT, used, ledger;
byte spare[2] = CLOSED;
bit lent, ledger_locked;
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
// While a thread decides on an eviction and has had no cause for one: 1 more
// than the total that it trims to.
byte no_cause[THREADS];

// The checks ------------------------------------------------------------------

#define spare_in(account) (spare[account] == CLOSED -> 0 : spare[account])
#define books (used != IN_LEDGER -> used : ledger - spare_in(0) - spare_in(1))

inline note_cause(thread) {
  no_cause[thread] =
      (stored > min(no_cause[thread] - 1, limit) -> 0 : no_cause[thread])
}

// Follows each rise of `stored` and each change of `limit`.
inline note_causes() {
  note_cause(0);
  note_cause(1);
  note_cause(THREADS - 1)
}

inline begin_decision() { no_cause[me] = target + 1; note_cause(me) }

// The limit is the higher only inside set_limit(), which weight() waits for.
inline check_overdraft() {
  assert(stored <= (limit > capacity -> limit : capacity) + being_put)
}

inline check_if_idle() {
  if
  :: calls_running == 0 ->
     assert(stored == entry[0] + entry[1] + entry[2]);
     assert(books == stored && stored <= capacity && capacity == limit)
  :: else
  fi
}

// Budget ----------------------------------------------------------------------

#define has_room_to_lend(total) (limit == 4 && (total) + 2 <= limit)

inline open_ledger() {
  atomic {
    !ledger_locked -> ledger_locked = true;
    ledger = (used != IN_LEDGER -> used : ledger);
    used = IN_LEDGER
  }
}

inline close_ledger() {
  atomic {
    if
    :: !lent && ledger < IN_LEDGER -> used = ledger; ledger = 0
    :: else
    fi;
    ledger_locked = false
  }
}

inline close_account(account) {
  ledger = ledger - spare_in(account);
  spare[account] = CLOSED
}

inline recall() {
  if
  :: atomic { lent -> lent = false; close_account(0) }
     atomic { close_account(1) }
  :: !lent
  fi
}

inline lend_or_recall() {
  if
#ifndef BUG_LOANS_COUNT_AS_WEIGHT
  :: ledger >= limit -> recall()
#endif
  :: else
  fi;
  if
  :: atomic {
       ledger < limit && (lent || has_room_to_lend(ledger)) -> lent = true;
       spare[shard] = spare_in(shard) + (limit - ledger) / 2;
       ledger = ledger + (limit - ledger) / 2
     }
  :: else
  fi
}

// Sets `over`.
inline charge(weight) {
  if
  :: atomic {
       spare[shard] != CLOSED && spare[shard] >= weight ->
       spare[shard] = spare[shard] - weight
     }
  :: else ->
     // The limit behind has_room_to_lend() may be stale, so the word may be
     // passed by at any time.
     if
     :: atomic { used + weight < IN_LEDGER -> used = used + weight; seen = used }
        atomic { over = seen > limit; seen = 0 }
     :: open_ledger();
        ledger = ledger + weight;
        lend_or_recall();
        over = ledger > limit;
        close_ledger()
     fi
  fi
}

inline refund(weight) {
  if
  :: atomic {
       spare[shard] != CLOSED ->
       spare[shard] = spare[shard] + weight;
       assert(spare[shard] < CLOSED);
       stored = stored - weight
     }
  :: else ->
     if
     :: atomic {
          used != IN_LEDGER -> used = used - weight; stored = stored - weight
        }
     :: else ->
        open_ledger();
        atomic { ledger = ledger - weight; stored = stored - weight }
        lend_or_recall();
        close_ledger()
     fi
  fi
}

// Leaves the result in `seen`.
inline excess() {
  seen = used;
  if
  :: seen == IN_LEDGER ->
     open_ledger();
     recall();
     seen = ledger;
     close_ledger()
  :: else
  fi;
  seen = seen - min(seen, min(target, limit))
}

inline evict() {
  assert(no_cause[me] == 0);
  stored = stored - entry[victim];
  debt = debt - min(debt, entry[victim]);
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
  seen = (is_current -> seen : IN_LEDGER);
#endif
}

// Leaves in `seen` whether the total was over the target. The entry is counted
// in again where its fate is settled.
inline swap_total() {
  used = used - entry[victim];
  stored = stored - entry[victim];
  seen = seen > target
}

// With take_out() if it does not. Sets `over`.
inline undo_refund_if_fits() {
  open_ledger();
  recall();
  atomic {
    stored = stored + entry[victim];
    over = ledger + entry[victim] > min(target, limit);
    if
    :: over -> evict()
    :: else -> ledger = ledger + entry[victim]; note_causes()
    fi
  }
  close_ledger()
}

// With take_out() if it refunds. Sets `over`.
inline refund_if_over() {
  do
  :: read();
     if
     :: atomic { seen == IN_LEDGER -> forget_reading() }
        open_ledger();
        recall();
        atomic {
          over = ledger > min(target, limit);
          if
          :: over -> ledger = ledger - entry[victim]; evict()
          :: else
          fi
        }
        close_ledger();
        break
     :: atomic {
          seen != IN_LEDGER && seen <= min(target, most) -> forget_reading()
        }
        break
     :: atomic { seen != IN_LEDGER && seen > min(target, most) -> most = 0 }
        if
#ifdef BUG_TWO_PAY_ONE_OVERDRAFT
        :: atomic { used != IN_LEDGER -> begin_decision(); swap_total() }
#else
        :: atomic { used == seen -> swap_total() }
#endif
           if
           :: atomic {
                seen || is_current -> forget_reading();
                stored = stored + entry[victim]; evict(); over = true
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
  atomic { over = seen != IN_LEDGER && seen + weight > most; forget_reading() }
}

inline set_limit(value) {
  open_ledger();
  recall();
  no_resize_since = 0;
  atomic { limit = value; note_causes() }
  capacity = (limit > capacity -> limit : capacity);
  close_ledger()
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

// Pays with one victim after another: the loop that make_room() and collect()
// have round pay_with().
inline pay_with_victims() {
  do
  :: victim == NO_KEY -> break
  :: else ->
     refund_if_over();
     if
     :: atomic {
          over && debt != 0 -> over = false; seen = 0; victim = NO_KEY
        }
        excess()
     :: atomic {
          !(over && debt != 0) ->
          over = false; seen = 0; victim = NO_KEY; no_cause[me] = 0
        }
     fi;
     atomic {
       if
       :: seen != 0 -> seen = 0; next_victim()
       :: else -> debt = 0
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
       evict(); victim = NO_KEY
     }
  :: else ->
     no_cause[me] = 0;
     charge(amount);
     atomic {
       if
       :: over ->
          over = false;
#ifdef BUG_DEBT_OF_ONE
          debt = 1;
#else
          debt = amount;
#endif
          victim = (admits(entry[keep]) -> victim : keep)
       :: else -> victim = NO_KEY
       fi;
       amount = 0
     }
     pay_with_victims()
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

inline collect() {
  atomic {
    keep = (is_alone(keep) && !admits(entry[keep]) -> NO_KEY : keep);
    next_victim()
  }
  pay_with_victims()
}

// With choose_shard(). Where that would go round in vain this blocks, so that a
// call that could never end shows as a deadlock.
inline go_round() {
  do
  :: debt == 0 -> break
  :: else ->
     excess();
     if
     :: atomic { seen == 0 -> debt = 0 }
     :: atomic { seen != 0 -> seen = 0 }
        if
        :: books <= min(target, limit)
        :: atomic {
             if
             :: may_go(0) || may_go(1) -> shard = 0
             :: may_go(2) -> shard = 1
             fi
           }
           lock_shard();
           collect();
           unlock_shard()
        fi
     fi
  od
}

// Up to its go_round().
inline trim_to() {
  excess();
  if
  :: seen != 0 -> excess()
  :: else
  fi;
  atomic { debt = seen; seen = 0 }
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

// Up to its go_round(). `amount` is the new capacity.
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

// Write::store() or Write::erase() of the key `keep`, with Evictor::store().
inline write() {
  lock_shard();
  if
  :: putting > entry[keep] && admits(putting) ->
     atomic {
       amount = putting - entry[keep];
       entry[keep] = putting;
       stored = stored + amount;
       note_causes();
       check_overdraft()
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
  byte shard, amount, putting, seen, most, debt, calls;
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
     :: atomic {
          may_resize -> begin_call(); confirms = true;
          if :: amount = 0 :: amount = 2 :: amount = 4 fi
        }
        set_capacity()
     fi;
     go_round();
     atomic {
       capacity = (confirms -> limit : capacity);  // confirm_limit()
       resizing = resizing && !confirms;
       being_put = being_put - putting;
       check_overdraft();
       calls_running--;
       check_if_idle();
       putting = 0; keep = NO_KEY; target = SIZE_MAX; confirms = false
     }
  od
}
