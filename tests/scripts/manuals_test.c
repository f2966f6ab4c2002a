/* Holds the help, the man page, the completion and docs/settings.md to the option table, as the compiler reads it,
 * and the other pages to the source. */
#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define MAN "groff -man -ww -Tascii -P-cbou -rLL=200n \"$BUILD/share/man/man1/memstretch.1\""
#define SETTINGS "\"$SOURCE/docs/settings.md\""

static const struct option {
    const char *name, *values, *default_value, *help;
} options[] = {
#define OPTION(name, reader, values, default_value, help) {#name, values, default_value, help},
#include "shim/settings/options.def"
#undef OPTION
};

static const struct option *const options_end = options + sizeof options / sizeof *options;

#define APPEND(text, ...) snprintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

TestSuite(manuals, .init = scratch_enter, .fini = scratch_leave);

/* The result lasts until the next call. */
static const char *flag_of(const struct option *option)
{
    static char flag[64];
    snprintf(flag, sizeof flag, "--%s", option->name);
    for (char *at = flag; *at; at++)
        *at = (char)(*at == '_' ? '-' : tolower(*at));
    return flag;
}

/* What is offered for the last of `words`, sorted, each with a space after it. */
static const struct outcome *complete(const char *words)
{
    return shell("bash -c '. \"$BUILD/share/bash-completion/completions/memstretch\"; COMP_WORDS=(memstretch \"$@\");"
                 "COMP_CWORD=$#; _memstretch; printf \"%%s\\n\" \"${COMPREPLY[@]}\"' bash %s | sort -u | tr '\\n' ' '",
                 words);
}

Test(manuals, the_help_has_the_table_and_no_more)
{
    char expected[8192] = "";
    for (const struct option *option = options; option < options_end; option++)
        APPEND(expected, "%s %s\n%s\nDefault: %s\n", flag_of(option), option->values, option->help,
               option->default_value);
    expect_output(shell("memstretch --help | sed -n '/^  --help/q; /^  --/,$s/^ *//p'"), expected);
}

Test(manuals, the_man_page_has_the_table_and_no_more)
{
    char expected[8192] = "";
    for (const struct option *option = options; option < options_end; option++)
        APPEND(expected, "%s %s %s Default: %s Variable: MEMSTRETCH_%s ", flag_of(option), option->values, option->help,
               option->default_value, option->name);
    expect_output(shell(MAN " | sed -n '/^ *--help/q; /^ *--/,$s/^ *//p' | tr -s '\\n ' ' '"), expected);
}

Test(manuals, the_settings_page_has_a_row_for_each_option_and_no_more)
{
    char expected[8192] = "";
    for (const struct option *option = options; option < options_end; option++)
        APPEND(expected, "%s %s\n", option->name, flag_of(option));
    expect_output(shell("sed -nE 's/^\\| `([A-Z_]+)` \\| (`-m`, )?`(--[a-z-]+)` .*/\\1 \\3/p' " SETTINGS), expected);
}

static bool is_a_choice(const struct option *option)
{
    return islower(option->values[0]) || isdigit(option->values[0]);
}

Test(manuals, the_settings_page_has_the_choices_and_their_defaults)
{
    for (const struct option *option = options; option < options_end; option++) {
        char expected[256] = "";
        APPEND(expected, "%s %s\n", option->values, option->default_value);
        if (is_a_choice(option))
            expect_output(
                shell("grep '^| `%s` ' " SETTINGS " | cut -d'|' -f4,5 | tr -d '` ' | tr ',|' '| '", option->name),
                expected);
    }
}

Test(manuals, the_completion_offers_the_flags_and_their_choices)
{
    char flags[1024] = "--help --version -m", expected[1024] = "", words[128];
    for (const struct option *option = options; option < options_end; option++) {
        APPEND(flags, " %s", flag_of(option));
        if (!is_a_choice(option))
            continue;
        strcpy(expected, shell("echo '%s' | tr '|' '\\n' | tr -d A-Z | sort | tr '\\n' ' '", option->values)->out);
        snprintf(words, sizeof words, "%s ''", flag_of(option));
        expect_output(complete(words), expected);
    }
    strcpy(expected, shell("printf '%%s\\n' %s | sort | tr '\\n' ' '", flags)->out);
    expect_output(complete("-"), expected);
}

