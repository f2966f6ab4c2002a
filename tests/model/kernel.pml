/* One page as the kernel has it, the two engines that work on it, and what the program may expect of it.
 *
 * Bytes are not modelled. Each place that can hold the page has a flag that says whether it holds the latest write. */

#define NONE 0
#define READ 1  /* as a protection, reads only */
#define WRITE 2 /* as a protection, reads and writes */

#define NO_SIGNAL 0
#define SIGSEGV 1
#define SIGBUS 2

#ifdef USERFAULTFD
#define BY_PROTECTION false
#define OUR_SIGNAL SIGBUS
#else
#define BY_PROTECTION true
#define OUR_SIGNAL SIGSEGV
#endif

#define MIN(a, b) ((a) < (b) -> (a) : (b))

byte kernel_prot = (STARTS_TIGHT && BY_PROTECTION -> NONE : WRITE);
bool present;
bool registered = STARTS_TIGHT && !BY_PROTECTION, write_protected; /* with the userfaultfd */

bool zeros_are_latest = true, frame_is_latest, copy_is_latest;
bool packed_is_latest; /* the workspace of the thread that is moving the page */

byte region_prot = WRITE; /* what the program has asked for */

#define SIGNAL_FOR(access)                                                             \
    (kernel_prot < access -> SIGSEGV :                                                 \
     (registered && (!present || (write_protected && access == WRITE)) -> SIGBUS : NO_SIGNAL))

inline give_frame()
{
    frame_is_latest = (present -> frame_is_latest : zeros_are_latest);
    present = true
}

/* An access that the kernel lets through. */
inline touch(access)
{
    give_frame();
    bytes_are_latest(frame_is_latest);
    real_fault_is_delivered(access <= region_prot);
    if
    :: access == WRITE -> zeros_are_latest = false; copy_is_latest = false; packed_is_latest = false
    :: else
    fi
}

/* allocator/engine/engine.h. Each statement is a system call of its own, so other threads run in between. */
#ifdef USERFAULTFD
inline engine_freeze(prot) { write_protected = present && registered }
inline engine_thaw(prot) { write_protected = false }
inline engine_close() { skip }
inline engine_install(prot, has_bytes, frozen)
{
    d_step {
        if
        :: present -> assert(!has_bytes)
        :: else ->
            frame_is_latest = (has_bytes -> packed_is_latest : zeros_are_latest);
            present = true;
            write_protected = frozen
        fi
    }
}
#else
inline engine_freeze(prot) { kernel_prot = MIN(prot, READ) }
inline engine_thaw(prot) { kernel_prot = prot }
inline engine_close() { kernel_prot = NONE }
inline engine_install(prot, has_bytes, frozen)
{
    if
    :: d_step { has_bytes -> present = true; frame_is_latest = packed_is_latest }
    :: else
    fi;
    kernel_prot = (frozen -> MIN(prot, READ) : prot)
}
#endif

inline engine_discard() { d_step { present = false; write_protected = false; frame_is_latest = false } }
