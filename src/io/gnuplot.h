/* Runs gnuplot, without a shell and without the user's start-up files. */
#ifndef QUADLENS_GNUPLOT_H
#define QUADLENS_GNUPLOT_H

#include <stdio.h>

/* The three files become its standard streams. Returns 0 or an errno value; `exit_code` is 0 if it succeeded. */
int ql_gnuplot_run(FILE *script, FILE *figure, FILE *messages, int *exit_code);

#endif
