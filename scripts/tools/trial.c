#include "scripts/tools/trial.h"

#include "os/sys.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIMIT "16M"
#define DATA_BYTES (32 * MIB)
#define PATIENCE_SECONDS 30
#define MESSAGE_PREFIX "memstretch: "

static int fail(const char *complaint)
{
    fprintf(stderr, "%s\n", complaint);
    return 1;
}

static int fill_and_check(void)
{
    static volatile uint64_t *words;
    size_t count = DATA_BYTES / sizeof *words, step = 64;
    words = calloc(count, sizeof *words);
    if (!words)
        return fail("there is no memory for a trial");
    for (size_t i = 0; i < count; i += step)
        words[i] = i;
    for (size_t i = 0; i < count; i += step)
        if (words[i] != i)
            return fail("a trial lost data");
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_maxrss * KIB < DATA_BYTES ? 0 : fail("a trial did not stay inside its limit");
}

int trial_main(const char *flag)
{
    /* Starting is all that this trial tests. It ends by SIGKILL because on a normal exit memstretch would overwrite
     * the file that the user's MEMSTRETCH_STATS names. */
    if (strcmp(flag, "--start") == 0)
        raise(SIGKILL);
    return fill_and_check();
}

static void read_first_line(int descriptor, struct trial *trial)
{
    char text[sizeof trial->complaint] = "";
    FILE *errors = fdopen(descriptor, "r");
    if (errors && fgets(text, sizeof text, errors))
        while (fgetc(errors) != EOF)
            continue;
    if (errors)
        fclose(errors);
    size_t skipped = strncmp(text, MESSAGE_PREFIX, strlen(MESSAGE_PREFIX)) == 0 ? strlen(MESSAGE_PREFIX) : 0;
    snprintf(trial->complaint, sizeof trial->complaint, "%.*s", (int)strcspn(text + skipped, "\n"), text + skipped);
}

/* Doctor is static, so its trials start through the loader. */
static void exec_trial(const struct trial_plan *plan)
{
    char self[PATH_MAX] = "";
    if (plan->engine || plan->library) {
        clearenv();
        setenv("MEMSTRETCH_GUARD", plan->guard, 1);
        setenv("MEMSTRETCH_ENGINE", plan->engine ? plan->engine : "auto", 1);
        setenv("MEMSTRETCH_LIMIT", LIMIT, 1);
        setenv("MEMSTRETCH_SWAP_MAX", "0", 1);
    }
    setenv("MEMSTRETCH_LOADER", "auto", 1);
    alarm(PATIENCE_SECONDS);
    if (plan->library && setenv("LD_PRELOAD", plan->library, 1) == 0)
        execl("/bin/sh", "sh", "-c", ":", NULL);
    else if (realpath("/proc/self/exe", self))
        execl(plan->loader, plan->loader, self, plan->engine ? "--fill" : "--start", NULL);
    perror(plan->library ? "/bin/sh" : *self ? plan->loader : "/proc/self/exe");
}

struct trial trial_run(struct trial_plan plan)
{
    struct trial trial = {0};
    int ends[2], status = 0;
    signal(SIGCHLD, SIG_DFL);
    pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
    if (child < 0) {
        snprintf(trial.complaint, sizeof trial.complaint, "cannot start a trial: %s", strerror(errno));
        return trial;
    }
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        exec_trial(&plan);
        _exit(1);
    }
    close(ends[1]);
    read_first_line(ends[0], &trial);
    waitpid(child, &status, 0);
    trial.passed = plan.engine || plan.library ? status == 0 : WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
    if (!trial.complaint[0])
        snprintf(trial.complaint, sizeof trial.complaint, "a trial ended: %s",
                 WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "it gave no reason");
    return trial;
}
