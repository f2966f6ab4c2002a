/* Programs whose allocation sites are known. */
#include "tests/programs/scenario.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define BLOCKS 24000
#define BLOCK_BYTES 1000

static char *blocks[BLOCKS];

static __attribute__((noinline)) void make_small_blocks(void)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        CHECK((blocks[i] = malloc(BLOCK_BYTES)));
        fill(blocks[i], BLOCK_BYTES, i);
    }
}

static __attribute__((noinline)) char *make_archive(size_t size)
{
    char *archive = calloc(1, size);
    CHECK(archive);
    fill(archive, size, 1);
    return archive;
}

SCENARIO(one_cold_and_one_busy)
{
    char *archive = make_archive(32 * MEGABYTE);
    make_small_blocks();
    for (size_t step = 0; step < BLOCKS / 2; step++) {
        size_t i = step * 7919 % BLOCKS;
        CHECK(holds(blocks[i], BLOCK_BYTES, i));
    }
    for (size_t i = 0; i < BLOCKS; i++)
        free(blocks[i]);
    free(archive);
}

SCENARIO(leaves_no_trace)
{
    make_small_blocks();
    printf("descriptor %d\n", open("/dev/null", O_RDONLY));
    printf("error %d\n", dlerror() != NULL);
    printf("unwinder %d\n", dlsym(RTLD_DEFAULT, "_Unwind_Resume") || dlsym(RTLD_DEFAULT, "unw_backtrace"));
}

SCENARIO(dlopen_before_any_malloc)
{
    CHECK(dlopen("libresolv.so.2", RTLD_NOW));
    free(make_archive(32 * MEGABYTE));
}

static void *churn(void *unused)
{
    for (;;) {
        void *volatile block = malloc(MEGABYTE);
        block = realloc(block, MEGABYTE / 8);
        free(block);
        pthread_testcancel();
    }
    return unused;
}

SCENARIO(forks_and_cancels_among_threads)
{
    pthread_t threads[2];
    for (size_t i = 0; i < 2; i++)
        CHECK(pthread_create(&threads[i], NULL, churn, NULL) == 0);
    for (int i = 0; i < 10; i++) {
        int status;
        pid_t child = fork();
        if (child == 0)
            _exit(!holds(make_archive(MEGABYTE), MEGABYTE, 1));
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    for (size_t i = 0; i < 2; i++)
        CHECK(pthread_cancel(threads[i]) == 0 && pthread_join(threads[i], NULL) == 0);
}
