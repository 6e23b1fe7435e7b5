// SharedMutex: three threads make any calls, any number of times, and may stop
// between calls. tools/check-models verifies that
// - a writer is alone in the lock;
// - no thread sleeps for ever, so there is no lost wake-up and no deadlock;
// - an idle lock has nothing left in its word, the slots or the parking lot.
//
// Each inline mirrors the function of its name in shared_mutex.h,
// shared_mutex.cc or parking_lot.cc, with one step for each atomic operation.
// These are one step too, as only one operation in each has an effect that
// another thread can see: a compare-and-swap loop, a spin, and a hold of a
// bucket's mutex.
//
// What only tunes the lock is a free choice here, which covers every tuning:
// when the bias starts or ends, whether a reader tries its slot or opens its
// group, and when the first in the queue starves. Threads 0 and 2 share a
// group.
//
// Left out: memory orders (Spin assumes sequential consistency), starvation,
// the lock's destruction, other locks in the same slots and buckets, and
// ThreadRegistry's list of the slots in use.
//
// Each BUG_ macro plants a fault that the search must find.

#define THREADS 3
#define me _pid

// state_
bit writer, sleepers, draining, biased;
byte readers;
bit open[2];

#define group_of(thread) ((thread) % 2)

#define EMPTY 0
#define HELD 1
#define AWAITED 2
byte slot[THREADS];

// The lock's queue. Only its first waiter is ever woken, starves or is granted
// the lock, so one copy of those fields serves all.
byte queue[THREADS], queued;
bit wants_exclusive[THREADS];
bit starves, granted;
// The thread in the drainer's queue.
#define NOBODY THREADS
byte drainer = NOBODY;
bit woken[THREADS];

// For the checks alone.
byte writers_inside, readers_inside, calls_running;

// ParkingLot ------------------------------------------------------------------

inline push() {
  queue[queued] = me;
  queued++;
  wants_exclusive[me] = exclusive
}

inline pop() {
  assert(queue[0] == me);
  queue[0] = queue[1];
  queue[1] = queue[2];
  queue[2] = 0;
  queued--;
  wants_exclusive[me] = false;
  starves = false;
  granted = false
}

inline sleep() { atomic { woken[me] -> woken[me] = false } }

// ~Queue(), after the bucket's mutex.
inline wake_chosen() {
  atomic {
    if
    :: chosen != NOBODY ->
       assert(!woken[chosen]);
       woken[chosen] = true;
       chosen = NOBODY
    :: else
    fi
  }
}

inline wake_drainer() {
  atomic { chosen = drainer; drainer = NOBODY }
  wake_chosen()
}

// Waiting for a writer --------------------------------------------------------

inline take() {
  if
  :: exclusive -> writer = true
  :: else -> readers++
  fi
}

// Jumps to `taken` with the lock. A spin that fails leaves no trace, and one
// that succeeds is the same as the first branch of either `if`.
inline wait_in_queue() {
  if
  :: atomic { !writer -> take() }
     goto taken
#ifdef BUG_CHECK_OUTSIDE_BUCKET
  :: atomic { writer -> sleepers = sleepers || queued == 0 }
     atomic { push() }
#else
  :: atomic { writer -> sleepers = sleepers || queued == 0; push() }
#endif
  fi;
  sleep();
  do
  :: !insists || granted -> break
  :: atomic { insists && !granted && !writer -> take() }
     break
  :: atomic {
       insists && !granted && writer ->
#ifndef BUG_LOSER_ASKS_FOR_NO_WAKE_UP
       sleepers = true;
#endif
       if
       :: starves = true
       :: true
       fi
     }
     sleep()
  od;
  atomic {
    pop();
    if
#ifndef BUG_WRITER_FORGETS_QUEUE
    :: queued > 0 && exclusive -> sleepers = true
#endif
#ifndef BUG_READER_FORGETS_QUEUE
    :: queued > 0 && !exclusive -> chosen = queue[0]
#endif
    :: else
    fi
  }
  wake_chosen();
  if
  :: insists -> goto taken
  :: else
  fi
}

inline await_turn() {
  insists = exclusive;
  do
  :: wait_in_queue();
     insists = true
  od
}

inline unlock_slow() {
  atomic {
    assert(queued > 0);
    chosen = queue[0];
    granted = starves;
    sleepers = false;
    writer = granted && wants_exclusive[chosen];
#ifndef BUG_HAND_OFF_COUNTS_NO_READER
    readers = readers + (granted && !wants_exclusive[chosen])
#endif
  }
  wake_chosen()
}

inline unlock() {
  if
  :: atomic { !sleepers -> assert(writer); writer = false }
  :: sleepers -> unlock_slow()
  fi
}

// Readers ---------------------------------------------------------------------

inline leave_slot() {
  if
  :: atomic { slot[me] == HELD -> slot[me] = EMPTY }
  :: atomic { slot[me] == AWAITED -> slot[me] = EMPTY }
#ifndef BUG_SLOT_WAKES_NOBODY
     wake_drainer()
#endif
  fi
}

inline leave_count() {
  if
  :: atomic { readers == 1 && draining -> readers-- }
     wake_drainer()
  :: atomic { !(readers == 1 && draining) -> assert(readers > 0); readers-- }
  fi
}

