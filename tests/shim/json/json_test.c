#include "shim/json/json.h"

#include <criterion/criterion.h>
#include <string.h>

static const char *encoded(const char *text)
{
    static char out[256];
    json_text(&(struct json){.text = out, .capacity = sizeof out}, NULL, text);
    return out;
}

Test(json, escapes_quotes_and_controls)
{
    cr_expect_str_eq(encoded("a\"b\\c\n\033\177\302\233"), "\"a\\\"b\\\\c\\u000a\\u001b\\u007f\\u009b\"");
}

Test(json, keeps_utf8_and_replaces_the_rest)
{
    cr_expect_str_eq(encoded("\303\251\342\202\254\360\237\230\200"), "\"\303\251\342\202\254\360\237\230\200\"");
    cr_expect_str_eq(encoded("\377"), "\"\\ufffd\"");
    cr_expect_str_eq(encoded("\342\202"), "\"\\ufffd\\ufffd\"", "cut short");
    cr_expect_str_eq(encoded("\300\200"), "\"\\ufffd\\ufffd\"", "overlong");
    cr_expect_str_eq(encoded("\355\240\200"), "\"\\ufffd\\ufffd\\ufffd\"", "a surrogate");
    cr_expect_str_eq(encoded("\364\220\200\200"), "\"\\ufffd\\ufffd\\ufffd\\ufffd\"", "beyond Unicode");
}

Test(json, tells_when_it_ran_out_of_room)
{
    char out[8];
    struct json json = {.text = out, .capacity = sizeof out};
    json_boolean(&json, NULL, true);
    cr_expect_not(json_overflowed(&json));
    json_number(&json, NULL, 123456);
    cr_expect(json_overflowed(&json));
}

/* One byte at a time, so that every token crosses the end of what has been read. */
static long next_byte(void *context, char *bytes, size_t size)
{
    const char **text = context;
    (void)size;
    *bytes = **text;
    *text += *bytes != '\0';
    return *bytes != '\0';
}

static bool is_document(const char *text)
{
    return json_is_document(next_byte, (void *)&text);
}

Test(json, recognizes_documents)
{
    static const char *const texts[] = {
        "{}",
        " [ ]\r\n",
        "\357\273\277{}",
        "[[],{},[[0]],true,false,null]",
        "{ \"a\" : [ -1.5e+3 , 0 ] , \"\\u00e9\\\"\303\251\" : { \"\" : \"}\" } }\n",
    };
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        cr_expect(is_document(texts[i]), "%s", texts[i]);
}

Test(json, takes_nothing_else_for_one)
{
    static const char *const texts[] = {
        "",
        "\n",
        "true",
        "42",
        "\"a\"",
        "{ make; }",
        "[ -f a ] && b",
        "[ 1 ] && b",
        "[section]\na=1",
        "{}{}",
        "{},{}",
        "{\"a\":1",
        "[1,]",
        "[,1]",
        "[1 2]",
        "[1}",
        "[]]",
        "{\"a\"}",
        "{\"a\":}",
        "{\"a\":1,}",
        "{1:2}",
        "[01]",
        "[1.]",
        "[1e]",
        "[tru]",
        "[\"\\x\"]",
        "[\"\\u12\"]",
        "[\"\n\"]",
    };
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        cr_expect_not(is_document(texts[i]), "%s", texts[i]);
    static char deep[5000];
    memset(deep, '[', sizeof deep - 1);
    cr_expect_not(is_document(deep));
}
