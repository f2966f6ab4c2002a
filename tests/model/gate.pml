/* The space's lock and condition, and allocator/base/gate.c. A sleeper wakes only at a broadcast, so a missing one shows as
 * a deadlock. */

#define ME (1 << _pid)

bool locked;
byte sleepers; /* a bit for each process */

bool exclusive;
byte sharers, waiting_changers;
byte in_same_phase; /* a bit for each process that has read gate.phase, until the phase changes */

inline lock() { d_step { !locked -> locked = true } }
inline unlock() { locked = false }
inline broadcast() { sleepers = 0 }

inline gate_wait()
{
    sleepers = sleepers | ME;
    unlock();
    !(sleepers & ME) && !locked -> locked = true
}

inline gate_enter_shared()
{
    atomic {
        lock();
        in_same_phase = in_same_phase | ME;
        do
        :: exclusive || (waiting_changers && (in_same_phase & ME)) -> gate_wait()
        :: else -> break
        od;
        in_same_phase = in_same_phase & ~ME;
        sharers++
    }
}

inline gate_leave_shared()
{
    d_step {
        sharers--;
        if
        :: sharers == 0 && waiting_changers -> broadcast()
        :: else
        fi;
        unlock()
    }
}

inline space_enter_alone()
{
    atomic {
        lock();
        waiting_changers++;
        do
        :: exclusive || sharers -> gate_wait()
        :: else -> break
        od;
        waiting_changers--;
        exclusive = true
    }
}

inline space_leave_alone()
{
    d_step { in_same_phase = 0; exclusive = false; broadcast(); unlock() }
}
