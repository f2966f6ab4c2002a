/* Writes JSON into a buffer, and recognizes it. Safe in a signal handler. A `key` is NULL at the top and in an array.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct json {
    char *text;
    size_t capacity, length;
    unsigned depth;
    bool follows_value;
};

void json_begin(struct json *json, const char *key, char bracket);
void json_end(struct json *json, char bracket);
void json_number(struct json *json, const char *key, uint64_t value);
void json_boolean(struct json *json, const char *key, bool value);
/* Any bytes: those that are not UTF-8 become U+FFFD. */
void json_text(struct json *json, const char *key, const char *text);
/* Whether the text was cut short. */
bool json_overflowed(const struct json *json);

/* Gives the next bytes, as read(2) does. */
typedef long json_source(void *context, char *bytes, size_t size);
/* Whether the source holds one object or array and nothing else. A bare `true` or `42` is more likely a script or a pid
 * file, and does not count. */
bool json_is_document(json_source *source, void *context);
