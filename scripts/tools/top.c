/* memstretch top: the user's running jobs, a row for each process. */
#include "os/message.h"
#include "os/sys.h"
#include "os/thread.h"
#include "scripts/tools/running.h"
#include "scripts/tools/terminal.h"

#include <limits.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#define USAGE                                                                 \
    "Usage: memstretch top [--once | --dump PID]\n"                           \
    "Show your running jobs, a row for each process, until q is pressed.\n\n" \
    "  --once      Print one snapshot, as when the output is no terminal.\n"  \
    "  --dump PID  Print the statistics of a running process and of its job, as JSON.\n"
/* A process that has gone to sleep no longer says whether it thrashes. */
#define THRASHING_SHOWS_FOR (1000 * MILLISECOND)
#define ROW_FORMAT "%7s %-9s %8s %8s %8s %8s %8s "
#define ENTER_SCREEN "\033[?1049h\033[?25l"
#define LEAVE_SCREEN "\033[?25h\033[?1049l"

struct view {
    bool live;
    size_t lines_left, columns;
    const struct running_job *before; /* the previous refresh, to compute rates */
    double seconds_since;
};

static volatile sig_atomic_t last_signal;

static void OS_PRINTF(2, 3) print_line(struct view *view, const char *format, ...)
{
    char text[2 * STATS_COMMAND_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (!view->lines_left)
        return;
    print_plainly(--view->lines_left ? text : "(more rows than fit; see memstretch top --once)", view->columns);
    fputs(!view->live ? "\n" : view->lines_left ? "\033[K\n" : "", stdout);
}

static const char *state_of(const struct member *row)
{
    if (row->state != MEMBER_TIGHT)
        return row->state == MEMBER_ROOMY ? "fits" : "unmanaged";
    if (row->contender.parked)
        return "parked";
    return row->thrashed_at && row->thrashed_at + THRASHING_SHOWS_FOR > os_nanoseconds(CLOCK_MONOTONIC) ? "thrashing"
                                                                                                        : "evicting";
}

static void print_process(struct view *view, const struct running_process *process)
{
    const struct figures *figures = &process->figures;
    const struct running_process *before = running_process_find(view->before, process->pid, NULL);
    char pid[16], faults[24] = "-";
    snprintf(pid, sizeof pid, "%d", process->pid);
    if (!view->live)
        snprintf(faults, sizeof faults, "%lu", figures->counters.faults);
    else if (before)
        snprintf(faults, sizeof faults, "%.0f",
                 (double)size_minus(figures->counters.faults, before->figures.counters.faults) / view->seconds_since);
    print_line(view, ROW_FORMAT "%s", pid, state_of(process->row), stats_size_text(figures->resident_bytes).text,
               stats_size_text(figures->needed_bytes).text, stats_size_text(figures->cache_bytes).text,
               stats_size_text(figures->swapped_bytes).text, faults, process->command);
}

static void print_jobs(struct view *view, const struct running_job *jobs, size_t strangers)
{
    print_line(view, ROW_FORMAT "COMMAND", "PID", "STATE", "RESIDENT", "NEEDS", "CACHE", "SWAP",
               view->live ? "FAULTS/S" : "FAULTS");
    if (!jobs && !strangers)
        print_line(view, "No job of yours is running.");
    for (; jobs; jobs = jobs->next) {
        if (!jobs->process_count)
            continue;
        print_line(view, "Job of %zu process%s, limit %s", jobs->process_count, jobs->process_count == 1 ? "" : "es",
                   stats_size_text(jobs->job.limit).text);
        for (size_t i = 0; i < jobs->process_count; i++)
            print_process(view, &jobs->processes[i]);
    }
    if (strangers)
        print_line(view, "Not shown, being under another version of memstretch: %zu", strangers);
}

static void note_signal(int number)
{
    last_signal = number;
}

/* Waits for the next refresh. False when it is time to leave. */
static bool await_refresh(bool has_keyboard)
{
    struct pollfd keyboard = {has_keyboard ? STDIN_FILENO : -1, POLLIN, 0};
    char key = 0;
    if (!last_signal && poll(&keyboard, 1, 1000) > 0 && (read(STDIN_FILENO, &key, 1) != 1 || key == 'q'))
        return false;
    return !last_signal;
}

static void note_resize(int number)
{
    (void)number; /* the signal only has to interrupt the wait */
}

static void refresh_until_told(bool has_keyboard)
{
    struct running_job *before = NULL;
    uint64_t then = 0;
    do {
        struct winsize window = {0};
        ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
        size_t strangers;
        struct running_job *jobs = running_jobs_find(&strangers);
        uint64_t now = os_nanoseconds(CLOCK_MONOTONIC);
        /* The last column stays free: erasing after a full line would take its last character. */
        struct view view = {true, window.ws_row ? window.ws_row : 24, (window.ws_col ? window.ws_col : 80) - 1U, before,
                            (double)(now - then) / 1e9};
        fputs("\033[H", stdout);
        print_jobs(&view, jobs, strangers);
        fputs("\033[J", stdout);
        running_jobs_free(before);
        before = jobs;
        then = now;
    } while (fflush(stdout) == 0 && await_refresh(has_keyboard));
    running_jobs_free(before);
}

static void show_live(void)
{
    static const int leaving[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP};
    static char frame[1 << 16];
    setvbuf(stdout, frame, _IOFBF, sizeof frame);
    sigaction(SIGWINCH, &(struct sigaction){.sa_handler = note_resize, .sa_flags = SA_RESTART}, NULL);
    do {
        last_signal = 0;
        for (size_t i = 0; i < COUNT_OF(leaving); i++)
            sigaction(leaving[i], &(struct sigaction){.sa_handler = note_signal, .sa_flags = SA_RESTART}, NULL);
        struct termios saved = {0};
        bool has_keyboard = tcgetattr(STDIN_FILENO, &saved) == 0;
        struct termios keys = saved;
        keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        keys.c_cc[VMIN] = 1;
        if (has_keyboard)
            tcsetattr(STDIN_FILENO, TCSANOW, &keys);
        fputs(ENTER_SCREEN, stdout);
        refresh_until_told(has_keyboard);
        fputs(LEAVE_SCREEN, stdout);
        fflush(stdout);
        if (has_keyboard)
            tcsetattr(STDIN_FILENO, TCSANOW, &saved);
        if (last_signal) {
            signal(last_signal, SIG_DFL);
            raise(last_signal);
        }
    } while (last_signal == SIGTSTP);
}

static void show_once(void)
{
    size_t strangers;
    struct running_job *jobs = running_jobs_find(&strangers);
    print_jobs(&(struct view){.lines_left = SIZE_MAX, .columns = SIZE_MAX}, jobs, strangers);
    running_jobs_free(jobs);
}

static void dump(const char *pid_text)
{
    char *end;
    long pid = strtol(pid_text, &end, 10);
    if (*end || pid <= 0 || pid > INT_MAX)
        os_refuse("--dump takes a process id, not '%s'", pid_text);
    size_t strangers;
    struct running_job *jobs = running_jobs_find(&strangers);
    const struct job *job = NULL;
    const struct running_process *process = running_process_find(jobs, (int)pid, &job);
    if (!process)
        os_refuse("process %ld is in no running job of yours; see memstretch top", pid);
    const struct member *row = process->row;
    struct stats_subject subject = {
        .pid = process->pid,
        .command = process->command,
        .engine = row->state != MEMBER_TIGHT ? "none" : (row->uses_userfaultfd ? "userfaultfd" : "mprotect"),
        .running = true,
        .limit_bytes = job->limit,
        .peak_bytes = process->peak_bytes,
        .elapsed_nanoseconds = size_minus(os_nanoseconds(CLOCK_BOOTTIME), row->joined_at),
        .cpu_nanoseconds = process->cpu_nanoseconds,
        .figures = &process->figures,
        .job = job,
    };
    static char text[8 * STATS_COMMAND_BYTES];
    struct json json = {.text = text, .capacity = sizeof text};
    json_begin(&json, NULL, '{');
    stats_describe(&json, &subject);
    json_end(&json, '}');
    fputs(text, stdout);
    running_jobs_free(jobs);
}

int main(int count, char **arguments)
{
    setlocale(LC_CTYPE, "");
    const char *flag = count > 1 ? arguments[1] : "", *terminal = getenv("TERM");
    if (count == 1 && isatty(STDOUT_FILENO) && terminal && strcmp(terminal, "dumb") != 0)
        show_live();
    else if (count == 1 || (count == 2 && strcmp(flag, "--once") == 0))
        show_once();
    else if (count == 3 && strcmp(flag, "--dump") == 0)
        dump(arguments[2]);
    else if (strcmp(flag, "--help") == 0 || strcmp(flag, "-h") == 0)
        fputs(USAGE, stdout);
    else
        os_refuse("top takes --once or --dump PID; see memstretch top --help");
    if (fflush(stdout) || ferror(stdout))
        os_refuse("cannot write the output: %s", strerror(errno));
    return 0;
}
