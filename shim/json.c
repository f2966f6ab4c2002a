#include "shim/json.h"

#include "os/message.h"

static void OS_PRINTF(2, 3) append(struct json *json, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json->length += os_vformat(json->text + json->length, json->capacity - json->length, format, arguments);
    va_end(arguments);
}

static void start_value(struct json *json, const char *key)
{
    append(json, "%s%s", json->follows_value ? "," : "", json->depth == 1 ? "\n  " : json->depth == 2 ? "\n    " : "");
    if (key)
        append(json, "\"%s\": ", key);
    json->follows_value = true;
}

void json_begin(struct json *json, const char *key, char bracket)
{
    start_value(json, key);
    append(json, "%c", bracket);
    json->depth++;
    json->follows_value = false;
}

void json_end(struct json *json, char bracket)
{
    append(json, --json->depth ? "%c" : "\n%c\n", bracket);
    json->follows_value = true;
}

void json_number(struct json *json, const char *key, uint64_t value)
{
    start_value(json, key);
    append(json, "%lu", value);
}

void json_boolean(struct json *json, const char *key, bool value)
{
    start_value(json, key);
    append(json, "%s", value ? "true" : "false");
}

bool json_overflowed(const struct json *json)
{
    return json->length + 1 >= json->capacity;
}

/* The length of the well-formed UTF-8 character of several bytes that starts here, or 0. */
static int character_bytes(const unsigned char *at)
{
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    int length = at[0] >= 0xf8 ? 0 : at[0] >= 0xf0 ? 4 : at[0] >= 0xe0 ? 3 : at[0] >= 0xc0 ? 2 : 0;
    unsigned code = at[0] & (0x7fU >> length);
    for (int i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3f);
    }
    return code < least[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? 0 : length;
}

void json_text(struct json *json, const char *key, const char *text)
{
    start_value(json, key);
    append(json, "\"");
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        int length = *at < 0x80 ? 1 : character_bytes(at);
        if (!length)
            append(json, "\\ufffd");
        else if (*at < ' ' || *at == 0x7f)
            append(json, "\\u%04x", *at);
        else if (at[0] == 0xc2 && at[1] < 0xa0) /* a terminal obeys these controls too */
            append(json, "\\u%04x", at[1]);
        else
            append(json, "%s%.*s", *at == '"' || *at == '\\' ? "\\" : "", length, (const char *)at);
        at += length ? length : 1;
    }
    append(json, "\"");
}
