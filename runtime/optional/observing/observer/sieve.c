/* Answers the watched calls that can teach the ledger nothing, without waking Python.
 *
 * Nine in ten of a JavaScript tool's calls look at installed packages, or at a path that it has
 * looked at before. This file knows no tool and no workspace: `sieve.py` tells it which calls only
 * look, and which folders hold nothing that counts. Whatever it is unsure of goes to Python.
 *
 * It needs no header of Python's, as it is loaded with ctypes. A process has one sieve.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <linux/seccomp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

enum { CALLS = 512, BUCKETS = 1 << 15, MOST_LINKS = 40, MOST_LESSONS = 64, PAGE = 4096 };
enum {
    LOOKED = 1,    /* The first five: the ledger has heard of such a use of the place. */
    OPENED = 2,
    LINK_READ = 4,
    FOUND = 8,
    PASSED = 16,   /* as a link that was followed, or a folder that was left by `..` */
    QUIET = 32,    /* Nothing counts here, nor below an ordinary name. */
    OPAQUE = 64,   /* What is below differs from process to process. */
};

/* How to read a call that only looks. The first three are positions among its arguments, or -1. */
struct rule {
    int32_t folder, path, flags;
    uint32_t use;       /* zero for every other call */
    uint32_t no_follow; /* Which flags mean what. With no `flags`, all are taken to be set. */
    uint32_t writes, no_bytes;
};

/* A real path. None is ever freed, so that another thread may list them. */
struct place {
    struct place *parent, *in_bucket, *older;
    char *target; /* if it is a link */
    const char *name;
    unsigned era; /* in which `target` and `marks` were found */
    uint8_t marks;
    bool is_ordinary;
    char path[];
};

struct rule sieve_rules[CALLS];
uint32_t sieve_abi;
const char *const *sieve_noteworthy; /* patterns of the names that are not ordinary */

static struct place *buckets[BUCKETS], *newest, *root;
static unsigned era = 1;
/* The marks that the call in Python's hands will have earned. */
static struct { struct place *place; uint8_t mark; } lessons[MOST_LESSONS];
static int lesson_count;

static struct place *make(struct place *parent, const char *name, size_t size) {
    size_t lead = parent ? strlen(parent->path) + 1 : 0;
    struct place *made = calloc(1, sizeof *made + lead + size + 1);
    if (!made) return NULL;
    if (parent) memcpy(made->path, parent->path, lead), made->path[lead - 1] = '/';
    made->name = memcpy(made->path + lead, name, size);
    made->parent = parent ? parent : made;
    made->is_ordinary = true;
    for (const char *const *each = sieve_noteworthy; *each; each++)
        made->is_ordinary &= fnmatch(*each, made->name, 0) != 0;
    made->older = newest;
    __atomic_store_n(&newest, made, __ATOMIC_RELEASE);
    return made;
}

static bool refresh(struct place *place) {
    char target[PATH_MAX];
    ssize_t size = readlink(place->path, target, sizeof target);
    free(place->target);
    place->target = size > 0 ? strndup(target, size) : NULL;
    if (size > 0 && !place->target) return false;
    place->marks = !strcmp(place->path, "/proc") || !strcmp(place->path, "/dev") ? OPAQUE : 0;
    place->era = era;
    return true;
}

static struct place *child(struct place *parent, const char *name, size_t size) {
    uint64_t hash = (uintptr_t)parent;
    for (size_t at = 0; at < size; at++) hash = (hash ^ (uint8_t)name[at]) * 0x100000001b3;
    struct place **bucket = &buckets[(hash ^ hash >> 32) % BUCKETS], *found = *bucket;
    while (found && (found->parent != parent || strncmp(found->name, name, size) || found->name[size]))
        found = found->in_bucket;
    if (!found) {
        if (!(found = make(parent, name, size))) return NULL;
        found->in_bucket = *bucket;
        *bucket = found;
    }
    if ((found->era != era && !refresh(found)) || found->marks & OPAQUE) return NULL;
    if (found->is_ordinary) found->marks |= parent->marks & QUIET;
    return found;
}

/* False if there is no room to remember that the ledger must hear of it. */
static bool use(struct place *place, uint8_t mark, bool is_quiet) {
    if (is_quiet || place->marks & mark) return true;
    if (lesson_count == MOST_LESSONS) return false;
    lessons[lesson_count].place = place;
    lessons[lesson_count++].mark = mark;
    return true;
}

