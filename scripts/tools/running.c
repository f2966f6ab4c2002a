#include "scripts/tools/running.h"

#include "os/proc.h"
#include "os/sys.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define JOB_LINK "/memfd:" JOB_FILE_NAME " (deleted)"

struct proc_path {
    char text[64];
};

static struct proc_path path_of(int pid, const char *name)
{
    struct proc_path path;
    snprintf(path.text, sizeof path.text, "/proc/%d/%s", pid, name);
    return path;
}

static void *checked(void *memory)
{
    if (!memory) {
        fputs("memstretch: out of memory\n", stderr);
        exit(125);
    }
    return memory;
}

static uint64_t pid_space_of(int pid)
{
    struct stat status;
    return stat(path_of(pid, "ns/pid").text, &status) ? 0 : status.st_ino;
}

static bool take_inner_pid(char *line, void *pid)
{
    if (strncmp(line, "NSpid:\t", strlen("NSpid:\t")) != 0)
        return true;
    *(int *)pid = (int)strtol(strrchr(line, '\t'), NULL, 10);
    return false;
}

static void read_command(struct running_process *process)
{
    int file = open(path_of(os_living_thread(process->pid), "cmdline").text, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, process->command, sizeof process->command - 1);
    while (length > 0 && !process->command[length - 1])
        length--;
    for (ssize_t i = 0; i < length; i++)
        if (!process->command[i])
            process->command[i] = ' ';
    if (file >= 0)
        close(file);
}

static void add_process(struct running_job *job, const struct member *row, int pid)
{
    struct os_field sizes[] = {{"VmRSS", 0}, {"VmHWM", 0}};
    for (size_t i = 0; i < job->process_count; i++)
        if (job->processes[i].pid == pid)
            return;
    if (row->state == MEMBER_LEAVING ||
        os_read_fields(path_of(os_living_thread(pid), "status").text, sizes, COUNT_OF(sizes)))
        return;
    job->processes = checked(reallocarray(job->processes, job->process_count + 1, sizeof *job->processes));
    struct running_process *process = &job->processes[job->process_count++];
    *process = (struct running_process){.pid = pid, .row = row, .figures = row->figures, .peak_bytes = sizes[1].value};
    process->figures.resident_bytes = sizes[0].value;
    if (row->state != MEMBER_TIGHT) {
        process->figures.needed_bytes = sizes[0].value;
        process->figures.counters.needed_peak_bytes = size_max(row->figures.counters.needed_peak_bytes, sizes[1].value);
    }
    job->job.peak_bytes = size_max(job->job.peak_bytes, process->peak_bytes);
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &used) == 0)
        process->cpu_nanoseconds = (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
    read_command(process);
}

/* Adds a process that has the job's file open. Its row holds its pid in its own PID namespace, which in a container
 * differs from the pid seen from here. */
static void add_holder(struct running_job *job, int pid)
{
    int inner_pid = pid;
    os_read_lines(path_of(pid, "status").text, take_inner_pid, &inner_pid);
    uint64_t space = pid_space_of(pid);
    for (const struct member *row = job->job.members; row < job->job.members + job->job.rows; row++)
        if (row->token && member_pid(row->token) == inner_pid && row->pid_space == space)
            add_process(job, row, pid);
}

static void add_unmanaged(struct running_job *job)
{
    uint64_t space = pid_space_of(getpid());
    for (const struct member *row = job->job.members; row < job->job.members + job->job.rows; row++)
        if (row->token && row->state == MEMBER_UNMANAGED && row->pid_space == space)
            add_process(job, row, member_pid(row->token));
}

/* Uses pread: reading through a mapping would allocate pages for the file's holes, and add to the job's memory. */
static bool copy_job(int file, const struct stat *status, struct job *job)
{
    size_t head = offsetof(struct job, members);
    if (status->st_size != sizeof *job || pread(file, job, head, 0) != (ssize_t)head || job->magic != JOB_MAGIC ||
        job->rows > JOB_MOST_MEMBERS)
        return false;
    size_t bytes = job->rows * sizeof *job->members;
    return pread(file, job->members, bytes, (off_t)head) == (ssize_t)bytes;
}

static struct running_job *job_of_file(struct running_job **jobs, int file)
{
    struct stat status;
    if (fstat(file, &status))
        return NULL;
    for (; *jobs; jobs = &(*jobs)->next)
        if ((*jobs)->file == status.st_ino)
            return *jobs;
    struct running_job *job = checked(calloc(1, sizeof *job));
    job->file = status.st_ino;
    if (copy_job(file, &status, &job->job))
        return *jobs = job;
    free(job);
    return NULL;
}

/* -1 if the process is another user's, or holds no job. */
static int open_job_of(int pid)
{
    struct stat status;
    DIR *descriptors = opendir(path_of(pid, "fd").text);
    if (!descriptors)
        return -1;
    int file = -1, directory = dirfd(descriptors);
    bool own = directory >= 0 && fstat(directory, &status) == 0 && status.st_uid == geteuid();
    for (const struct dirent *entry; own && file < 0 && (entry = readdir(descriptors));) {
        char link[sizeof JOB_LINK + 1] = "";
        if (readlinkat(directory, entry->d_name, link, sizeof link - 1) > 0 && strcmp(link, JOB_LINK) == 0)
            file = openat(directory, entry->d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    }
    closedir(descriptors);
    return file;
}

struct running_job *running_jobs_find(size_t *strangers)
{
    struct running_job *jobs = NULL;
    *strangers = 0;
    DIR *processes = opendir("/proc");
    for (const struct dirent *entry; processes && (entry = readdir(processes));) {
        int pid = (int)strtol(entry->d_name, NULL, 10), file = pid > 0 ? open_job_of(os_living_thread(pid)) : -1;
        if (file < 0)
            continue;
        struct running_job *job = job_of_file(&jobs, file);
        close(file);
        if (job)
            add_holder(job, pid);
        *strangers += !job;
    }
    if (processes)
        closedir(processes);
    for (struct running_job *job = jobs; job; job = job->next)
        add_unmanaged(job);
    return jobs;
}

void running_jobs_free(struct running_job *jobs)
{
    while (jobs) {
        struct running_job *next = jobs->next;
        free(jobs->processes);
        free(jobs);
        jobs = next;
    }
}

const struct running_process *running_process_find(const struct running_job *jobs, int pid, const struct job **job)
{
    for (; jobs; jobs = jobs->next) {
        for (size_t i = 0; i < jobs->process_count; i++) {
            if (jobs->processes[i].pid != pid)
                continue;
            if (job)
                *job = &jobs->job;
            return &jobs->processes[i];
        }
    }
    return NULL;
}
