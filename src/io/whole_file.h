/* Files that appear whole or not at all: written under another name in the same folder, synced, then renamed. */
#ifndef QUADLENS_WHOLE_FILE_H
#define QUADLENS_WHOLE_FILE_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char target[PATH_MAX], partial[PATH_MAX];
    int descriptor;
    bool open;
} ql_whole_file;

/* These return 0 or an errno value. Whatever is not a regular file gives EISDIR or ENODEV, and is left alone. */
int ql_whole_file_begin(ql_whole_file *file, const char *path);
int ql_whole_file_write(ql_whole_file *file, const char *bytes, size_t size);
int ql_whole_file_commit(ql_whole_file *file);
/* Safe to repeat, and does nothing after a commit. */
void ql_whole_file_discard(ql_whole_file *file);

#endif
