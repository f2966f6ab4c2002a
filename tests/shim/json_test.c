#include "shim/json.h"

#include <criterion/criterion.h>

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
