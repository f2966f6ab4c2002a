/* Settings as CI systems and env files pass them: to the launcher, in the bare form, and on to descendants. */
#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>

static const char *const forms[] = {"memstretch", "LD_PRELOAD=$LIBRARY"};
static const char *const *const forms_end = forms + sizeof forms / sizeof *forms;

TestSuite(passed_settings, .init = scratch_enter, .fini = scratch_leave);

Test(passed_settings, words_for_on_and_off_name_no_file)
{
    for (const char *const *form = forms; form < forms_end; form++) {
        expect_output(shell("for v in on TRUE Yes 1 '-\r' '\"on\"' off False NO '0\r' none '' '\r'; do "
                            "MEMSTRETCH_STATS=$v %s sh -c '/bin/true; env -i /bin/true; :' 2>&1 | grep -c limit; "
                            "done | tr -d '\\n'; ls",
                            *form),
                      "1111110000000");
    }
}

Test(passed_settings, a_descendant_gets_the_paths_that_the_first_process_settled)
{
    static const char *const paths[] = {"~/out/%p", "\"out/%p\"\r", "out/%p\r"};
    for (const char *const *form = forms; form < forms_end; form++)
        for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
            expect_output(shell("rm -rf out; mkdir out; MEMSTRETCH_LIMIT='\"2e9\"\r' MEMSTRETCH_STATS='%s' %s "
                                "sh -c 'cd /; HOME=/gone /bin/true; env -i /bin/true; :' && ls out | tr -d '0-9\\n' &&"
                                "jq '.limit_bytes / 1e6 | round' out/*",
                                paths[i], *form),
                          "2000\n2000\n2000\n");
}

Test(passed_settings, a_tilde_is_the_home_directory)
{
    expect_output(shell("mkdir x && cd / && memstretch doctor --swap-dir=~/x | grep -c \"swap  *$HOME/x,\""), "1\n");
    expect_message(shell("memstretch --swap-dir=~/gone true"), 125, "", scratch_path());
    expect_message(shell("env -u HOME memstretch --swap-dir=~/x true"), 125, "", "HOME is not set");
}

Test(passed_settings, an_emptied_variable_leaves_a_descendant_the_jobs_setting)
{
    expect_output(shell("MEMSTRETCH_CODEC= memstretch -m 64M --stats %%p.json sh -c 'MEMSTRETCH_LIMIT= "
                        "MEMSTRETCH_STATS= printenv MEMSTRETCH_LIMIT MEMSTRETCH_CODEC; :' && jq .limit_bytes *.json"),
                  "\n\n67108864\n67108864\n");
}

Test(passed_settings, a_name_in_small_letters_gets_a_warning)
{
    for (const char *const *form = forms; form < forms_end; form++)
        expect_message(shell("memstretch_limit=1G %s sh -c '/bin/echo ran; :'", *form), 0, "ran\n", "in capitals");
}

Test(passed_settings, a_percent_sign_in_the_working_directory_stands_for_itself)
{
    for (const char *const *form = forms; form < forms_end; form++)
        expect_output(shell("mkdir 5%%pc && cd 5%%pc && MEMSTRETCH_STATS=%%p %s sh -c '/bin/true; :' && ls | wc -l &&"
                            "rm -r ../5%%pc",
                            *form),
                      "2\n");
}
