#include "io/words.h"

#include <string.h>

#include "io/cells.h"

enum { TAB_STOP = 8 };

/* Characters between blanks. */
typedef struct {
    const char *text, *end;
    size_t first, last;
} run;

size_t ql_length_before_comment(const char *line, size_t length) {
    for (size_t k = 1; k + 1 < length; k++)
        if (line[k] == '#' && ql_is_blank(line[k - 1]) && ql_is_blank(line[k + 1]))
            return k - 1;
    return length;
}

bool ql_has_digits_like(const char *text, size_t length, const char *pattern) {
    size_t wanted = strlen(pattern);
    for (size_t start = 0; start + wanted <= length; start++) {
        size_t k = 0;
        while (k < wanted && (pattern[k] == '0' ? ql_is_digit(text[start + k]) : pattern[k] == text[start + k]))
            k++;
        if (k == wanted)
            return true;
    }
    return false;
}

/* Empty at the line's end. */
static run peek_run(const ql_word_reader *reader) {
    const char *at = reader->at;
    size_t column = reader->column;
    for (; at < reader->end && ql_is_blank(*at); at++)
        column = *at == '\t' ? column / TAB_STOP * TAB_STOP + TAB_STOP : column + 1;

    run next = {.text = at, .first = column + 1};
    for (; at < reader->end && !ql_is_blank(*at); at++)
        column += ((unsigned char)*at & 0xc0) != 0x80; /* the later bytes of a UTF-8 character take no room */
    next.end = at;
    next.last = column;
    return next;
}

static bool is_ascii(char c) { return (unsigned char)c < 0x80; }

/* Every spelling of the sign starts with + and ends with -, unless it is TeX or is not ASCII. */
static int find_plus_minus(const ql_word_reader *reader, run word) {
    size_t length = (size_t)(word.end - word.text);
    char first = word.text[0], last = word.end[-1];
    bool possible = (first == '+' && length > 1 && !ql_is_digit(word.text[1])) || (last == '-' && length > 1) ||
                    !is_ascii(first) || !is_ascii(last);
    for (size_t k = 0; k < length; k++)
        possible |= word.text[k] == '\\' || word.text[k] == '$';
    return possible ? reader->find_plus_minus(reader->context, word.text, length) : 0;
}

static bool is_quote_open(run word) {
    size_t length = (size_t)(word.end - word.text);
    return length > 1 && word.text[0] == '"' && !memchr(word.text + 1, '"', length - 1);
}

static bool are_close(const ql_word_reader *reader, run word, run next) {
    size_t blanks = (size_t)(next.text - word.end);
    return (blanks < reader->gap && !(blanks == 1 && *word.end == '\t')) ||
           (blanks == 1 && (*next.text == '(' || *next.text == '['));
}

bool ql_next_word(ql_word_reader *reader, ql_word *word) {
    run whole = peek_run(reader);
    if (whole.text == whole.end)
        return false;

    for (int signs = find_plus_minus(reader, whole);;) {
        reader->at = whole.end;
        reader->column = whole.last;
        run next = peek_run(reader);
        if (next.text == next.end)
            break;

        bool unfinished = signs & QL_ENDS_WITH_PLUS_MINUS || is_quote_open(whole);
        signs = find_plus_minus(reader, next);
        if (!unfinished && !(signs & QL_OPENS_WITH_PLUS_MINUS) && !are_close(reader, whole, next))
            break;
        whole.end = next.end;
        whole.last = next.last;
    }

    size_t length = (size_t)(whole.end - whole.text);
    size_t marks = length > 1 && whole.text[0] == '"' && whole.end[-1] == '"';
    *word = (ql_word){whole.text + marks, length - 2 * marks, whole.first, whole.last};
    return true;
}
