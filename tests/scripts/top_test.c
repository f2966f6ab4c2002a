#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>

/* Starts a job of a shell and a perl that has outgrown the limit, as $job and $perl. It ends with the test's shell. */
#define JOB                                                                                                          \
    "mkfifo ready go; memstretch -m 27M sh -c 'perl job.pl \"$0\"; :' \"$(printf 'x\\033[2J\\377y')\" <go >ready & " \
    "job=$!; exec 3>go; read perl <ready; "

static void enter(void)
{
    scratch_enter();
    scratch_write("job.pl",
                  "$a[$_] = 'x' x 200 for 0 .. 200000; $n += length for @a; $| = 1; print qq($$\\n); <STDIN>");
}

TestSuite(top, .init = enter, .fini = scratch_leave);

Test(top, prints_a_row_for_each_process_and_lets_the_job_go_on)
{
    expect_output(shell(JOB "memstretch top >seen; grep -B1 \"^ *$job \" seen | head -n 1;"
                            "awk -v p=$perl '$1 == p { print $2, ($3 <= 27), ($5 > 40), $12, $14 }' seen;"
                            "echo >&3; wait $job && ! memstretch top | grep \"^ *$perl \""),
                  "Job of 2 processes, limit 27.0 MiB\nevicting 1 1 perl x?[2J?y\n");
}

Test(top, dumps_a_running_job)
{
    expect_output(shell(JOB "memstretch top --dump $perl >now.json; jq -c \"[.pid == $perl, .running, .limit_bytes, "
                            ".pages_compressed > 0, .job.processes, .job.first_pid == $job]\" now.json;"
                            "memstretch report now.json"),
                  "[true,true,28311552,true,2,true]\n"
                  "A prediction needs the dump of a run that has ended, with its times.\n");
}

Test(top, refuses_bad_arguments)
{
    expect_message(shell("memstretch top --dump $$"), 125, "", "no running job");
    expect_message(shell("memstretch top --dump x"), 125, "", "process id");
    expect_message(shell("memstretch top --fast"), 125, "", "--help");
    expect_message(shell("memstretch top >/dev/full"), 125, "", "No space");
}

Test(top, is_live_in_a_terminal_until_q)
{
    expect_output(
        shell(JOB "t() { SHELL=/bin/sh tmux -S socket \"$@\" 3>&-; }; trap 't kill-server' EXIT;"
                  "see() { for i in $(seq 600); do t capture-pane -p | grep -q \"$1\" && return; sleep .1; done; "
                  "echo \"no $1\"; };"
                  "t new -d -x 100 -y 500 'a=$(stty -g); memstretch top; echo left $? $(stty -g | grep -cx $a); cat';"
                  "see FAULTS/S; see \" $perl evicting.* [0-9][0-9]* perl\"; t send q; see 'left 0 1'"),
        "");
}
