/* Preloaded into a program, this keeps what a disk would surely hold after a power cut.
 *
 * Flushing a file under $FLUSHED_ROOT copies it to $FLUSHED_COPIES/INODE. Flushing a folder writes its listing
 * there, as lines of "INODE KIND NAME". A file is also linked as INODE.live, so that its inode is not used again.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static void keep_inode(int folder, const char *name, int copies, ino_t inode) {
    char link[64];
    snprintf(link, sizeof link, "%lu.live", (unsigned long)inode);
    linkat(folder, name, copies, link, AT_SYMLINK_FOLLOW);
}

static int copy_listing(const char *path, int copies, int copy) {
    DIR *folder = opendir(path);
    int failed = 0;
    for (struct dirent *entry; (entry = readdir(folder));) {
        struct stat status;
        int is_dot = !strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..");
        if (is_dot || fstatat(dirfd(folder), entry->d_name, &status, 0)) continue;
        const char *kind = S_ISDIR(status.st_mode) ? "folder" : "file";
        keep_inode(dirfd(folder), entry->d_name, copies, status.st_ino);
        failed |= dprintf(copy, "%lu %s %s\n", (unsigned long)status.st_ino, kind, entry->d_name) < 0;
    }
    closedir(folder);
    return failed;
}

static int copy_content(int descriptor, const char *path, int copy) {
    /* Closing a second descriptor would release SQLite's locks, so its own is used where it can be read. */
    int is_readable = (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_WRONLY;
    int source = is_readable ? descriptor : open(path, O_RDONLY);
    char buffer[1 << 16];
    ssize_t count;
    off_t offset = 0;
    while ((count = pread(source, buffer, sizeof buffer, offset)) > 0 && write(copy, buffer, count) == count)
        offset += count;
    if (!is_readable) close(source);
    return count != 0;
}

int fsync(int descriptor) {
    const char *root = getenv("FLUSHED_ROOT");
    char path[64], target[PATH_MAX] = "", name[32];
    struct stat status;
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    if (!root || readlink(path, target, sizeof target - 1) < 0 || strncmp(target, root, strlen(root)))
        return syscall(SYS_fsync, descriptor);

    fstat(descriptor, &status);
    int copies = open(getenv("FLUSHED_COPIES"), O_RDONLY);
    while (flock(copies, LOCK_EX) && errno == EINTR) {}
    int copy = openat(copies, "draft", O_WRONLY | O_CREAT | O_TRUNC, 0666);
    keep_inode(AT_FDCWD, path, copies, status.st_ino);
    int failed = S_ISDIR(status.st_mode) ? copy_listing(path, copies, copy) : copy_content(descriptor, path, copy);
    snprintf(name, sizeof name, "%lu", (unsigned long)status.st_ino);
    failed = failed || renameat(copies, "draft", copies, name);
    close(copy);
    close(copies);
    if (failed) errno = EIO;
    return failed ? -1 : 0;
}

int fdatasync(int descriptor) { return fsync(descriptor); }
