/* Real crashes, each in a child whose pages have been evicted. */
#include "tests/programs/cold.h"

static volatile char *data;
static char *volatile nowhere = (char *)PAGE;

#define CRASH(name, number)                  \
    static void name(void);                  \
    SCENARIO(name)                           \
    {                                        \
        data = cold_bytes(PAGE, 1);          \
        chill();                             \
        CHECK(in_child(name) == -(number));  \
        CHECK(holds((char *)data, PAGE, 1)); \
    }                                        \
    static void name(void)

static void crash_again(int number)
{
    *nowhere = (char)number;
}

static void carry_on(int number)
{
    *data = (char)number;
}

CRASH(wild_write, SIGSEGV)
{
    *nowhere = *data;
}

CRASH(noncanonical_address, SIGSEGV)
{
    data[1UL << 62] = 1;
}

CRASH(write_to_read_only, SIGSEGV)
{
    mprotect((char *)data, PAGE, PROT_READ);
    *data = 1;
}

CRASH(use_after_unmap, SIGSEGV)
{
    munmap((char *)data, PAGE);
    *data = 1;
}

CRASH(jump_into_data, SIGSEGV)
{
    ((void (*)(void))data)();
}

CRASH(past_the_end_of_a_file, SIGBUS)
{
    *data = *(char *)mmap(NULL, 8 * MEGABYTE, PROT_READ, MAP_PRIVATE, open("empty", O_RDWR | O_CREAT, 0600), 0);
}

CRASH(while_blocked, SIGSEGV)
{
    signal(SIGSEGV, carry_on);
    mask_signal(SIG_BLOCK, SIGSEGV);
    *nowhere = 1;
}

CRASH(while_ignored, SIGSEGV)
{
    signal(SIGSEGV, SIG_IGN);
    *nowhere = 1;
}

CRASH(inside_the_handler, SIGSEGV)
{
    signal(SIGSEGV, crash_again);
    *nowhere = 1;
}

CRASH(after_a_one_shot_handler, SIGSEGV)
{
    sysv_signal(SIGSEGV, carry_on);
    *nowhere = 1;
}

CRASH(no_room_for_the_handler, SIGSEGV)
{
    mprotect((char *)data, PAGE, PROT_NONE);
    sigaltstack(&(stack_t){.ss_sp = (char *)data, .ss_size = PAGE}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = _exit, .sa_flags = SA_ONSTACK}, NULL);
    raise(SIGUSR1);
}

CRASH(sent_sigsys, SIGSYS)
{
    kill(getpid(), SIGSYS);
}

CRASH(illegal_instruction, SIGILL)
{
    __builtin_trap();
}

CRASH(aborts, SIGABRT)
{
    signal(SIGABRT, carry_on);
    abort();
}
