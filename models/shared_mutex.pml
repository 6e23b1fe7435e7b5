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
// when the bias goes on or off, whether a reader looks at it or has a slot, and
// which sleeper is starving.
//
// Left out: memory orders (Spin assumes sequential consistency), starvation,
// the lock's destruction, other locks in the same slots and buckets, and
// ThreadRegistry's list of the slots in use (writers here scan them all).
//
// Each BUG_ macro plants a fault that the search must find.

#define THREADS 3
#define me _pid

// state_
bit writer, biased, sleepers, draining;
byte readers;

#define admits_slots (biased && !writer)

#define EMPTY 0
#define HELD 1
#define AWAITED 2
byte slot[THREADS];

// The parking lot: where each thread is queued, and what a waker told it.
#define NOWHERE 0
#define AS_READER 1
#define AS_WRITER 2
#define AS_DRAINER 3
byte queued[THREADS];
bit granted[THREADS], woken[THREADS];

// For the checks alone.
byte writers_inside, readers_inside, calls_running;

byte t;  // A loop counter, 0 between steps.

// ParkingLot ------------------------------------------------------------------

// Sets `word` to `note` if it sleeps.
inline park(must_wait, word, note, place) {
#ifdef BUG_CHECK_OUTSIDE_BUCKET
  if
  :: atomic { must_wait -> word = note }
     queued[me] = place;
     atomic { woken[me] -> woken[me] = false }
#else
  if
  :: atomic { must_wait -> word = note; queued[me] = place }
     atomic { woken[me] -> woken[me] = false }
#endif
  :: else
  fi
}

// Moves the sleepers in `place` to the waker's own set, `chosen`.
inline extract(place) {
  for (t : 0 .. THREADS - 1) {
    if
    :: queued[t] == place -> queued[t] = NOWHERE; chosen = chosen | 1 << t
    :: else
    fi
  }
  t = 0
}

// The end of wake(), after the bucket's mutex.
inline wake_chosen() {
  do
  :: atomic { chosen & 1 -> chosen = chosen & ~1; woken[0] = true }
  :: atomic { chosen & 2 -> chosen = chosen & ~2; woken[1] = true }
  :: atomic { chosen & 4 -> chosen = chosen & ~4; woken[2] = true }
  :: chosen == 0 -> break
  od
}

inline wake_drainer() {
  atomic { extract(AS_DRAINER) }
  wake_chosen()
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

inline enter_slot() {
  slot[me] = HELD;
  if
#ifdef BUG_NO_SECOND_LOOK
  :: true -> goto reading
#else
  :: admits_slots -> goto reading
#endif
  :: else -> leave_slot()
  fi
}

// These two fall through on failure.
inline try_enter_count() {
  if
  :: atomic { !writer -> readers++ }
     goto reading
  :: writer
  fi
}

inline try_lock_shared() {
  if
  :: admits_slots -> enter_slot()
  :: true
  fi;
  try_enter_count()
}

// The first round only spins, which leaves no trace. Taking a lock that proves
// free is left to the caller's next try.
inline await_no_writer(place) { park(writer, sleepers, true, place) }

// enter(), and what it calls as far as await_count_entry().
inline lock_shared() {
  if
  :: enter_slot()
  :: true
  fi;
  if
  :: biased = true  // sample_read()
  :: true
  fi;
  if
  :: admits_slots -> enter_slot()
  :: writer -> goto await_count_entry
  :: true
  fi;
  if
  :: atomic { !writer -> readers++ }
     goto reading
  :: atomic { writer -> readers++ }
     leave_count()
  fi;
await_count_entry:
  do
  :: try_enter_count();
     await_no_writer(AS_READER);
     if
     :: atomic { granted[me] -> granted[me] = false }
        goto reading
     :: !granted[me]
     fi
  od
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
        :: atomic { readers > 0 -> draining = true; queued[me] = AS_DRAINER }
           atomic { woken[me] -> woken[me] = false }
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

// With find_reader()'s look at the slot.
inline await_slot(number) {
  do
  :: slot[number] == EMPTY -> break
  :: else -> park(slot[number] != EMPTY, slot[number], AWAITED, AS_DRAINER)
  od
}

inline await_readers() {
  if
  :: !biased && readers == 0
  :: !biased && readers > 0 -> await_count()
  :: biased ->
     await_count();
     await_slot(0);
     await_slot(1);
     await_slot(2);
     if
     :: biased = false
     :: true
     fi
  fi
}

inline lock() {
  if
  :: atomic { !writer && !biased && readers == 0 -> writer = true }
     goto writing
  :: writer || biased || readers > 0
  fi;
  do
  :: atomic { !writer -> writer = true }
     break
  :: writer ->
     await_no_writer(AS_WRITER);
     if
     :: atomic { granted[me] -> granted[me] = false }
        break
     :: !granted[me]
     fi
  od;
  await_readers();
  goto writing
}

// Falls through on failure.
inline try_lock() {
  if
  :: writer || readers > 0
  :: !writer && readers == 0 ->
     if
     :: writer
     :: atomic { !writer && readers > 0 -> writer = true }
        goto unlocking
     :: atomic { !writer && readers == 0 && !biased -> writer = true }
        goto writing
     :: atomic { !writer && readers == 0 && biased -> writer = true }
#ifndef BUG_TRY_LOCK_SKIPS_SLOTS
        if :: slot[0] != EMPTY -> goto unlocking :: else fi;
        if :: slot[1] != EMPTY -> goto unlocking :: else fi;
        if :: slot[2] != EMPTY -> goto unlocking :: else fi;
#endif
        goto writing
     fi
  fi
}

inline hand_to_writer(number) {
  atomic {
    queued[number] == AS_WRITER ->
    queued[number] = NOWHERE;
    granted[number] = true;
    chosen = 1 << number;
#ifdef BUG_HAND_OFF_FORGETS_SLEEPERS
    sleepers = false
#endif
  }
}

inline release_and_extract_all() {
  writer = false;
  sleepers = false;
  extract(AS_READER);
  extract(AS_WRITER)
}

inline unlock_slow() {
  if
  :: hand_to_writer(0)
  :: hand_to_writer(1)
  :: hand_to_writer(2)
  :: atomic {  // A reader is starving.
       for (t : 0 .. THREADS - 1) {
         if
         :: queued[t] == AS_READER -> granted[t] = true; readers++
         :: else
         fi
       }
       t = 0;
       release_and_extract_all()
     }
  :: atomic { release_and_extract_all() }
  fi;
  wake_chosen()
}

inline unlock() {
  if
  :: atomic { !sleepers -> assert(writer); writer = false }
  :: sleepers -> unlock_slow()
  fi
}

// The threads -----------------------------------------------------------------

inline check_if_idle() {
  if
  :: calls_running == 0 ->
     assert(!writer && !sleepers && !draining && readers == 0);
     for (t : 0 .. THREADS - 1) {
       assert(slot[t] == EMPTY && queued[t] == NOWHERE);
       assert(!granted[t] && !woken[t])
     }
     t = 0
  :: else
  fi
}

active [THREADS] proctype thread() {
  byte chosen;
  do
  :: break
  :: calls_running++;
     if
     :: lock()
     :: lock_shared()
     :: try_lock(); goto returned
     :: try_lock_shared(); goto returned
     fi;
reading:
     atomic { assert(writers_inside == 0); readers_inside++ }
     readers_inside--;
     unlock_shared();
     goto returned;
writing:
     atomic { assert(writers_inside + readers_inside == 0); writers_inside++ }
     writers_inside--;
unlocking:
     unlock();
returned:
     atomic { calls_running--; check_if_idle() }
  od
}