Test(manuals, the_completion_follows_the_command_line)
{
    expect_output(shell("mkdir folder && touch file"), "");
    expect_output(complete("--engine ="), "auto mprotect userfaultfd ");
    expect_output(complete("-m 2G --engine = u"), "userfaultfd ");
    expect_output(complete("--policy = static : 8M --ver"), "--version ");
    expect_output(complete("--swap-dir f"), "folder ");
    expect_output(complete("--stats f"), "file folder ");
    expect_output(complete("-m ''"), " ");
    expect_output(complete("-m 2G -- memstretc"), "memstretch ");
    expect_output(complete("-m 2G cat fi"), "file ");
    expect_output(complete("cat --ver"), " ");
    expect_output(complete("doctor --eng"), "--engine ");
    expect_output(complete("top --o"), "--once ");
    expect_output(complete("report fi"), "file ");
}

Test(manuals, each_tool_of_the_help_is_in_the_man_page_and_the_completion)
{
    char synopses[1024];
    strcpy(synopses, shell("memstretch --help | sed -nE 's/^ *or: //; T; s/  .*//p'")->out);
    cr_assert(strstr(synopses, "memstretch doctor"));
    expect_output(shell(MAN " | sed -nE '/^DESCRIPTION/q; s/^ +(memstretch [a-z])/\\1/p'"), synopses);
    for (char *rest = synopses, *line; (line = strsep(&rest, "\n")) && *line;) {
        char *tool = line + strlen("memstretch "), with_space[64] = "";
        tool[strcspn(tool, " ")] = '\0';
        APPEND(with_space, "%s ", tool);
        cr_expect(strstr(complete(tool)->out, with_space), "%s is not offered", tool);
    }
}

/* Each check prints what is wrong, and "none" if its search found nothing to check. */
#define IN_SOURCE "cd \"$SOURCE\" && "
#define OR_NONE " | sort -u | { grep . || echo none; } | "

Test(manuals, each_path_in_the_docs_exists)
{
    expect_output(shell(IN_SOURCE "grep -ohP '(?<![\\w/.-])(adaptive|allocator|cmake|compress|os|packaging|scripts|"
                                  "shim|tests)/[\\w/.-]*[\\w/]' README.md docs/*.md" OR_NONE
                                  "while read -r path; do [ -e \"$path\" ] || echo \"$path\"; done"),
                  "");
}

Test(manuals, each_link_in_the_docs_leads_to_a_page_and_a_heading)
{
    expect_output(shell(IN_SOURCE "grep -oP '\\]\\(\\K(?!https?:)[^)]+' README.md docs/*.md" OR_NONE
                                  "while IFS=':#' read -r page target heading; do "
                                  "file=$(dirname \"$page\")/${target:-$(basename \"$page\")}; "
                                  "[ -f \"$file\" ] && { [ -z \"$heading\" ] || sed -n 's/^#* //p' \"$file\" | "
                                  "tr 'A-Z ' a-z- | tr -cd 'a-z0-9_\\n-' | grep -qx \"$heading\"; } || "
                                  "echo \"$page: $target#$heading\"; done"),
                  "");
}

/* A message is covered if the page quotes a part of it. Strings that the source splits are joined first, and a
 * call that only passes a text on is left out. */
Test(manuals, each_warning_and_refusal_is_on_the_troubleshooting_page)
{
    expect_output(
        shell("grep -oP '`\\K[^`]+ [^`]+ [^`]+(?=`(,| \\|))' \"$SOURCE/docs/troubleshooting.md\" | "
              "sed 's/(pid N)/(pid %%d)/' >quotes && echo 'going over the limit: %%s' >>quotes && "
              "(" IN_SOURCE "find shim allocator -name '*.c' -exec cat {} +) | tr -s '\\n ' ' ' | "
              "sed 's/\" \"//g' | grep -oP '(os_warn|os_refuse|(?<!void )warn_once)\\((?!\"%%[.*]*s\",).*?\\);'" OR_NONE
              "grep -vFf quotes | cat"),
        "");
}
