/* The words of one line of a table whose columns are aligned, and where they lie on the screen. */
#ifndef QUADLENS_WORDS_H
#define QUADLENS_WORDS_H

#include <stdbool.h>
#include <stddef.h>

enum { QL_OPENS_WITH_PLUS_MINUS = 1, QL_ENDS_WITH_PLUS_MINUS = 2 };

typedef struct {
    const char *at, *end; /* what is left of the line */
    size_t gap;           /* the blanks that it takes to part two words */
    size_t column;        /* of the last character read */
    /* Which of the flags above hold for a run of characters. It is asked only where one might. */
    int (*find_plus_minus)(void *context, const char *text, size_t length);
    void *context;
} ql_word_reader;

typedef struct {
    const char *text;
    size_t length, first, last; /* the columns count from 1 */
} ql_word;

/* The length of a line without a comment that starts with " # ". */
size_t ql_length_before_comment(const char *line, size_t length);

/* Whether the pattern occurs in the text, with each 0 in it standing for any digit. */
bool ql_has_digits_like(const char *text, size_t length, const char *pattern);

/* "1 ± 2", "east (mas)" and a quoted phrase are one word each. A word loses the quotation marks around it. */
bool ql_next_word(ql_word_reader *reader, ql_word *word);

#endif
