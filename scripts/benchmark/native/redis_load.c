/* Loads a Redis on loopback with a million keys, then reads and writes them in a Zipf distribution, checking every
 * reply. redis-benchmark can do neither. Prints the seconds that the requests took, and their 99th percentile in
 * milliseconds. */
#include "tests/random.h"

#include <arpa/inet.h>
#include <err.h>
#include <math.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define KEYS 1000000
/* Multiplying a rank by this spreads the popular keys over the heap. It is coprime with KEYS, so no two collide. */
#define SCATTER 618031
#define LOAD_BATCH 1000
#define CLIENTS 16
#define REQUESTS 320000
#define WRITE_ONE_IN 10
#define TEXT_BYTES 512

struct request {
    char command[TEXT_BYTES];
    char reply[TEXT_BYTES];
};

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static int connect_to(uint16_t port)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int on = 1;
    int server = socket(AF_INET, SOCK_STREAM, 0);
    if (server < 0 || connect(server, (struct sockaddr *)&address, sizeof address) ||
        setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on))
        err(EXIT_FAILURE, "cannot connect to port %u", port);
    return server;
}

static void compose(struct request *request, uint64_t key, bool write)
{
    uint64_t state = key;
    uint64_t random = random_next(&state);
    char value[TEXT_BYTES / 2];
    int length = snprintf(value, sizeof value,
                          "{\"id\":%lu,\"name\":\"customer-%lu\",\"session\":\"%016lx\",\"plan\":\"standard\","
                          "\"region\":\"region-%lu\",\"settings\":{\"language\":\"en\",\"newsletter\":false},"
                          "\"visits\":%lu}",
                          key, key, random, random % 40, random % 1009);
    if (write) {
        snprintf(request->command, TEXT_BYTES, "*3\r\n$3\r\nSET\r\n$12\r\nuser:%07lu\r\n$%d\r\n%s\r\n", key, length,
                 value);
        snprintf(request->reply, TEXT_BYTES, "+OK\r\n");
    } else {
        snprintf(request->command, TEXT_BYTES, "*2\r\n$3\r\nGET\r\n$12\r\nuser:%07lu\r\n", key);
        snprintf(request->reply, TEXT_BYTES, "$%d\r\n%s\r\n", length, value);
    }
}

static void send_text(int server, const char *text)
{
    if (send(server, text, strlen(text), MSG_NOSIGNAL) != (ssize_t)strlen(text))
        err(EXIT_FAILURE, "cannot send");
}

/* Checks each piece as it comes, since a wrong reply may be shorter. */
static void expect(int server, const char *text)
{
    char reply[TEXT_BYTES * 16];
    for (size_t left = strlen(text); left;) {
        ssize_t length = recv(server, reply, left < sizeof reply ? left : sizeof reply, 0);
        if (length <= 0 || memcmp(reply, text, (size_t)length) != 0)
            errx(EXIT_FAILURE, "the reply is %s", length > 0 ? "wrong" : "missing");
        text += length;
        left -= (size_t)length;
    }
}

static void load(int server)
{
    static char commands[LOAD_BATCH * TEXT_BYTES], replies[LOAD_BATCH * TEXT_BYTES];
    for (uint64_t first = 0; first < KEYS; first += LOAD_BATCH) {
        char *command = commands, *reply = replies;
        for (uint64_t key = first; key < first + LOAD_BATCH; key++) {
            struct request request;
            compose(&request, key, true);
            command = stpcpy(command, request.command);
            reply = stpcpy(reply, request.reply);
        }
        send_text(server, commands);
        expect(server, replies);
    }
}

/* Draws a rank whose logarithm is uniform, so that rank N has a probability proportional to 1/N, as Zipf's law asks. */
static uint64_t skewed_key(uint64_t *state)
{
    double uniform = (double)(random_next(state) >> 11) * 0x1p-53;
    return (uint64_t)pow(KEYS, uniform) * SCATTER % KEYS;
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv)
{
    char *end = NULL;
    unsigned long port = argc == 2 ? strtoul(argv[1], &end, 10) : 0;
    if (!port || port > UINT16_MAX || *end)
        errx(EXIT_FAILURE, "usage: redis_load PORT");
    int servers[CLIENTS];
    for (int client = 0; client < CLIENTS; client++)
        servers[client] = connect_to((uint16_t)port);
    load(servers[0]);

    /* Each client has one request under way. */
    static double latencies[REQUESTS];
    static struct request requests[CLIENTS];
    uint64_t state = 1;
    double started = now();
    for (size_t i = 0; i < REQUESTS + CLIENTS; i++) {
        size_t client = i % CLIENTS;
        if (i >= CLIENTS) {
            expect(servers[client], requests[client].reply);
            latencies[i - CLIENTS] += now();
        }
        if (i < REQUESTS) {
            uint64_t key = skewed_key(&state);
            compose(&requests[client], key, random_below(&state, WRITE_ONE_IN) == 0);
            latencies[i] = -now();
            send_text(servers[client], requests[client].command);
        }
    }
    double seconds = now() - started;
    qsort(latencies, REQUESTS, sizeof latencies[0], compare_doubles);
    printf("%.6f %.6f\n", seconds, latencies[REQUESTS / 100 * 99] * 1e3);
    return EXIT_SUCCESS;
}
