/* In the observer: answers the watched calls that can teach nothing, without waking Python.
 *
 * It needs no header of Python's, as it is loaded with ctypes. A process has one sieve.
 */
#define _GNU_SOURCE
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "places.h"

enum { PAGE = 4096, MOST_PATHS = 512 };

static struct way pending; /* of the call in Python's hands */
static uint32_t abi;

static long read_link(const char *path, char *into, size_t room) {
    long size = readlink(path, into, room);
    return size < 0 ? -errno : size;
}

/* Most paths are short, and the next page may not be mapped. */
static bool read_text(pid_t tid, uint64_t address, char *into, size_t room) {
    for (size_t size; room; address += size, into += size, room -= size) {
        size = PAGE - address % PAGE < MOST_PATHS ? PAGE - address % PAGE : MOST_PATHS;
        size = size < room ? size : room;
        struct iovec local = {into, size}, remote = {(void *)(uintptr_t)address, size};
        if (process_vm_readv(tid, &local, 1, &remote, 1, 0) != (ssize_t)size) return false;
        if (memchr(into, 0, size)) return true;
    }
    return false;
}

/* The length of the path of that descriptor, which it puts at `into`. 0 if it has none. */
static size_t read_folder(pid_t tid, int fd, char *into) {
    char link[64];
    if (fd == AT_FDCWD) snprintf(link, sizeof link, "/proc/%d/cwd", tid);
    else snprintf(link, sizeof link, "/proc/%d/fd/%d", tid, fd);
    ssize_t size = readlink(link, into, PATH_MAX - 1);
    if (size <= 0 || size == PATH_MAX - 1 || *into != '/') return 0;
    into[size] = 0;
    return size;
}

/* As it starts, and before each `exec`, Node gives every signal its default action. */
static bool sets_no_handler(pid_t tid, uint64_t action) {
    uint64_t handler;
    struct iovec local = {&handler, sizeof handler}, remote = {(void *)(uintptr_t)action, sizeof handler};
    return process_vm_readv(tid, &local, 1, &remote, 1, 0) == sizeof handler && handler <= (uintptr_t)SIG_IGN;
}

static bool can_answer(const struct seccomp_notif *call) {
    const uint64_t *args = (const uint64_t *)call->data.args;
    uint32_t flags;
    char room[2 * PATH_MAX], *path = room + PATH_MAX;
    if (call->data.arch != abi) return false;
    if (call->data.nr == SYS_rt_sigaction) return sets_no_handler(call->pid, args[1]);
    if (call->data.nr == SYS_getdents64) return read_folder(call->pid, args[0], path) && lists_nothing_new(path);
    const struct rule *rule = rule_of(call->data.nr, args, &flags);
    if (!rule || !read_text(call->pid, args[rule->path], path, PATH_MAX) || !*path) return false;
    if (*path != '/') {
        size_t size = read_folder(call->pid, rule->folder < 0 ? AT_FDCWD : (int)args[rule->folder], room);
        if (!size) return false;
        path[-1] = '/';
        path = memmove(path - 1 - size, room, size);
    }
    return teaches_nothing(&pending, rule, flags, path);
}

/* A link may lead elsewhere from now on, so every walk starts from a new root. */
void sieve_forget(void) {
    struct place *root = allocate(1);
    if (root) root->parent = OFFSET(root);
    __atomic_store_n(&block->root, root ? OFFSET(root) : 0, __ATOMIC_RELEASE);
    pending.count = 0;
}

/* Makes that file the block, and returns it for Python to fill in. */
void *sieve_begin(int memory, uint32_t its_abi) {
    if (ftruncate(memory, SIZE)) return NULL;
    block = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    if (block == MAP_FAILED) return NULL;
    abi = its_abi;
    sieve_forget();
    return block;
}

/* Returns 0 with the next call that Python must answer, or -1 if receiving failed.
 * While `*stand_aside` is set, that is every call. */
int sieve_next(int listener, struct seccomp_notif *call, const volatile int *stand_aside) {
    for (;;) {
        pending.count = 0;
        memset(call, 0, sizeof *call);
        if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, call)) return -1;
        if (*stand_aside || !can_answer(call)) return 0;
        struct seccomp_notif_resp answer = {.id = call->id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
        ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer); /* it fails if the caller was killed */
    }
}

/* The ledger has noted the call that `sieve_next` returned. */
void sieve_learn(void) {
    while (pending.count) {
        pending.count--;
        mark(pending.lessons[pending.count].place, pending.lessons[pending.count].mark);
    }
}

void sieve_quiet(const char *real) {
    struct way way = {0};
    struct place *place = walk(&way, NULL, real, false);
    if (place && !strcmp(place->path, real)) mark(place, QUIET);
}

static bool is_installs(uint32_t at) { return !strcmp(PLACE(at)->path + PLACE(at)->name, block->installs); }

/* The paths of the places one or two steps below such a folder, each with its NUL. */
char *sieve_near_installs(size_t *size) {
    char *found = NULL;
    FILE *out = open_memstream(&found, size);
    if (!out) return NULL;
    for (uint32_t at = LOAD(block->newest); at; at = PLACE(at)->older)
        if (is_installs(PLACE(at)->parent) || is_installs(PLACE(PLACE(at)->parent)->parent))
            fwrite(PLACE(at)->path, strlen(PLACE(at)->path) + 1, 1, out);
    return fclose(out) ? NULL : found;
}
