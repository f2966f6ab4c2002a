#include "shim/traps/rules.h"

#include "shim/traps/query.h"

#include <linux/seccomp.h>
#include <string.h>

#define LOAD_AT(offset) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offset)
#define LOAD(field) LOAD_AT(offsetof(struct seccomp_data, field))
#define LOAD_HIGH_ADDRESS LOAD_AT(offsetof(struct seccomp_data, instruction_pointer) + sizeof(uint32_t))
#define RETURN(verdict) BPF_STMT(BPF_RET | BPF_K, verdict)
#define ALLOW RETURN(SECCOMP_RET_ALLOW)
#define FAIL(error) RETURN(SECCOMP_RET_ERRNO | (error))
/* Each goes on to the next instruction if its test holds, and otherwise skips `count`. */
#define IF_EQUAL(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)(value), 0, count)
#define IF_UNEQUAL(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)(value), count, 0)
#define ALLOW_CALL(name) IF_EQUAL(SYS_##name, 1), ALLOW
#define ANSWER_QUERY(answer) LOAD(nr), IF_EQUAL(QUERY_CALL, 3), LOAD(args[0]), IF_EQUAL(QUERY_MARK, 1), FAIL(answer)

#define OUR_HIGH_ADDRESS (MACHINE_LOADER_ADDRESS >> 32)
#define MOST_PREFACE_LENGTH 48
#define TAIL_LENGTH 7

/* clang-format off */
struct sock_fprog rules_of_guard(void)
{
    static struct sock_filter rules[] = {
        /* A 32-bit program runs with no guard. What it started would have none either, and be killed. */
        LOAD(arch), IF_UNEQUAL(MACHINE_AUDIT_ARCH, 6),
            LOAD(nr), IF_EQUAL(MACHINE_32_BIT_EXECVE, 1), FAIL(EPERM), IF_EQUAL(MACHINE_32_BIT_EXECVEAT, 1), FAIL(EPERM),
            ALLOW,
        ANSWER_QUERY(ANSWER_SECCOMP),
        LOAD_HIGH_ADDRESS, IF_EQUAL(OUR_HIGH_ADDRESS, 1), ALLOW,
        /* The kernel's own page of old entry points, from which a trapped call cannot be resumed. */
        IF_EQUAL(UINT32_MAX, 1), ALLOW,
        RETURN(SECCOMP_RET_TRAP | CAUSE_GUARD),
    };
    return (struct sock_fprog){COUNT_OF(rules), rules};
}

struct sock_fprog rules_of_strict_mode(void)
{
    static struct sock_filter rules[] = {
        LOAD(arch), IF_EQUAL(MACHINE_AUDIT_ARCH, 9),
            LOAD(nr), ALLOW_CALL(read), ALLOW_CALL(write), ALLOW_CALL(exit), ALLOW_CALL(rt_sigreturn),
        RETURN(SECCOMP_RET_TRAP | CAUSE_STRICT_MODE),
    };
    return (struct sock_fprog){COUNT_OF(rules), rules};
}

static size_t write_preface(struct sock_filter *out, uintptr_t relay, int pid)
{
    const struct sock_filter preface[] = {
        LOAD(arch), IF_EQUAL(MACHINE_AUDIT_ARCH, 33),
        ANSWER_QUERY(ANSWER_CONFINED),
        LOAD_HIGH_ADDRESS, IF_EQUAL(OUR_HIGH_ADDRESS, 26),
        LOAD(instruction_pointer), IF_UNEQUAL(relay, 24),
            LOAD(nr),
            ALLOW_CALL(rt_sigreturn), ALLOW_CALL(rt_sigprocmask), ALLOW_CALL(rt_sigaction), ALLOW_CALL(sigaltstack),
            ALLOW_CALL(futex), ALLOW_CALL(nanosleep), ALLOW_CALL(clock_gettime), ALLOW_CALL(getpid), ALLOW_CALL(gettid),
            /* Signals to the process itself. */
            IF_UNEQUAL(SYS_tgkill, 1), IF_EQUAL(SYS_rt_tgsigqueueinfo, 3), LOAD(args[0]), IF_EQUAL(pid, 1), ALLOW,
        /* A filter starts with 0 in the accumulator. */
        BPF_STMT(BPF_LD | BPF_IMM, 0),
    };
    _Static_assert(COUNT_OF(preface) == 2 + 33 + 1 && COUNT_OF(preface) <= MOST_PREFACE_LENGTH, "the jumps fit");
    memcpy(out, preface, sizeof preface);
    return COUNT_OF(preface);
}
/* clang-format on */

size_t rules_spared_length(size_t length)
{
    return MOST_PREFACE_LENGTH + length * (1 + TAIL_LENGTH);
}

static bool needs_tail(struct sock_filter rule)
{
    uint32_t action = rule.k & SECCOMP_RET_ACTION_FULL;
    return rule.code == (BPF_RET | BPF_K) && (action == SECCOMP_RET_KILL_PROCESS || action == SECCOMP_RET_KILL_THREAD ||
                                              action == SECCOMP_RET_TRAP || action == SECCOMP_RET_ERRNO);
}

/* It ends with the verdict itself, for a call of another ABI. */
static void write_tail(struct sock_filter *out, uint32_t verdict)
{
    bool is_error = (verdict & SECCOMP_RET_ACTION_FULL) == SECCOMP_RET_ERRNO;
    uint32_t refusal = SECCOMP_RET_TRAP | CAUSE_REFUSAL | (uint32_t)size_min(verdict & SECCOMP_RET_DATA, MOST_ERROR);
    const struct sock_filter tail[TAIL_LENGTH] = {LOAD(arch),
                                                  IF_EQUAL(MACHINE_AUDIT_ARCH, 4),
                                                  LOAD_HIGH_ADDRESS,
                                                  IF_EQUAL(OUR_HIGH_ADDRESS, 1),
                                                  RETURN(is_error ? verdict : SECCOMP_RET_ERRNO | EPERM),
                                                  RETURN(is_error ? refusal : verdict),
                                                  RETURN(verdict)};
    memcpy(out, tail, sizeof tail);
}

/* Each verdict that refuses becomes a jump to a tail that first looks at the address, so the filter's own jumps stay
 * right. */
size_t rules_spare_us(struct sock_filter *out, const struct sock_filter *given, size_t length, uintptr_t relay, int pid)
{
    size_t start = write_preface(out, relay, pid), tails = start + length, end = tails;
    memmove(out + start, given, length * sizeof *given);
    for (size_t at = start; at < tails; at++) {
        if (!needs_tail(out[at]))
            continue;
        size_t tail = tails;
        while (tail < end && out[tail + TAIL_LENGTH - 1].k != out[at].k)
            tail += TAIL_LENGTH;
        if (tail == end) {
            write_tail(out + tail, out[at].k);
            end += TAIL_LENGTH;
        }
        out[at] = (struct sock_filter)BPF_STMT(BPF_JMP | BPF_JA, tail - at - 1);
    }
    return end;
}
