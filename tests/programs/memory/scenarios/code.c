/* A program with more code than its limit of 16 MiB holds. Each page of it is a function that returns its own index. */
#include "tests/programs/memory_scenario.h"

#include <sys/prctl.h>

#define FUNCTIONS 6144
#define PATCHED 3000
#define PATCHED_RESULT 77777

__asm__(".text\n"
        ".balign 4096\n"
        "functions:\n"
        ".set index, 0\n"
        ".rept 6144\n"
        "movl $index, %eax\n"
        "ret\n"
        ".balign 4096, 0xcc\n"
        ".set index, index + 1\n"
        ".endr\n");
extern char functions[];

static char *function_at(size_t index)
{
    return functions + index * PAGE;
}

static int call(size_t index)
{
    return ((int (*)(void))(uintptr_t)function_at(index))();
}

static void *call_all_but_the_patched(void *unused)
{
    for (size_t step = 0; step < 2 * (size_t)FUNCTIONS; step++) {
        size_t index = step < FUNCTIONS ? step : step * 37 % FUNCTIONS;
        CHECK(index == PATCHED || call(index) == (int)index);
    }
    return unused;
}

SCENARIO(runs_in_threads_and_children)
{
    pthread_t thread = start_thread(call_all_but_the_patched, NULL);
    call_all_but_the_patched(NULL);
    pthread_join(thread, NULL);
    pid_t child = fork();
    call_all_but_the_patched(NULL);
    if (child)
        expect_success(child);
}

SCENARIO(is_read_by_the_kernel)
{
    int ends[2], result;
    call_all_but_the_patched(NULL);
    CHECK(pipe(ends) == 0 && write(ends[1], function_at(PATCHED) + 1, sizeof result) == sizeof result);
    CHECK(read(ends[0], &result, sizeof result) == sizeof result && result == PATCHED);
    CHECK(touch(function_at(PATCHED), true) == SIGSEGV);
}

static void expect_the_patch_to_last(void)
{
    call_all_but_the_patched(NULL);
    CHECK(call(PATCHED) == PATCHED_RESULT);
}

static void patch(void)
{
    CHECK(mprotect(function_at(PATCHED), PAGE, PROT_READ | PROT_WRITE | PROT_EXEC) == 0);
    memcpy(function_at(PATCHED) + 1, &(int){PATCHED_RESULT}, sizeof(int));
    CHECK(mprotect(function_at(PATCHED), PAGE, PROT_READ | PROT_EXEC) == 0);
}

SCENARIO(a_patch_lasts)
{
    call_all_but_the_patched(NULL);
    patch();
    expect_the_patch_to_last();
}

/* As a debugger plants a breakpoint: from another process, with no change of protection. */
SCENARIO(a_write_from_outside_lasts)
{
    char command[256];
    call_all_but_the_patched(NULL);
    snprintf(command, sizeof command,
             "printf '\\321\\057\\001' | dd of=/proc/%d/mem seek=%zu oflag=seek_bytes conv=notrunc status=none",
             getpid(), (uintptr_t)function_at(PATCHED) + 1);
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    CHECK(system(command) == 0); /* NOLINT(cert-env33-c) */
    expect_the_patch_to_last();
}

SCENARIO(shows_as_executable_in_maps)
{
    char line[512], *rest;
    char *data = map_pages(12000 * PAGE);
    stamp(data, 12000, 0);
    CHECK(stamped(data, 12000, 0));
    call_all_but_the_patched(NULL);
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps);
    while (fgets(line, sizeof line, maps))
        if (strtoul(line, &rest, 16) <= (uintptr_t)function_at(PATCHED) &&
            strtoul(rest + 1, &rest, 16) > (uintptr_t)function_at(PATCHED))
            printf("%.5s\n", rest);
}
