/* Workers that each reach all over more memory than their share of a limit of 48 MiB, so that some get parked. The
 * parent watches them in `memstretch top`, whose path is the argument. Each scenario would hang, or fail a check, if
 * parking held up something that the others need. */
#include "tests/programs/cold.h"
#include "tests/random.h"

#include <sys/socket.h>

#define WORKERS 3
#define WORKER_PAGES (32 * MEGABYTE / PAGE)
#define NOBODY (-1)

struct board {
    atomic_bool may_end;
    atomic_int needed; /* the worker that the others are to wait for */
    atomic_uint arrivals;
    struct {
        pid_t pid;
        pthread_mutex_t lock;
        atomic_uint signals, beats;
    } workers[WORKERS];
};

static struct board *board;
static int self;
static char *memory;
static uint32_t writes[WORKER_PAGES];

static void churn(int steps)
{
    static uint64_t seed;
    while (steps--) {
        size_t page = random_below(&seed, WORKER_PAGES);
        CHECK((*(uint32_t *)(memory + page * PAGE))++ == writes[page]++);
    }
}

static void churn_until_told(void)
{
    while (!board->may_end)
        churn(100);
}

static void start_workers(void (*work)(void))
{
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(board != MAP_FAILED);
    board->needed = NOBODY;
    for (self = 0; self < WORKERS; self++) {
        pid_t child = fork();
        CHECK(child >= 0);
        if (child) {
            board->workers[self].pid = child;
            continue;
        }
        memory = map_pages(WORKER_PAGES * PAGE);
        for (size_t page = 0; page < WORKER_PAGES; page++)
            fill(memory + page * PAGE + 8, PAGE - 8, page);
        work();
        for (size_t page = 0; page < WORKER_PAGES; page++)
            CHECK(*(uint32_t *)(memory + page * PAGE) == writes[page] &&
                  holds(memory + page * PAGE + 8, PAGE - 8, page));
        exit(0);
    }
}

static int find_worker(const char *state)
{
    char command[4200], line[512];
    snprintf(command, sizeof command, "%s --once", scenario_argument);
    FILE *top = popen(command, "r"); /* NOLINT(cert-env33-c) */
    int found = NOBODY;
    CHECK(top);
    while (fgets(line, sizeof line, top)) {
        char *rest;
        long pid = strtol(line, &rest, 10);
        for (int i = 0; i < WORKERS; i++)
            found = pid == board->workers[i].pid && strncmp(rest + 1, state, strlen(state)) == 0 ? i : found;
    }
    CHECK(pclose(top) == 0);
    return found;
}

static int await_worker(const char *state)
{
    int found;
    while ((found = find_worker(state)) == NOBODY)
        usleep(50000);
    return found;
}

/* A parent would hear of a stop or a continuation first. */
static void expect_end(int worker, int expected)
{
    int status;
    CHECK(waitpid(board->workers[worker].pid, &status, WUNTRACED | WCONTINUED) > 0 && status == expected);
}

static void end_workers(void)
{
    board->may_end = true;
    for (int i = 0; i < WORKERS; i++)
        expect_end(i, 0);
}

static void run_needing_a_parked_worker(void (*work)(void))
{
    start_workers(work);
    board->needed = await_worker("parked");
    end_workers();
}

static void churn_until_one_is_needed(void)
{
    while (board->needed == NOBODY)
        churn(100);
}

static void signal_others(int worker, int number)
{
    for (int i = 0; i < WORKERS; i++)
        CHECK(i == worker || kill(board->workers[i].pid, number) == 0);
}

SCENARIO(a_parent_sees_nothing)
{
    start_workers(churn_until_told);
    await_worker("parked");
    end_workers();
}

SCENARIO(thrashing)
{
    start_workers(churn_until_told);
    await_worker("thrashing");
    end_workers();
}

SCENARIO(the_runners_are_killed)
{
    start_workers(churn_until_told);
    int parked = await_worker("parked");
    signal_others(parked, SIGKILL);
    board->may_end = true;
    expect_end(parked, 0);
}

