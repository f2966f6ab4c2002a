/* The paging protocol, for one anonymous page. Everyone acts any number of times, and may stop at any time.
 *
 * Macros choose who takes part: THREADS (a number), EVICTOR, CALLER, CHANGER and FORKER. With ROOMY the process starts
 * roomy and turns tight. USERFAULTFD chooses that engine. A macro MUTANT_* puts in a bug that the search must find. */

#define PROCESSES (THREADS + 1) /* those that fault: the forker, as the child, and then the threads */
hidden byte each;

#ifdef ROOMY
#define STARTS_TIGHT false
#else
#define STARTS_TIGHT true
#endif

#include "properties.pml"
#include "kernel.pml"
#include "gate.pml"
#ifdef MUTANT_COUNTS_TRIES
#include "doubt_by_count.pml"
#else
#include "doubt.pml"
#endif
#include "space.pml"

/* The search follows both sides of a fork. On the child's side, only the thread that forked goes on. */
bool in_child;
/* The program's own mprotect has forbidden the system call's access at some time since the call began. */
byte call_access;
bool call_may_fail;

inline choose_access()
{
    if
    :: access = READ
    :: access = WRITE
    fi
}

/* Runs an instruction until it succeeds, or its fault is given to the program, whose handler skips it. */
inline run_instruction()
{
    do
    :: d_step { SIGNAL_FOR(access) == NO_SIGNAL -> touch(access); access = NONE }
        break
    :: d_step { SIGNAL_FOR(access) != NO_SIGNAL -> signal = SIGNAL_FOR(access); forbidden = access > region_prot }
        space_fault();
        if
        :: d_step {
                confirmed -> fault_is_real(forbidden && signal == SIGSEGV);
                confirmed = false; forbidden = false; signal = NO_SIGNAL; access = NONE
            }
            break
        :: d_step { !confirmed -> forbidden = false; signal = NO_SIGNAL }
        fi
    od
}

inline run_program()
{
    byte access, signal;
    bool forbidden, confirmed, frozen;
    do
    :: choose_access(); run_instruction()
    :: break
    od
}

/* The child uses the page, and evicts it. */
inline run_child()
{
    byte access, signal;
    bool forbidden, confirmed, frozen, spared;
    do
    :: choose_access(); run_instruction()
    :: evict_once()
    :: break
    od
}

/* Comes first, so that it can wait for all the others to end. */
active proctype first_thread()
{
#ifdef ROOMY
    space_enter_alone();
    watch_begin();
    space_leave_alone();
#endif
    skip;
#ifdef FORKER
    do
    :: space_enter_alone();
        sharing_begin();
        if
        :: space_leave_alone()
        :: in_child = true;
            _nr_pr == 1;
            space_after_fork_in_child();
            space_leave_alone();
            run_child();
            break
        fi
    :: break
    od
#endif
}

active [THREADS] proctype thread()
{
    { run_program() } unless { in_child }
}

#ifdef EVICTOR
/* The evictor thread, or a thread that makes room for some other page. */
active proctype evictor()
{
    bool frozen, spared;
    {
        do
        :: evict_once()
        :: break
        od
    } unless { in_child }
}
#endif

#ifdef CALLER
/* A system call on the page. It pins, looks without the lock (space_is_open), and opens the page if need be. */
active proctype caller()
{
    byte access;
    bool frozen, is_open;
    {
        do
        :: atomic { choose_access(); call_access = access; call_may_fail = access > region_prot; pinned = true }
            if
            :: !tight
            :: else ->
                in_same_phase = in_same_phase | ME;
                is_open = IS_OPEN(access);
                d_step { is_open = is_open && !exclusive && (in_same_phase & ME); in_same_phase = in_same_phase & ~ME }
                if
                :: d_step { is_open -> is_open = false }
                :: else -> space_open(access)
                fi
            fi;
            d_step {
                if
                :: SIGNAL_FOR(access) == NO_SIGNAL -> touch(access)
                :: else -> efault_is_real(call_may_fail)
                fi;
                access = NONE; call_access = NONE; call_may_fail = false
            }
            pinned = false
        :: break
        od
    } unless { in_child }
}
#endif

#ifdef CHANGER
/* The program's own mprotect, which gives it real faults. */
active proctype changer()
{
    byte prot;
    {
        do
        :: space_enter_alone();
            atomic {
                if
                :: region_prot == WRITE -> prot = NONE
                :: region_prot == WRITE -> prot = READ
                :: else -> prot = WRITE
                fi;
                call_may_fail = call_may_fail || call_access > prot;
                protect_piece(prot);
                prot = NONE
            }
            note_mapping();
            space_leave_alone()
        :: break
        od
    } unless { in_child }
}
#endif
