/* The cells of one line of a text table. */
#ifndef QUADLENS_CELLS_H
#define QUADLENS_CELLS_H

#include <stdbool.h>
#include <stddef.h>

static inline bool ql_is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
static inline bool ql_is_digit(char c) { return c >= '0' && c <= '9'; }

typedef struct {
    const char *at, *end; /* what is left of the line; `at` is NULL after the last cell */
    char delimiter;       /* a blank stands for any run of blanks and tabs */
} ql_cell_reader;

typedef enum { QL_CELL, QL_LAST_CELL_PASSED, QL_QUOTE_LEFT_OPEN } ql_cell_status;

/* Copies the next cell to `text`, which has room for the whole line and a NUL. The cell loses its quotation marks,
 * the blanks around it, and a comment that starts with " # ". */
ql_cell_status ql_next_cell(ql_cell_reader *reader, char *text, size_t *length);

/* Whether the text, which ends in a NUL, is a finite decimal number and nothing else. */
bool ql_plain_number(const char *text, size_t length, double *value);

/* Reads a finite decimal number, and any error that follows it after ±, +/- or +-. The minus may be typographic,
 * and `marks` has the decimal marks that are allowed. Returns how many numbers there were; 0 for any other text. */
int ql_plain_measurement(const char *text, size_t length, const char *marks, double numbers[2]);

#endif
