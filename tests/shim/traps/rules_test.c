/* The filters, run by a small model of the kernel's interpreter. */
#include "shim/traps/query.h"
#include "shim/traps/rules.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <linux/seccomp.h>
#include <string.h>

#define PROGRAMS_ADDRESS 0x7f0000001000
#define OUR_ADDRESS (MACHINE_LOADER_ADDRESS + 0x2000)
#define RELAY (MACHINE_LOADER_ADDRESS + 0x3000)
#define PID 77
#define LENGTH 24

static uint32_t judge(const struct sock_filter *rules, size_t length, struct seccomp_data call)
{
    uint32_t value = 0;
    for (size_t at = 0;; at++) {
        cr_assert_lt(at, length);
        struct sock_filter rule = rules[at];
        if (rule.code == (BPF_RET | BPF_K))
            return rule.k;
        if (rule.code == (BPF_LD | BPF_W | BPF_ABS))
            memcpy(&value, (char *)&call + rule.k, sizeof value);
        else if (rule.code == (BPF_LD | BPF_IMM))
            value = rule.k;
        else if (rule.code == (BPF_JMP | BPF_JA))
            at += rule.k;
        else
            at += value == rule.k ? rule.jt : rule.jf;
    }
}

static struct seccomp_data call_from(uint64_t address, int number, uint64_t argument)
{
    return (struct seccomp_data){number, MACHINE_AUDIT_ARCH, address, {argument}};
}

Test(rules, the_guard_traps_only_the_programs_calls)
{
    struct sock_fprog guard = rules_of_guard();
    for (int number = 0; number < 512; number++) {
        struct seccomp_data foreign = {number, 0x40000003, 0x8048000, {0}};
        bool is_exec = number == MACHINE_32_BIT_EXECVE || number == MACHINE_32_BIT_EXECVEAT;
        cr_expect_eq(judge(guard.filter, guard.len, call_from(PROGRAMS_ADDRESS, number, 0)),
                     SECCOMP_RET_TRAP | CAUSE_GUARD);
        cr_expect_eq(judge(guard.filter, guard.len, call_from(OUR_ADDRESS, number, 0)), SECCOMP_RET_ALLOW);
        cr_expect_eq(judge(guard.filter, guard.len, foreign), is_exec ? SECCOMP_RET_ERRNO | EPERM : SECCOMP_RET_ALLOW);
    }
    cr_expect_eq(judge(guard.filter, guard.len, call_from(OUR_ADDRESS, QUERY_CALL, QUERY_MARK)),
                 SECCOMP_RET_ERRNO | ANSWER_SECCOMP);
}

static const int numbers[] = {SYS_read, SYS_openat, SYS_getpid, SYS_futex, SYS_tgkill, SYS_rt_sigreturn};

static void make_filter(struct sock_filter rules[LENGTH], uint64_t *seed)
{
    static const uint32_t verdicts[] = {SECCOMP_RET_ALLOW,       SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_KILL_THREAD,
                                        SECCOMP_RET_ERRNO | EIO, SECCOMP_RET_TRAP | 1,     SECCOMP_RET_TRAP | 2};
    for (size_t at = 0; at < LENGTH; at++) {
        uint64_t kind = random_next(seed) % 6, left = LENGTH - 1 - at;
        if (kind == 0 || !left)
            rules[at] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, verdicts[random_next(seed) % COUNT_OF(verdicts)]);
        else if (kind == 1)
            rules[at] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0);
        else
            rules[at] = (struct sock_filter){BPF_JMP | BPF_JEQ | BPF_K, random_next(seed) % left, 0,
                                             (uint32_t)numbers[random_next(seed) % COUNT_OF(numbers)]};
    }
}

Test(rules, a_spared_filter_keeps_its_verdicts_and_never_kills_us)
{
    for (uint64_t round = 1, seed = 1; round <= 300; round++) {
        struct sock_filter given[LENGTH], spared[256];
        make_filter(given, &seed);
        size_t length = rules_spare_us(spared, given, LENGTH, RELAY, PID);
        cr_assert_leq(length, rules_spared_length(LENGTH));
        for (size_t i = 0; i < COUNT_OF(numbers); i++) {
            struct seccomp_data call = call_from(PROGRAMS_ADDRESS, numbers[i], 0);
            uint32_t verdict = judge(given, LENGTH, call);
            bool is_fatal = verdict != SECCOMP_RET_ALLOW && verdict != (SECCOMP_RET_ERRNO | EIO);
            bool is_always_allowed = numbers[i] != SYS_read && numbers[i] != SYS_openat;
            uint32_t softened = is_fatal ? SECCOMP_RET_ERRNO | EPERM : verdict;
            cr_assert_eq(judge(spared, length, call),
                         verdict == (SECCOMP_RET_ERRNO | EIO) ? SECCOMP_RET_TRAP | CAUSE_REFUSAL | EIO : verdict);
            cr_assert_eq(judge(spared, length, call_from(RELAY, numbers[i], PID)), softened);
            cr_assert_eq(judge(spared, length, call_from(OUR_ADDRESS, numbers[i], PID)),
                         is_always_allowed ? SECCOMP_RET_ALLOW : softened);
            if (numbers[i] == SYS_tgkill)
                cr_assert_eq(judge(spared, length, call_from(OUR_ADDRESS, SYS_tgkill, PID + 1)), softened);
        }
        cr_assert_eq(judge(spared, length, call_from(OUR_ADDRESS, QUERY_CALL, QUERY_MARK)),
                     SECCOMP_RET_ERRNO | ANSWER_CONFINED);
    }
}
