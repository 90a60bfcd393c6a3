/* In Node: makes the calls that can teach nothing pass the filter, which spares two switches of
 * process each. Any call that it does not replace, or is unsure of, is stopped as usual.
 *
 * `shortcut.py` has it loaded. It is linked to no C library, and so runs with whichever glibc Node has.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "places.h"

#ifndef __x86_64__
#error "only the sieve is built for this processor"
#endif

#define PASS 0x7678676570617373 /* `kernel.PASS`, as the sixth argument */
#define MEMORY "/dev/vxgen-sieve"
#define IN_PLACE_OF(name) __asm__(name) __attribute__((visibility("default")))

/* The pass must not stay in its register, where the C library's next call would have it too. */
static long raw(long number, long a, long b, long c, long d, long e, long f) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e;
    __asm__ volatile("mov %[f], %%r9; not %%r9; syscall; xor %%r9d, %%r9d"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), [f] "r"(f)
                     : "rcx", "r9", "r11", "cc", "memory");
    return number;
}

/* `raw` takes the sixth inverted, so that the compiler never has the pass itself in a register. */
#define WATCHED(f) (~(long)(f))
#define UNWATCHED (~(long)PASS)

static long read_link(const char *path, char *into, size_t room) {
    return raw(SYS_readlink, (long)path, (long)into, room, 0, 0, UNWATCHED);
}

__attribute__((constructor)) static void begin(void) {
    long fd = raw(SYS_openat, AT_FDCWD, (long)MEMORY, O_RDONLY | O_CLOEXEC, 0, 0, WATCHED(0));
    if (fd < 0) return;
    long address = raw(SYS_mmap, 0, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, WATCHED(0));
    raw(SYS_close, fd, 0, 0, 0, 0, WATCHED(0));
    if (address > 0) block = (struct block *)address;
}

static bool may_pass(long number, const uint64_t *args) {
    uint32_t flags;
    struct way way;
    const struct rule *rule = rule_of(number, args, &flags);
    const char *path = rule ? (const char *)args[rule->path] : NULL;
    return path && *path == '/' && teaches_nothing(&way, rule, flags, path);
}

long call(long number, long a, long b, long c, long d, long e, long f) IN_PLACE_OF("syscall");
static long make_call(long number, long a, long b, long c, long d, long e, long f) {
    const uint64_t args[] = {a, b, c, d, e};
    long result = raw(number, a, b, c, d, e, may_pass(number, args) ? UNWATCHED : WATCHED(f));
    if (result < 0 && result > -4096) errno = -result, result = -1;
    return result;
}

long call(long number, long a, long b, long c, long d, long e, long f) {
    return make_call(number, a, b, c, d, e, f);
}

int open_file(const char *path, int flags, unsigned mode) IN_PLACE_OF("open64");
int open_file(const char *path, int flags, unsigned mode) {
    return make_call(SYS_openat, AT_FDCWD, (long)path, flags, mode, 0, 0);
}

int find(const char *path, int mode) IN_PLACE_OF("access");
int find(const char *path, int mode) { return make_call(SYS_access, (long)path, mode, 0, 0, 0, 0); }

int watch(int watcher, const char *path, uint32_t mask) IN_PLACE_OF("inotify_add_watch");
int watch(int watcher, const char *path, uint32_t mask) {
    return make_call(SYS_inotify_add_watch, watcher, (long)path, mask, 0, 0, 0);
}

typedef int Filter(const struct dirent64 *), Order(const struct dirent64 **, const struct dirent64 **);

