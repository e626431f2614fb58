#include "io/whole_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

int ql_whole_file_begin(ql_whole_file *file, const char *path) {
    struct stat existing;
    file->open = false;
    if (stat(path, &existing) == 0) {
        if (!S_ISREG(existing.st_mode))
            return S_ISDIR(existing.st_mode) ? EISDIR : ENODEV;
        if (access(path, W_OK) != 0 || !realpath(path, file->target))
            return errno;
    } else if (snprintf(file->target, sizeof file->target, "%s%s", path[0] == '/' ? "" : "./", path) >= PATH_MAX) {
        return ENAMETOOLONG;
    }
    int folder_length = (int)(strrchr(file->target, '/') - file->target);
    if (snprintf(file->partial, sizeof file->partial, "%.*s/.quadlens-XXXXXX", folder_length, file->target) >=
        PATH_MAX)
        return ENAMETOOLONG;
    file->descriptor = mkostemp(file->partial, O_CLOEXEC);
    file->open = file->descriptor >= 0;
    return file->open ? 0 : errno;
}

int ql_whole_file_write(ql_whole_file *file, const char *bytes, size_t size) {
    while (size > 0) {
        ssize_t written = write(file->descriptor, bytes, size);
        if (written < 0)
            return errno;
        bytes += written;
        size -= (size_t)written;
    }
    return 0;
}

int ql_whole_file_commit(ql_whole_file *file) {
    struct stat existing;
    mode_t mask = umask(0);
    umask(mask);
    mode_t mode = stat(file->target, &existing) == 0 ? existing.st_mode & 0777 : 0666 & ~mask;
    /* By name, since CFITSIO makes the file anew. */
    close(file->descriptor);
    file->descriptor = open(file->partial, O_WRONLY | O_CLOEXEC);
    if (file->descriptor < 0 || fsync(file->descriptor) != 0)
        return errno;
    (void)fchmod(file->descriptor, mode); /* some file systems have no modes */
    if (rename(file->partial, file->target) != 0)
        return errno;
    close(file->descriptor);
    file->open = false;
    return 0;
}

void ql_whole_file_discard(ql_whole_file *file) {
    if (!file->open)
        return;
    if (file->descriptor >= 0)
        close(file->descriptor);
    unlink(file->partial);
    file->open = false;
}
