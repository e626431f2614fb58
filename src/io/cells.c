#include "io/cells.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static bool ends_cell(const ql_cell_reader *reader, char c) {
    return reader->delimiter == ' ' ? ql_is_blank(c) : c == reader->delimiter;
}

/* Just past the cell's opening quotation mark, or NULL. Spreadsheets write ="007" to keep a number as text. */
static const char *opening_quote(const ql_cell_reader *reader) {
    const char *at = reader->at, *end = reader->end;
    if (at < end && *at == '=')
        at++;
    if (at == end || *at++ != '"')
        return NULL;

    /* A lone " is the unit arcsec. */
    const char *next = at;
    while (next < end && *next == ' ')
        next++;
    bool alone = next == end || *next == reader->delimiter;
    return alone && !memchr(at, '"', (size_t)(end - at)) ? NULL : at;
}

/* Gives the place just past the closing mark, or NULL. A doubled mark stands for one. */
static const char *copy_quoted(const char *at, const char *end, char **to) {
    for (; at < end; at++) {
        if (*at == '"' && (++at == end || *at != '"'))
            return at;
        *(*to)++ = *at;
    }
    return NULL;
}

static size_t trim(char *text, char *stop) {
    const char *first = text;
    while (first < stop && ql_is_blank(*first))
        first++;
    while (stop > first && ql_is_blank(stop[-1]))
        stop--;

    size_t length = (size_t)(stop - first);
    if (first != text)
        memmove(text, first, length);
    text[length] = '\0';
    return length;
}

ql_cell_status ql_next_cell(ql_cell_reader *reader, char *text, size_t *length) {
    const char *at = reader->at, *end = reader->end;
    if (!at)
        return QL_LAST_CELL_PASSED;
    while (reader->at < end && ql_is_blank(*reader->at) && !(*reader->at == '\t' && reader->delimiter == '\t'))
        reader->at++;
    if (reader->delimiter == ' ') {
        at = reader->at;
        if (at == end || (*at == '#' && (at + 1 == end || ql_is_blank(at[1]))))
            return QL_LAST_CELL_PASSED;
    }

    char *to = text;
    const char *quoted = opening_quote(reader);
    if (quoted)
        at = copy_quoted(quoted, end, &to);
    if (!at)
        return QL_QUOTE_LEFT_OPEN;

    bool comment = false;
    for (const char *first = at; at < end && !ends_cell(reader, *at); at++) {
        if (*at == '#' && at > first && ql_is_blank(at[-1]) && at + 1 < end && ql_is_blank(at[1]))
            comment = comment || !ends_cell(reader, at[1]);
        if (!comment)
            *to++ = *at;
    }

    *length = trim(text, to);
    reader->at = at < end ? at + 1 : NULL;
    return QL_CELL;
}

bool ql_plain_number(const char *text, size_t length, double *value) {
    /* Up to 15 digits and these powers are exact, so their quotient is rounded correctly, as strtod's result is. */
    static const double powers[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const char *at = text + (*text == '-' || *text == '+'), *point = NULL, *end = text + length;
    uint64_t whole = 0;
    int digits = 0;
    for (; ql_is_digit(*at) || (*at == '.' && !point); at++) {
        if (*at == '.')
            point = at;
        else if (++digits <= 15)
            whole = 10 * whole + (uint64_t)(*at - '0');
    }
    if (digits == 0 || (at < end && *at != 'e' && *at != 'E'))
        return false;

    if (at == end && digits <= 15) {
        *value = (*text == '-' ? -1 : 1) * (double)whole / powers[point ? at - point - 1 : 0];
        return true;
    }
    char *stop;
    *value = strtod(text, &stop);
    return stop == end && isfinite(*value);
}

/* The length of `word` if the text starts with it, or 0. */
static size_t starts_with(const char *text, const char *word) {
    return *text == *word && strncmp(text, word, strlen(word)) == 0 ? strlen(word) : 0;
}

static size_t plus_minus_length(const char *text) {
    return starts_with(text, "±") + starts_with(text, "+/-") + starts_with(text, "+-");
}

enum { LONGEST_MEASUREMENT = 59 };

/* Reads up to a blank, a plus-or-minus or the end, and gives that place; or NULL. */
static const char *read_decimal(const char *at, const char *marks, double *value) {
    char plain[LONGEST_MEASUREMENT + 1], *to = plain;
    size_t minus = starts_with(at, "\u2212");
    if (minus)
        *to++ = '-';

    for (at += minus; *at && *at != ' ' && !plus_minus_length(at); at++) {
        bool is_mark = *at == '.' || *at == ',';
        if (is_mark && !strchr(marks, *at))
            return NULL;
        *to++ = (char)(is_mark ? '.' : *at);
    }
    *to = '\0';
    return ql_plain_number(plain, (size_t)(to - plain), value) ? at : NULL;
}

int ql_plain_measurement(const char *text, size_t length, const char *marks, double numbers[2]) {
    const char *at = length <= LONGEST_MEASUREMENT ? read_decimal(text, marks, &numbers[0]) : NULL;
    if (!at || at == text + length)
        return at ? 1 : 0;

    at += strspn(at, " ");
    size_t sign = plus_minus_length(at);
    at += sign + strspn(at + sign, " ");
    return sign && ql_is_digit(*at) && read_decimal(at, marks, &numbers[1]) == text + length ? 2 : 0;
}