/* Adds to `*found` until the folder ends, or else returns false. */
static bool read_entries(long fd, Filter *filter, struct dirent64 ***found, int *count) {
    char batch[8192] __attribute__((aligned(8)));
    long size;
    while ((size = raw(SYS_getdents64, fd, (long)batch, sizeof batch, 0, 0, UNWATCHED)) > 0) {
        struct dirent64 *each, **more = realloc(*found, (*count + size / 16) * sizeof *more);
        if (!more) return false;
        *found = more;
        for (long at = 0; at < size; at += each->d_reclen) {
            each = (struct dirent64 *)(batch + at);
            if (filter && !filter(each)) continue;
            if (!(more[*count] = malloc(each->d_reclen))) return false;
            memcpy(more[(*count)++], each, each->d_reclen);
        }
    }
    return !size;
}

/* A watcher, as in Rollup's plugin for TypeScript, lists every folder of every installed package. */
int list(const char *path, struct dirent64 ***into, Filter *filter, Order *order) IN_PLACE_OF("scandir64");
int list(const char *path, struct dirent64 ***into, Filter *filter, Order *order) {
    struct dirent64 **found = NULL;
    int count = 0, is_dull = block && path && *path == '/' && lists_nothing_new(path);
    long fd = is_dull ? open_file(path, O_RDONLY | O_NONBLOCK | O_DIRECTORY | O_CLOEXEC, 0) : -1;
    bool is_whole = fd >= 0 && read_entries(fd, filter, &found, &count);
    if (fd >= 0) raw(SYS_close, fd, 0, 0, 0, 0, WATCHED(0));
    if (!is_whole) {
        while (count) free(found[--count]);
        free(found);
        return scandirat64(AT_FDCWD, path, into, filter, order);
    }
    if (order && count) qsort(found, count, sizeof *found, (int (*)(const void *, const void *))order);
    if (!count) free(found), found = NULL; /* as the C library leaves it, and libuv expects */
    *into = found;
    return count;
}

/* Node's first handlers for these end the process, or wake its inspector, and so need interrupt no
 * call. If they could, `signals.py` would trace it, which stops every thread as it starts. */
int __sigaction(int number, const struct sigaction *action, struct sigaction *old);
int handle(int number, const struct sigaction *action, struct sigaction *old) IN_PLACE_OF("sigaction");
int handle(int number, const struct sigaction *action, struct sigaction *old) {
    static int to_come = 1 << SIGINT | 1 << SIGTERM | 1 << SIGUSR1;
    bool is_a_handler = action && (uintptr_t)action->sa_handler > (uintptr_t)SIG_IGN;
    if (!is_a_handler || number < 0 || number > SIGTERM || !(to_come >> number & 1))
        return __sigaction(number, action, old);
    struct sigaction restarting = *action;
    restarting.sa_flags |= SA_RESTART, to_come &= ~(1 << number);
    return __sigaction(number, &restarting, old);
}

/* Whether the kernel, too, says that the path leads there. */
static bool leads_to(const char *path, const char *real) {
    long fd = raw(SYS_openat, AT_FDCWD, (long)path, O_PATH | O_CLOEXEC, 0, 0, UNWATCHED);
    if (fd < 0) return false;
    char link[48] = "/proc/thread-self/fd/", found[PATH_MAX], *digit = link + strlen(link);
    for (long rest = fd; rest >= 10; rest /= 10) digit++;
    for (long rest = fd; *digit != '/'; rest /= 10) *digit-- = '0' + rest % 10;
    long size = read_link(link, found, sizeof found);
    raw(SYS_close, fd, 0, 0, 0, 0, WATCHED(0));
    return size > 0 && (size_t)size == strlen(real) && !memcmp(found, real, size);
}

/* glibc's reads every step of the path as a link, by calls that cannot be replaced. */
char *__realpath_chk(const char *path, char *into, size_t room);
char *resolve(const char *path, char *into) IN_PLACE_OF("realpath");
char *resolve(const char *path, char *into) {
    struct way way = {.of_each_step = LINK_READ};
    struct place *end = block && path && *path == '/' ? walk(&way, NULL, path, true) : NULL;
    if (!end || way.count || !leads_to(path, end->path)) return __realpath_chk(path, into, PATH_MAX);
    return into ? strcpy(into, end->path) : strdup(end->path);
}