SCENARIO(the_runners_are_stopped)
{
    start_workers(churn_until_told);
    int parked = await_worker("parked");
    signal_others(parked, SIGSTOP);
    board->may_end = true;
    expect_end(parked, 0);
    signal_others(parked, SIGKILL);
}

static void count_signal(int number, siginfo_t *info, void *context)
{
    (void)number, (void)info, (void)context;
    board->workers[self].signals++;
}

static void *beat(void *unused)
{
    for (;; usleep(5000))
        board->workers[self].beats++;
    return unused;
}

static void churn_and_answer(void)
{
    handle(SIGUSR1, count_signal, 0);
    start_thread(beat, NULL);
    churn_until_told();
}

/* The runner never stalls, so it is while parked that the worker answers. */
SCENARIO(signals_and_heartbeats_get_through)
{
    start_workers(churn_and_answer);
    int parked;
    do {
        parked = await_worker("parked");
        unsigned beats = board->workers[parked].beats, signals = board->workers[parked].signals;
        while (board->workers[parked].beats < beats + 10)
            usleep(1000);
        CHECK(kill(board->workers[parked].pid, SIGUSR1) == 0);
        while (board->workers[parked].signals == signals)
            usleep(1000);
    } while (find_worker("parked") != parked);
    CHECK(kill(board->workers[parked].pid, SIGTERM) == 0);
    expect_end(parked, SIGTERM);
    signal_others(parked, SIGKILL);
}

static void churn_under_a_lock(void)
{
    pthread_mutexattr_t shared;
    pthread_mutex_t *own = &board->workers[self].lock;
    CHECK(pthread_mutexattr_init(&shared) == 0 && pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED) == 0);
    CHECK(pthread_mutex_init(own, &shared) == 0 && pthread_mutex_lock(own) == 0);
    board->arrivals++;
    while (board->needed == NOBODY || board->arrivals < WORKERS)
        churn(100);
    if (board->needed == self)
        churn(20000);
    else
        CHECK(pthread_mutex_lock(&board->workers[board->needed].lock) == 0);
    CHECK(pthread_mutex_unlock(&board->workers[board->needed].lock) == 0);
}

SCENARIO(a_parked_process_holds_a_lock)
{
    run_needing_a_parked_worker(churn_under_a_lock);
}

static void churn_between_barriers(void)
{
    churn_until_one_is_needed();
    for (unsigned round = 1; round <= 20; round++) {
        churn(300);
        board->arrivals++;
        while (board->arrivals < round * WORKERS)
            continue;
    }
}

SCENARIO(ranks_spin_at_a_barrier)
{
    run_needing_a_parked_worker(churn_between_barriers);
}

static int channels[WORKERS][2];

static void open_channels(void)
{
    for (int i = 0; i < WORKERS; i++)
        CHECK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, channels[i]) == 0);
}

static void send_number(int socket, int number)
{
    CHECK(write(socket, &number, sizeof number) == sizeof number);
}

static int receive_number(int socket)
{
    int number;
    CHECK(read(socket, &number, sizeof number) == sizeof number);
    return number;
}

static void be_a_stage(void)
{
    churn_until_one_is_needed();
    for (int item = 0; item < 600; item++) {
        CHECK(self == 0 || receive_number(channels[self][0]) == item);
        churn(10);
        if (self + 1 < WORKERS)
            send_number(channels[self + 1][1], item);
    }
}

SCENARIO(a_pipeline_drains)
{
    open_channels();
    run_needing_a_parked_worker(be_a_stage);
}

/* The server is one that has been parked. */
static void serve_or_ask(void)
{
    churn_until_one_is_needed();
    for (int request = 0; request < 100; request++) {
        churn(50);
        if (self != board->needed) {
            send_number(channels[self][0], request);
            CHECK(receive_number(channels[self][0]) == -request);
            continue;
        }
        for (int client = 0; client < WORKERS; client++)
            if (client != self)
                send_number(channels[client][1], -receive_number(channels[client][1]));
    }
}

SCENARIO(clients_wait_for_a_parked_server)
{
    open_channels();
    run_needing_a_parked_worker(serve_or_ask);
}