/* As `paths.Resolver` does. Null if it cannot tell. */
static struct place *walk(struct place *at, const char *path, bool follow, int *links) {
    if (*path == '/') at = root;
    for (const char *end; at && *path; path = end + (*end == '/')) {
        size_t size = (end = strchrnul(path, '/')) - path;
        if (size == 2 && path[0] == '.' && path[1] == '.') {
            at = use(at, PASSED, at->marks & QUIET) ? at->parent : NULL;
        } else if (size > 1 || (size && *path != '.')) {
            struct place *link = at = child(at, path, size);
            if (link && link->target && (follow || *end)) {
                at = ++*links > MOST_LINKS ? NULL : walk(link->parent, link->target, true, links);
                if (at && !use(link, PASSED, link->marks & at->marks & QUIET)) at = NULL;
            }
        }
    }
    return at;
}

static struct place *find(const char *path, bool follow) {
    int links = 0;
    return root || (root = make(NULL, "", 0)) ? walk(root, path, follow, &links) : NULL;
}

/* Most paths are short, and the next page may not be mapped. */
static bool read_text(pid_t tid, uint64_t address, char *into, size_t room) {
    for (size_t size; room; address += size, into += size, room -= size) {
        size = PAGE - address % PAGE < 512 ? PAGE - address % PAGE : 512;
        size = size < room ? size : room;
        struct iovec local = {into, size}, remote = {(void *)(uintptr_t)address, size};
        if (process_vm_readv(tid, &local, 1, &remote, 1, 0) != (ssize_t)size) return false;
        if (memchr(into, 0, size)) return true;
    }
    return false;
}

/* The path that the call names, made absolute somewhere in `room`. Null if it has none. */
static char *named(const struct seccomp_notif *call, const struct rule *rule, char *room) {
    char *path = room + PATH_MAX, link[64];
    if (!read_text(call->pid, call->data.args[rule->path], path, PATH_MAX) || !*path) return NULL;
    if (*path == '/') return path;
    int fd = rule->folder < 0 ? AT_FDCWD : (int)call->data.args[rule->folder];
    if (fd == AT_FDCWD) snprintf(link, sizeof link, "/proc/%u/cwd", call->pid);
    else snprintf(link, sizeof link, "/proc/%u/fd/%d", call->pid, fd);
    ssize_t size = readlink(link, room, PATH_MAX);
    if (size <= 0 || size == PATH_MAX || *room != '/') return NULL;
    path[-1] = '/';
    return memmove(path - 1 - size, room, size);
}

static bool teaches_nothing(const struct seccomp_notif *call) {
    if (call->data.arch != sieve_abi || (unsigned)call->data.nr >= CALLS) return false;
    const struct rule *rule = &sieve_rules[call->data.nr];
    uint32_t flags = rule->flags < 0 ? ~0u : call->data.args[rule->flags];
    if (!rule->use || flags & rule->writes) return false;
    char room[2 * PATH_MAX], *path = named(call, rule, room);
    struct place *end = path ? find(path, !(flags & rule->no_follow)) : NULL;
    if (end && use(end, flags & rule->no_bytes ? LOOKED : rule->use, end->marks & QUIET))
        return !lesson_count;
    lesson_count = 0;
    return false;
}

/* Returns 0 with the next call that Python must answer, or -1 if receiving failed.
 * While `*stand_aside` is set, that is every call. */
int sieve_next(int listener, struct seccomp_notif *call, const volatile int *stand_aside) {
    for (;;) {
        lesson_count = 0;
        memset(call, 0, sizeof *call);
        if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, call)) return -1;
        if (*stand_aside || !teaches_nothing(call)) return 0;
        struct seccomp_notif_resp answer = {.id = call->id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
        ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer); /* it fails if the caller was killed */
    }
}

/* The ledger has noted the call that `sieve_next` returned. */
void sieve_learn(void) {
    for (; lesson_count; lesson_count--)
        lessons[lesson_count - 1].place->marks |= lessons[lesson_count - 1].mark;
}

void sieve_quiet(const char *real) {
    int pending = lesson_count;
    struct place *place = find(real, false);
    if (place && !strcmp(place->path, real)) place->marks |= QUIET;
    lesson_count = pending;
}

void sieve_forget(void) {
    era++;
    lesson_count = 0;
}

/* The paths of the places one or two steps below such a folder, each with its NUL. */
char *sieve_near(const char *name, size_t *size) {
    char *found = NULL;
    FILE *out = open_memstream(&found, size);
    if (!out) return NULL;
    for (struct place *at = __atomic_load_n(&newest, __ATOMIC_ACQUIRE); at; at = at->older)
        if (!strcmp(at->parent->name, name) || !strcmp(at->parent->parent->name, name))
            fwrite(at->path, strlen(at->path) + 1, 1, out);
    return fclose(out) ? NULL : found;
}
