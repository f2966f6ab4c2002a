/* Programs built with sanitizers report what they do in a plain run: with memory to spare, in a limit, under stress. */
#include "tests/programs/run.h"

#include <stdio.h>
#include <string.h>

PROGRAM_SUITE(sanitizers);

/* Without symbols a report is quick, starts no child, and still gives each frame as an offset in its file. */
#define PROGRAM "env TSAN_OPTIONS=symbolize=0 MSAN_OPTIONS=symbolize=0 LSAN_OPTIONS=symbolize=0 ./program "

static void build(const char *compiler, const char *source)
{
    char command[256];
    snprintf(command, sizeof command, "%s -g $SOURCE/tests/programs/fixtures/%s -o program", compiler, source);
    struct run run = run_command(command, NULL);
    cr_assert_eq(run.status, 0, "%s", run.err);
}

/* Addresses and the numbers of processes differ from run to run. Offsets, which follow a '+', do not. */
static char *without_numbers(char *text)
{
    char *out = text;
    for (const char *at = text; *at;) {
        if (at > text && at[-1] == ' ' && strncmp(at, "0x", 2) == 0)
            at += strspn(at, "x0123456789abcdef");
        else if (at > text && at[-1] == '=' && *at >= '0' && *at <= '9')
            at += strspn(at, "0123456789");
        else
            *out++ = *at++;
    }
    *out = '\0';
    return text;
}

static void expect_same_report(const char *command, const char *words)
{
    static const char *const regimes[] = {"MEMSTRETCH_LIMIT=8G", "MEMSTRETCH_LIMIT=32M", STRESS};
    struct run plain = run_command(command, NULL);
    if (strstr(plain.err, "FATAL") || plain.status < 0)
        cr_skip_test("the sanitizer does not start on this kernel: %.200s", plain.err);
    cr_assert(strstr(without_numbers(plain.err), words), "the plain run lacks '%s': %s", words, plain.err);
    for (const char *const *engine = engines(); *engine; engine++) {
        for (size_t i = 0; i < sizeof regimes / sizeof *regimes; i++) {
            struct run run = run_on_engine(command, regimes[i], *engine);
            cr_expect(run.status == plain.status && strcmp(run.out, plain.out) == 0 &&
                          strcmp(without_numbers(run.err), plain.err) == 0,
                      "%s %s: status %d\n%s\nplainly: %s", regimes[i], *engine, run.status, run.err, plain.err);
            cr_expect(i == 0 || run_counter(&run, "pages_compressed"), "%s %s: nothing left", regimes[i], *engine);
        }
    }
}

Test(sanitizers, a_race_with_gcc)
{
    build("gcc -fsanitize=thread", "raced.c");
    expect_same_report(PROGRAM "race", "data race");
}

Test(sanitizers, a_race_with_clang)
{
    build("clang -fsanitize=thread", "raced.c");
    expect_same_report(PROGRAM "race", "data race");
}

Test(sanitizers, an_uninitialized_value)
{
    build("clang -fsanitize=memory", "careless.c");
    expect_same_report(PROGRAM "uninitialized", "use-of-uninitialized-value");
}

Test(sanitizers, a_leak)
{
    build("gcc -fsanitize=leak", "careless.c");
    expect_same_report(PROGRAM "leak", "leak of 77 byte");
}
