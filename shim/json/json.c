#include "shim/json/json.h"

#include "os/message.h"

#include <string.h>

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

#define MOST_DEPTH 1024
#define DIGITS "0123456789"
#define BLANKS " \t\r\n"

enum {
    END_OF_TEXT = -1,
    READ_ERROR = -2
};

struct reader {
    json_source *source;
    void *context;
    int next; /* the byte that has not been taken yet */
    long at, size;
    char bytes[4096];
    size_t depth;
    char closers[MOST_DEPTH]; /* of the objects and arrays that are open */
};

static void advance(struct reader *reader)
{
    if (reader->at >= reader->size) {
        reader->size = reader->source(reader->context, reader->bytes, sizeof reader->bytes);
        reader->at = 0;
    }
    if (reader->size > 0)
        reader->next = (unsigned char)reader->bytes[reader->at++];
    else
        reader->next = reader->size ? READ_ERROR : END_OF_TEXT;
}

/* Moves past the next byte if it is one of `set`. */
static bool take(struct reader *reader, const char *set)
{
    bool found = reader->next > 0 && strchr(set, reader->next);
    if (found)
        advance(reader);
    return found;
}

/* Moves past all such bytes, and tells whether there was one. */
static bool take_all(struct reader *reader, const char *set)
{
    bool found = false;
    while (take(reader, set))
        found = true;
    return found;
}

static bool take_word(struct reader *reader, const char *word)
{
    for (; *word && reader->next == (unsigned char)*word; word++)
        advance(reader);
    return !*word;
}

static bool take_escape(struct reader *reader)
{
    if (!take(reader, "u"))
        return take(reader, "\"\\/bfnrt");
    for (int i = 0; i < 4; i++)
        if (!take(reader, DIGITS "abcdefABCDEF"))
            return false;
    return true;
}

static bool take_string(struct reader *reader)
{
    if (!take(reader, "\""))
        return false;
    while (reader->next >= ' ' && reader->next != '"') {
        bool escapes = reader->next == '\\';
        advance(reader);
        if (escapes && !take_escape(reader))
            return false;
    }
    return take(reader, "\"");
}

static bool take_number(struct reader *reader)
{
    take(reader, "-");
    if (!take(reader, "0") && !take_all(reader, DIGITS))
        return false;
    if (take(reader, ".") && !take_all(reader, DIGITS))
        return false;
    if (!take(reader, "eE"))
        return true;
    take(reader, "+-");
    return take_all(reader, DIGITS);
}

static bool take_scalar(struct reader *reader)
{
    switch (reader->next) {
    case '"':
        return take_string(reader);
    case 't':
        return take_word(reader, "true");
    case 'f':
        return take_word(reader, "false");
    case 'n':
        return take_word(reader, "null");
    default:
        return take_number(reader);
    }
}

/* Moves to the value of an element, which in an object comes after a key. */
static bool take_key(struct reader *reader)
{
    take_all(reader, BLANKS);
    if (!reader->depth || reader->closers[reader->depth - 1] == ']')
        return true;
    if (!take_string(reader))
        return false;
    take_all(reader, BLANKS);
    bool has_colon = take(reader, ":");
    take_all(reader, BLANKS);
    return has_colon;
}

static bool at_opener(const struct reader *reader)
{
    return reader->next == '{' || reader->next == '[';
}

static bool at_closer(const struct reader *reader)
{
    return reader->depth && reader->next == reader->closers[reader->depth - 1];
}

/* Moves past any opening brackets and keys, and the first scalar. In an empty object or array it stops at the end. */
static bool take_innermost(struct reader *reader)
{
    while (take_key(reader)) {
        if (!at_opener(reader))
            return take_scalar(reader);
        if (reader->depth == MOST_DEPTH)
            return false;
        reader->closers[reader->depth++] = reader->next == '{' ? '}' : ']';
        advance(reader);
        take_all(reader, BLANKS);
        if (at_closer(reader))
            return true;
    }
    return false;
}

bool json_is_document(json_source *source, void *context)
{
    struct reader reader = {.source = source, .context = context};
    advance(&reader);
    if (reader.next == 0xef && !take_word(&reader, "\xef\xbb\xbf")) /* the byte order mark of Windows editors */
        return false;
    take_all(&reader, BLANKS);
    if (!at_opener(&reader))
        return false;
    do {
        if (!take_innermost(&reader))
            return false;
        for (take_all(&reader, BLANKS); at_closer(&reader); take_all(&reader, BLANKS)) {
            reader.depth--;
            advance(&reader);
        }
    } while (reader.depth && take(&reader, ","));
    return !reader.depth && reader.next == END_OF_TEXT;
}
