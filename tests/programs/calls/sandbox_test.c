/* A sandbox finds no thread or descriptor of ours. */
#include "tests/programs/inside_limit.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

PROGRAM_SUITE(sandbox);

SAME_INSIDE_LIMIT(sandbox, finds_none_of_ours)
SAME_INSIDE_LIMIT(sandbox, finds_none_of_ours_without_proc)

static void need_user_namespaces(const char *as_user)
{
    char command[128];
    snprintf(command, sizeof command, "%s unshare -U true", as_user);
    if (run_command(command, NULL).status != 0)
        cr_skip_test("this machine does not allow user namespaces");
}

Test(sandbox, bubblewrap)
{
    need_user_namespaces("");
    expect_same_inside("bwrap --unshare-all --dev-bind / / --proc /proc $SCENARIOS/sandbox finds_none_of_ours", TIGHT,
                       TIGHT_BYTES);
}

/* Chromium keeps its sandbox only for a user who is not root, and who can reach the library. It gets no network. */
Test(sandbox, chromium)
{
    const char *as_user = geteuid() ? "" : "setpriv --reuid 65534 --regid 65534 --clear-groups";
    char command[1024];
    need_user_namespaces(as_user);
    FILE *page = fopen("page.html", "w");
    cr_assert(page && chmod(".", 0777) == 0);
    fputs("<script>const rows = []; for (let i = 0; i < 5e5; i++) rows.push({i, name: 'row' + i});"
          "document.write('rows: ' + rows.length)</script>",
          page);
    fclose(page);
    cr_assert_eq(run_command("cp $BUILD/lib/libmemstretch.so .", NULL).status, 0);
    snprintf(
        command, sizeof command,
        "%s unshare -cn /usr/lib/chromium/chromium --headless --disable-gpu --disable-quic --no-first-run "
        "--disable-background-networking --disable-component-update --disable-sync --dump-dom file://$PWD/page.html",
        as_user);
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(command, "LD_PRELOAD=$PWD/libmemstretch.so MEMSTRETCH_LIMIT=8G", *engine);
        cr_expect(run.status == 0 && strstr(run.out, "rows: 500000"), "%s: status %d\n%s", *engine, run.status,
                  run.err);
        run = run_on_engine(command, "LD_PRELOAD=$PWD/libmemstretch.so MEMSTRETCH_LIMIT=400M", *engine);
        cr_expect(run.status == 0 && strstr(run.out, "rows: 500000"), "%s: status %d\n%s", *engine, run.status,
                  run.err);
        cr_expect_gt(run_counter(&run, "pages_evicted"), 0);
    }
}
