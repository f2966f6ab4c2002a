/* Stacks that are evicted, tiny or full. */
#include "tests/programs/cold.h"

#include <limits.h>
#include <setjmp.h>
#include <sys/resource.h>
#include <ucontext.h>

#define STACK_BYTES (16 * PAGE)
#define AUTODISARM ((int)(1U << 31))

static char *stack;
static int steps;
static sigjmp_buf escape;

static bool is_on_stack(const void *address)
{
    return (uintptr_t)address - (uintptr_t)stack < STACK_BYTES;
}

static void count_step(int number)
{
    steps += is_on_stack(&number);
}

#ifdef __GLIBC__
static ucontext_t *outer, *inner;

static void coroutine(void)
{
    char local[2 * PAGE];
    fill(local, sizeof local, 1);
    CHECK(swapcontext(inner, outer) == 0);
    CHECK(raise(SIGUSR1) == 0 && holds(local, sizeof local, 1));
}

SCENARIO(coroutines)
{
    outer = cold_bytes(sizeof *outer, 0);
    CHECK(getcontext(inner = cold_bytes(sizeof *inner, 0)) == 0);
    inner->uc_stack = (stack_t){.ss_sp = stack = cold_bytes(STACK_BYTES, 0), .ss_size = STACK_BYTES};
    inner->uc_link = outer;
    makecontext(inner, coroutine, 0);
    signal(SIGUSR1, count_step);
    for (int i = 0; i < 2; i++) {
        chill();
        CHECK(swapcontext(outer, inner) == 0);
    }
    CHECK(steps == 1);
}
#endif

static void describe_stack(int number, siginfo_t *info, void *context)
{
    stack_t now, saved = ((ucontext_t *)context)->uc_stack;
    CHECK(is_on_stack(info) && sigaltstack(NULL, &now) == 0 && (number == SIGUSR2 || raise(SIGUSR2) == 0));
    printf("%d: %x %zu, saved %x %zu; ", number, now.ss_flags, now.ss_size, saved.ss_flags, saved.ss_size);
    printf("disabling gives %d\n", sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
}

SCENARIO(alternate_stack)
{
    stack_t old;
    stack = cold_bytes(STACK_BYTES, 0);
    handle(SIGUSR1, describe_stack, SA_ONSTACK);
    handle(SIGUSR2, describe_stack, SA_ONSTACK);
    CHECK(sigaltstack(&(stack_t){stack, 0, 100}, NULL) == -1 && errno == ENOMEM);
    for (int i = 0; i < 3; i++) {
        CHECK(sigaltstack(&(stack_t){stack, i == 1 ? AUTODISARM : 0, STACK_BYTES}, &old) == 0);
        printf("before: %x %zu\n", old.ss_flags, old.ss_size);
        chill();
        raise(SIGUSR1);
    }
}

static void *run_on_heap(void *unused)
{
    char local[2 * PAGE];
    stack_t inherited;
    fill(local, sizeof local, 1);
    press();
    CHECK(is_on_stack(local) && holds(local, sizeof local, 1) && raise(SIGUSR1) == 0);
    CHECK(sigaltstack(NULL, &inherited) == 0 && inherited.ss_flags == SS_DISABLE);
    return unused;
}

SCENARIO(thread_on_the_heap)
{
    pthread_attr_t attributes;
    pthread_t thread;
    signal(SIGUSR1, count_step);
    stack = cold_bytes(STACK_BYTES, 0);
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstack(&attributes, stack, STACK_BYTES) == 0);
    chill();
    CHECK(pthread_create(&thread, &attributes, run_on_heap, NULL) == 0);
    join(thread);
    CHECK(steps == 1);
}

/* Faults and calls with a stack pointer that points nowhere. */
SCENARIO(no_stack_at_all)
{
    long *number = COLD(long, SYS_write), result;
    char *text = cold_text("no stack\n");
    chill();
    __asm__ volatile("mov %%rsp, %%rbx; xor %%esp, %%esp; mov (%1), %%rax; syscall; mov %%rbx, %%rsp"
                     : "=&a"(result)
                     : "r"(number), "D"(1L), "S"(text), "d"(9L)
                     : "rbx", "rcx", "r11", "memory", "cc");
    CHECK(result == 9);
}

static int descend(int depth) // NOLINT(misc-no-recursion)
{
    volatile char local[PAGE / 2];
    local[0] = (char)depth;
    return depth == INT_MAX ? 0 : descend(depth + 1) + local[0];
}

static void jump_out(int number, siginfo_t *info, void *context)
{
    CHECK(is_on_stack(info) && is_on_stack(context));
    siglongjmp(escape, number);
}

static void *overflow(void *unused)
{
    CHECK(sigaltstack(&(stack_t){stack, 0, STACK_BYTES}, NULL) == 0);
    chill();
    if (!sigsetjmp(escape, 1))
        CHECK(descend(0) && false);
    steps++;
    return unused;
}

static void overflow_with_no_alternate_stack(void)
{
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    descend(0);
}

SCENARIO(overflow)
{
    /* The main stack is never evicted, and the child fills a copy of it. Two of the usual size would not fit. */
    CHECK(setrlimit(RLIMIT_STACK, &(struct rlimit){2 * MEGABYTE, 2 * MEGABYTE}) == 0);
    stack = cold_bytes(STACK_BYTES, 0);
    handle(SIGSEGV, jump_out, SA_ONSTACK);
    join(start_thread(overflow, NULL));
    overflow(NULL);
    CHECK(steps == 2 && in_child(overflow_with_no_alternate_stack) == -SIGSEGV);
}
