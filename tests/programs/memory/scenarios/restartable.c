/* A restartable sequence on libc's registration, whose handler is amid much code that never runs. */
#include "tests/programs/memory_scenario.h"

#include <sys/rseq.h>
#include <sys/time.h>

/* The sequence is an endless loop, which only an abort leaves. */
static void spin_until_aborted(void)
{
    struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    __asm__ volatile(".pushsection __rseq_cs, \"aw\"\n"
                     ".balign 32\n"
                     "0: .long 0, 0\n"
                     ".quad 1f, 2f - 1f, 3f\n"
                     ".popsection\n"
                     "lea 0b(%%rip), %%rax\n"
                     "1: mov %%rax, %0\n"
                     "jmp 1b\n"
                     "2: .fill 4 << 20, 1, 0xcc\n"
                     ".long %c1\n"
                     "3: jmp 4f\n"
                     ".fill 4 << 20, 1, 0xcc\n"
                     "4:"
                     : "=m"(area->rseq_cs)
                     : "i"(RSEQ_SIG)
                     : "rax", "memory");
}

static void ignore(int number)
{
    (void)number;
}

SCENARIO(is_aborted)
{
    CHECK(stamped(cold_pages(1), 1, 0) && __rseq_size);
    press();
    CHECK(signal(SIGALRM, ignore) != SIG_ERR);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL) == 0);
    spin_until_aborted();
}
