#include "scripts/tools/terminal.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

void print_plainly(const char *text, size_t columns)
{
    for (size_t left = strlen(text); left;) {
        wchar_t character;
        size_t length = mbrtowc(&character, text, left, &(mbstate_t){0});
        bool valid = length <= left, printable = valid && wcwidth(character) >= 0;
        size_t width = printable ? (size_t)wcwidth(character) : 1;
        if (width > columns)
            return;
        length = valid ? length : 1;
        fwrite(printable ? text : "?", 1, printable ? length : 1, stdout);
        columns -= width;
        text += length;
        left -= length;
    }
}
