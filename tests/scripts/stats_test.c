/* --stats, from outside. */
#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>

#define HUNGRY "\"$BUILD/scenarios/limit\" small_blocks"

TestSuite(stats, .init = scratch_enter, .fini = scratch_leave);

Test(stats, one_summary_covers_the_job)
{
    expect_output(shell("memstretch -m 32M --stats - sh -c '" HUNGRY "; " HUNGRY "; :' 2>&1 | sed -E "
                        "'s/[1-9][0-9.]* MiB/SIZE/g; s/of [0-9.]+ to/of N to/; s/swap: .*/swap/; "
                        "s/ [1-9][0-9]* faults/ N faults/; s/[0-9]+[.][0-9]{3} s/TIME/'"),
                  "memstretch: limit SIZE, peak at least SIZE, would have needed at least SIZE (3 processes)\n"
                  "memstretch: compressed SIZE at a ratio of N to 1; swap\n"
                  "memstretch: N faults on evicted pages; TIME spent in faults\n");
}

Test(stats, the_summary_outlives_the_programs_stderr)
{
    expect_output(shell("memstretch --stats - cat /dev/null 2>&1 | wc -l"), "3\n");
    expect_output(shell("memstretch --stats - sh -c 'exec 2>log' 2>&1 | wc -l; cat log"), "3\n");
}

/* The daemon ends only once the pipe's reader has. */
Test(stats, a_daemon_does_not_hold_the_summary_open)
{
    expect_output(shell("mkfifo go; memstretch --stats - sh -c '(exec >&- 2>&-; read a <go) &' 2>&1 | "
                        "timeout 60 wc -l; echo >go"),
                  "3\n");
}

Test(stats, nor_does_a_child_that_skips_the_fork_handlers)
{
    expect_output(shell("mkfifo go; for way in _Fork fork clone shared stood-down; do "
                        "memstretch --stats - \"$BUILD/tests/daemon\" $way 2>&1 | timeout 20 cat >log; "
                        "echo $way $? $(grep -c 'would have needed' log); echo | timeout 20 tee go >/dev/null; "
                        "rm go; mkfifo go; done"),
                  "_Fork 0 1\nfork 0 1\nclone 0 1\nshared 0 1\nstood-down 0 1\n");
}

Test(stats, the_dump_adds_up)
{
    expect_output(shell("memstretch -m 24M --stats s.json " HUNGRY " && ls && jq '"
                        ".faults > 0 and .faults == ([.refault_distances[].faults] | add), "
                        ".pages_faulted_in == ([.refault_distances[].pages] | add), "
                        ".faults == .timeline[-1].faults and .faults == .job.faults, "
                        "([.timeline[].nanoseconds] | . == sort and length > 1 and length <= 256), "
                        "(.timeline | any(.compressed_bytes > 0) and any(.needed_bytes > 40e6))' s.json"),
                  "s.json\ntrue\ntrue\ntrue\ntrue\ntrue\n");
}

/* A key of the stored sample may never go, and each key is in the manual. */
Test(stats, the_dump_keeps_and_documents_its_keys)
{
    expect_output(shell("memstretch -m 24M --sites on --stats s.json " HUNGRY " &&"
                        "keys() { jq -r 'paths | map(strings) | join(\".\")' \"$1\" | sort -u; } &&"
                        "keys s.json >now && keys \"$SOURCE/tests/scripts/dumps/version_1.json\" | comm -23 - now &&"
                        "for key in $(tr . '\\n' <now); do "
                        "grep -q \"\\`$key\\`\" \"$SOURCE/docs/observing.md\" || echo $key; done"),
                  "");
}

Test(stats, any_command_line_gives_valid_json)
{
    expect_output(shell("memstretch --stats s.json true \"$(printf '\\377\"\\\\\\033\\303\\251')\" "
                        "\"$(head -c 9000 /dev/zero | tr '\\0' '\\1')\" && /usr/bin/python3 -c 'import json; "
                        "print(ascii(json.load(open(\"s.json\", encoding=\"utf-8\"))[\"command\"][:12]))'"),
                  "'true \\ufffd\"\\\\\\x1b\\xe9 \\x01'\n");
}

Test(stats, a_dump_replaces_the_old_one_whole)
{
    expect_output(shell("echo [] >s.json && ln s.json held && memstretch --stats s.json true && cat held && ls"),
                  "[]\nheld\ns.json\n");
}

Test(stats, sites_with_nowhere_to_go_get_a_warning)
{
    expect_message(shell("memstretch --sites on true"), 0, "", "MEMSTRETCH_STATS");
}

Test(stats, a_file_that_is_not_json_stops_the_job_before_it_starts)
{
    static const char *const texts[] = {"#!/bin/sh\nmake\n", "{ make; }\n", "[ 1 ] && make\n", "true\n"};
    static const char *const ways[] = {
        "memstretch --stats ./build.sh echo ran",
        "memstretch --stats link echo ran",
        "LD_PRELOAD=$LIBRARY MEMSTRETCH_STATS=build.sh /bin/echo ran",
        "memstretch memstretch --stats build.sh echo ran",
        "memstretch --stats build.sh \"$BUILD/tests/static_program\" state",
        "ln build.sh $$.sh && exec memstretch --stats %p.sh echo ran",
    };
    expect_output(shell("ln -s build.sh link"), "");
    for (size_t text = 0; text < sizeof texts / sizeof *texts; text++) {
        scratch_write("build.sh", texts[text]);
        for (size_t way = 0; way < sizeof ways / sizeof *ways; way++)
            expect_message(shell("%s", ways[way]), 125, "", "not JSON");
        expect_output(shell("cat build.sh"), texts[text]);
    }
}

Test(stats, what_the_job_puts_at_the_path_is_kept)
{
    expect_message(shell("memstretch --stats a sh -c 'echo mine >a' && cat a*"), 0, "mine\n", "not JSON");
    expect_message(shell("memstretch --stats b%%p sh -c 'echo mine >b$$' && cat b*"), 0, "mine\n", "not JSON");
    expect_message(shell("ln -s d c && memstretch --stats c sh -c 'echo mine >d' && cat d"), 0, "mine\n", "not JSON");
}

Test(stats, a_dump_goes_to_empty_files_links_and_pipes)
{
    expect_output(shell(": >empty && memstretch --stats empty true && jq .version empty"), "1\n");
    expect_output(shell("ln -s target link && memstretch --stats link sh -c 'for i in 1 2 3 4 5 6; do /bin/true & done;"
                        "wait' && test -L link && jq .version target"),
                  "1\n");
    expect_output(shell("mkfifo pipe; memstretch --stats pipe true & jq .version pipe"), "1\n");
    expect_output(shell("memstretch --stats /dev/stderr sh -c : 2>&1 | jq .version"), "1\n");
    expect_output(shell("memstretch --stats /dev/fd/3 sh -c '/bin/true; :' 3>last && jq .version last"), "1\n");
}

Test(stats, a_dump_follows_the_output_in_a_redirected_stream)
{
    expect_output(shell("echo old >log && memstretch --stats /dev/stderr sh -c 'echo new >&2' 2>>log && head -2 log &&"
                        "tail -n +3 log | jq .version"),
                  "old\nnew\n1\n");
    expect_output(shell("memstretch --stats /dev/stdout sh -c 'echo [7]' >out && jq -s '.[0][0], .[1].version' out"),
                  "7\n1\n");
}