// fill_slot() and slot_is_open(). Falls through on failure.
inline try_slot() {
  slot[me] = HELD;
  if
#if defined(BUG_SLOT_IGNORES_WRITER)
  :: open[group_of(me)] -> goto reading
#elif defined(BUG_SLOT_IGNORES_GROUP)
  :: !writer && biased -> goto reading
#else
  :: !writer && open[group_of(me)] -> goto reading
#endif
  :: else -> leave_slot()
  fi
}

inline open_group() {
  if
#ifdef BUG_GROUP_OPENS_BESIDE_WRITER
  :: atomic { biased = true; open[group_of(me)] = true }
#else
  :: atomic { !writer -> biased = true; open[group_of(me)] = true }
#endif
  :: true
  fi
}

// enter(), and what it calls as far as await_turn().
inline lock_shared() {
  if
  :: try_slot();
     if
     :: writer -> goto waiting
     :: else
     fi
  :: true
  fi;
  if
  :: atomic { !writer -> readers++ }
     open_group();
     goto reading
  :: atomic { writer -> readers++ }
     leave_count();
     goto waiting
  fi
}

// Falls through on failure.
inline try_lock_shared() {
  if
  :: try_slot()
  :: true
  fi;
  if
  :: atomic { !writer -> readers++ }
     goto reading
  :: writer
  fi
}

inline unlock_shared() {
  if
  :: slot[me] != EMPTY -> leave_slot()
  :: else -> leave_count()
  fi
}

// Writers ---------------------------------------------------------------------

inline await_count() {
  if
  :: readers == 0
  :: else ->
     do
     :: if
        :: atomic { readers == 0 -> draining = true }
        :: atomic { readers > 0 -> draining = true; drainer = me }
           sleep()
        fi;
        if
#ifdef BUG_TRUSTS_WAKE_UP
        :: true -> break
#else
        :: readers == 0 -> break
#endif
        :: else
        fi
     od;
     draining = false
  fi
}

// The writer's one look at the word. `groups` is a set of them.
inline read_groups() { groups = (biased -> open[0] + 2 * open[1] : 0) }

#define occupied(number) \
  ((groups >> group_of(number) & 1) && slot[number] != EMPTY)

// With find_reader()'s look at the slot.
inline await_slot(number) {
  do
  :: atomic { occupied(number) -> slot[number] = AWAITED; drainer = me }
     sleep()
  :: !occupied(number) -> break
  od
}

inline spend_bias() {
  atomic {
    if
    :: groups != 0 ->
       biased = false;
#ifndef BUG_GROUP_OUTLIVES_BIAS
       open[0] = open[0] ^ (groups & 1);
#endif
       open[1] = open[1] ^ (groups >> 1)
    :: true
    fi;
    groups = 0
  }
}

inline await_readers() {
  read_groups();
  await_count();
  await_slot(0);
  await_slot(1);
  await_slot(2);
  spend_bias()
}

// As far as await_readers().
inline lock() {
  if
  :: atomic { !writer -> writer = true }
     goto claimed
  :: atomic { writer -> exclusive = true }
     goto waiting
  fi
}

inline fail_if_occupied(number) {
  if
  :: occupied(number) ->
#ifdef BUG_FAILED_TRY_LOCK_SPENDS_BIAS
     spend_bias();
#endif
     groups = 0;
     goto unlocking
  :: else
  fi
}

// Falls through on failure.
inline try_lock() {
  if
  :: writer || readers > 0
  :: atomic { !writer -> writer = true }
     if
     :: readers > 0 -> goto unlocking
     :: atomic { readers == 0 -> read_groups() }
     fi;
#ifndef BUG_TRY_LOCK_SKIPS_SLOTS
     fail_if_occupied(0);
     fail_if_occupied(1);
     fail_if_occupied(2);
#endif
     spend_bias();
     goto writing
  fi
}

// The threads -----------------------------------------------------------------

inline check_if_idle() {
  if
  :: calls_running == 0 ->
     assert(!writer && !sleepers && !draining && readers == 0);
     assert(queued == 0 && drainer == NOBODY && !starves && !granted);
     assert(slot[0] == EMPTY && slot[1] == EMPTY && slot[2] == EMPTY);
     assert(!woken[0] && !woken[1] && !woken[2])
  :: else
  fi
}

active [THREADS] proctype thread() {
  byte chosen = NOBODY, groups;
  bit exclusive, insists;
  do
  :: break
  :: calls_running++;
     if
     :: lock()
     :: lock_shared()
     :: try_lock(); goto returned
     :: try_lock_shared(); goto returned
     fi;
waiting:
     await_turn();
taken:
     if
     :: atomic { exclusive -> exclusive = false; insists = false }
     :: atomic { !exclusive -> insists = false }
        goto reading
     fi;
claimed:
     await_readers();
writing:
     atomic { assert(writers_inside + readers_inside == 0); writers_inside++ }
     writers_inside--;
unlocking:
     unlock();
     goto returned;
reading:
     atomic { assert(writers_inside == 0); readers_inside++ }
     readers_inside--;
     unlock_shared();
returned:
     atomic { calls_running--; check_if_idle() }
  od
}
