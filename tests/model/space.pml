/* The page's state, and the functions of allocator/ that change it, under their own names. */

mtype = { UNTOUCHED, LOADING, RESIDENT, CLEAN, EVICTING, EVICTED };

mtype state = UNTOUCHED;
bool has_copy; /* in the store */
bool tight = STARTS_TIGHT;
bool pinned;

/* How often each thread has run an instruction again since the page or its mapping last changed. A real fault may need
 * two: the first signal can be one of ours from before the change. */
byte idle_retries[PROCESSES];
#define MOST_IDLE_RETRIES 2

#define IS_OPEN(access) (state == RESIDENT || (state == CLEAN && access == READ))

inline note_change()
{
    for (each : 0 .. PROCESSES - 1) { idle_retries[each] = 0 };
    skip /* a d_step may not end with a loop */
}

inline pages_set_state(new_state) { d_step { state = new_state; doubt_note_state(); note_change() } }
inline note_mapping() { d_step { doubt_note_mapping(); note_change() } }
inline pages_drop_copy() { has_copy = false; copy_is_latest = false }

inline pages_protect()
{
    if
    :: state == CLEAN -> engine_freeze(region_prot)
    :: state == RESIDENT && BY_PROTECTION -> engine_thaw(region_prot)
    :: state == RESIDENT && !BY_PROTECTION
    :: else -> engine_close()
    fi
}

/* load.c. A page that is read may come back frozen, with its copy or without. */
inline load_run(access)
{
    atomic {
        pages_set_state(LOADING);
        packed_is_latest = copy_is_latest;
        if
        :: access == READ && has_copy -> frozen = true
        :: frozen = false
        fi;
        unlock()
    }
    engine_install(region_prot, has_copy, frozen);
    atomic {
        lock();
        if
        :: frozen
        :: pages_drop_copy()
        fi;
        pages_set_state((frozen -> CLEAN : RESIDENT));
        frozen = false;
        packed_is_latest = false;
#ifndef MUTANT_NO_WAKE_UP
        broadcast()
#endif
    }
}

inline load_piece(access)
{
    do
    :: atomic { state == LOADING || state == EVICTING -> gate_wait() }
    :: IS_OPEN(access) -> break
    :: atomic { state == CLEAN && access == WRITE -> engine_thaw(region_prot) }
        d_step { pages_drop_copy(); pages_set_state(RESIDENT) }
    :: state == UNTOUCHED || state == EVICTED -> load_run(access)
    od
}

inline judge(is_open_now)
{
    doubt_judge(is_open_now);
    idle_retries[_pid] = (confirmed -> 0 : idle_retries[_pid] + 1);
    real_fault_is_delivered(idle_retries[_pid] <= MOST_IDLE_RETRIES)
}

/* fault.c. Sets `confirmed` if the fault is the program's. */
inline space_fault()
{
    if
    :: !tight -> confirmed = true
    :: else ->
        gate_enter_shared();
        if
        :: d_step { region_prot < access || signal != OUR_SIGNAL -> judge(false) }
        :: d_step { region_prot >= access && signal == OUR_SIGNAL && IS_OPEN(access) -> judge(true) }
            if
            :: atomic { !confirmed -> pages_protect() }
            :: else
            fi
        :: d_step { region_prot >= access && signal == OUR_SIGNAL && !IS_OPEN(access) -> doubt_note_load() }
            load_piece(access)
        fi;
        gate_leave_shared()
    fi
}

inline space_open(wanted)
{
    gate_enter_shared();
    if
    :: region_prot == WRITE -> load_piece(wanted)
    :: region_prot == READ -> load_piece(READ)
    :: else
    fi;
    gate_leave_shared()
}

/* evict.c. The victim is marked before the pins are read, since a system call pins before it reads the state. */
inline evict_batch()
{
    d_step { frozen = state == CLEAN; pages_set_state(EVICTING) }
#ifndef MUTANT_IGNORES_PINS
    spared = pinned;
#endif
    if
    :: !spared -> move_out()
    :: else
    fi;
    d_step {
        if
        :: spared -> pages_set_state((frozen -> CLEAN : RESIDENT))
        :: else -> pages_set_state(EVICTED); doubt_note_eviction()
        fi;
        frozen = false;
        spared = false;
        broadcast()
    }
}

inline move_out()
{
    unlock();
    if
#ifndef MUTANT_NO_FREEZE
    :: atomic { !frozen -> engine_freeze(region_prot) }
#else
    :: false
#endif
    :: else
    fi;
    packed_is_latest = (present -> frame_is_latest : zeros_are_latest);
    atomic {
        lock();
        if
        :: frozen && has_copy
        :: !(frozen && has_copy) -> has_copy = true; copy_is_latest = packed_is_latest
        :: !(frozen && has_copy) -> spared = true /* the store is full */
        fi;
        packed_is_latest = false;
        unlock()
    }
    if
    :: atomic { !spared -> engine_close() }
        engine_discard()
    :: atomic { spared && !frozen -> engine_thaw(region_prot) }
    :: spared && frozen
    fi;
    lock()
}

/* ahead.c */
inline evict_once()
{
    gate_enter_shared();
    if
    :: state == RESIDENT || state == CLEAN -> evict_batch()
    :: else
    fi;
    gate_leave_shared()
}

/* mapping.c. One system call changes what the program sees. */
inline protect_piece(prot)
{
    region_prot = prot;
    if
    :: tight && BY_PROTECTION -> pages_protect()
    :: else -> kernel_prot = prot
    fi
}

/* watch.c. A thread may touch the page after it was found absent, which leaves it UNTOUCHED with a frame. */
inline watch_begin()
{
    d_step { tight = true; note_mapping() }
    if
    :: d_step { pinned && kernel_prot != NONE -> give_frame() }
    :: else
    fi;
    registered = !BY_PROTECTION;
    if
    :: present -> pages_set_state(RESIDENT)
    :: else
    fi;
    pages_protect()
}

/* sharing.c */
inline sharing_begin()
{
    if
    :: state == RESIDENT && !pinned -> engine_freeze(region_prot); pages_set_state(CLEAN)
    :: else
    fi
}

/* fork.c. The child's mappings have lost their userfaultfd, and their write protection with it. */
inline space_after_fork_in_child()
{
    d_step { registered = false; write_protected = false; pinned = false; waiting_changers = 0; sleepers = 0 }
    registered = tight && !BY_PROTECTION;
#ifndef MUTANT_CHILD_STAYS_THAWED
    if
    :: registered -> pages_protect()
    :: else
    fi
#endif
}
