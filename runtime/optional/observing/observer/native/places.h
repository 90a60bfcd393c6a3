/* Which calls can teach the ledger nothing. It knows no tool and no workspace: `sieve.py` says
 * which calls only look, and which folders hold nothing that counts.
 *
 * All is in one block of memory, which the observer shares with the command's Node processes. Any
 * of them may add a place at any time, or be killed doing so. So there is no lock, a place is whole
 * before it can be found, and afterwards only its marks change.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { CALLS = 512, BUCKETS = 1 << 14, MOST_LINKS = 40, MOST_LESSONS = 64, SIZE = 256 << 20 };
enum {
    LOOKED = 1, /* The first five: the ledger has heard of such a use of the place. */
    OPENED = 2,
    LINK_READ = 4,
    FOUND = 8,
    PASSED = 16, /* as a link that was followed, or a folder that was left by `..` */
    QUIET = 32,  /* Nothing counts here, nor below an ordinary name. */
};

/* How to read a call that only looks. The first three are positions among its arguments, or -1. */
struct rule {
    int32_t folder, path, flags;
    uint32_t use;       /* zero for every other call */
    uint32_t no_follow; /* Which flags mean what. With no `flags`, all are taken to be set. */
    uint32_t writes, no_bytes;
};

/* A real path. Places are known by their offsets in the block, and 0 is none. */
struct place {
    uint32_t parent, in_bucket, older;
    uint16_t name, target; /* offsets in `path`; `target` is 0 unless it is a link */
    uint8_t marks, is_ordinary;
    char path[];
};

/* Python fills in the first four. Each list is of strings, and ends with an empty one. */
static struct block {
    struct rule rules[CALLS];
    char noteworthy[256]; /* A name is not ordinary if it, with its slash, holds one of these. */
    char opaque[256];     /* the paths that are always left to Python, with all below them */
    char installs[256];   /* the name of the folders that hold packages */
    uint32_t root, newest, buckets[BUCKETS];
    uint64_t used;
} *block;

/* One call's way through the places, and the marks that it would earn if the ledger heard of it. */
struct way {
    struct { struct place *place; uint8_t mark; } lessons[MOST_LESSONS];
    int count, links;
    uint8_t of_each_step;
};

/* The includer's. It returns minus the error. */
static long read_link(const char *path, char *into, size_t room);

#define PLACE(offset) ((struct place *)((char *)block + (offset)))
#define OFFSET(place) ((uint32_t)((char *)(place) - (char *)block))
#define LOAD(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define EACH(list) for (const char *each = (list); *each; each += strlen(each) + 1)

static void mark(struct place *place, uint8_t marks) {
    if (marks & ~LOAD(place->marks)) __atomic_fetch_or(&place->marks, marks, __ATOMIC_RELAXED);
}

static void push(uint32_t *head, uint32_t *next, struct place *place) {
    *next = LOAD(*head);
    while (!__atomic_compare_exchange_n(head, next, OFFSET(place), 1, __ATOMIC_RELEASE, __ATOMIC_RELAXED)) {}
}

static struct place *allocate(size_t text) {
    size_t size = (sizeof(struct place) + text + 7) & ~(size_t)7;
    uint64_t at = sizeof *block + __atomic_fetch_add(&block->used, size, __ATOMIC_RELAXED);
    return at + size <= SIZE ? PLACE(at) : NULL;
}

static __attribute__((noinline)) struct place *make(struct place *parent, const char *name, size_t size) {
    char text[2 * PATH_MAX];
    size_t lead = strlen(parent->path) + 1, end = lead + size + 1;
    if (end > PATH_MAX) return NULL;
    memcpy(text, parent->path, lead), memcpy(text + lead, name, size);
    text[lead - 1] = '/', text[end - 1] = 0;
    EACH(block->opaque) if (!strcmp(text, each)) return NULL;
    long target = read_link(text, text + end, PATH_MAX);
    if (target == -EINVAL || target == -ENOENT || target == -ENOTDIR) target = 0;
    struct place *made = target < 0 ? NULL : allocate(end + target + 1);
    if (!made) return NULL;
    *made = (struct place){OFFSET(parent), .name = lead, .target = target ? end : 0, .is_ordinary = 1};
    memcpy(made->path, text, end + target);
    EACH(block->noteworthy) made->is_ordinary &= !strstr(text + lead - 1, each);
    push(&block->newest, &made->older, made);
    return made;
}

static struct place *child(struct place *parent, const char *name, size_t size) {
    uint64_t hash = OFFSET(parent);
    for (size_t at = 0; at < size; at++) hash = (hash ^ (uint8_t)name[at]) * 0x100000001b3;
    uint32_t *bucket = &block->buckets[(hash ^ hash >> 32) % BUCKETS];
    struct place *found = NULL;
    for (uint32_t at = LOAD(*bucket); at && !found; at = PLACE(at)->in_bucket) {
        const char *its = PLACE(at)->path + PLACE(at)->name;
        if (PLACE(at)->parent == OFFSET(parent) && !strncmp(its, name, size) && !its[size])
            found = PLACE(at);
    }
    if (!found && (found = make(parent, name, size))) push(bucket, &found->in_bucket, found);
    if (found && found->is_ordinary) mark(found, LOAD(parent->marks) & QUIET);
    return found;
}

static bool is_quiet(struct place *place) { return LOAD(place->marks) & QUIET; }

/* False if there is no room to remember that the ledger must hear of it. */
static bool use(struct way *way, struct place *place, uint8_t mark, bool counts) {
    if (!counts || !mark || LOAD(place->marks) & mark) return true;
    if (way->count == MOST_LESSONS) return false;
    way->lessons[way->count].place = place;
    way->lessons[way->count++].mark = mark;
    return true;
}

/* As `paths.Resolver` does. Null if it cannot tell. */
static struct place *walk(struct way *way, struct place *at, const char *path, bool follow) {
    if (*path == '/') at = LOAD(block->root) ? PLACE(LOAD(block->root)) : NULL;
    for (const char *end; at && *path; path = end + (*end == '/')) {
        for (end = path; *end && *end != '/';) end++;
        size_t size = end - path;
        if (size == 2 && path[0] == '.' && path[1] == '.') {
            bool counts = !is_quiet(at) && !way->of_each_step;
            at = use(way, at, PASSED, counts) ? PLACE(at->parent) : NULL;
        } else if (size > 1 || (size && *path != '.')) {
            struct place *link = at = child(at, path, size);
            if (!link || !use(way, link, way->of_each_step, !is_quiet(link))) return NULL;
            if (link->target && (follow || *end)) {
                if (++way->links > MOST_LINKS) return NULL;
                at = walk(way, PLACE(link->parent), link->path + link->target, true);
                if (at && !way->of_each_step && !use(way, link, PASSED, !(is_quiet(link) && is_quiet(at))))
                    return NULL;
            }
        }
    }
    return at;
}

/* Whether its names can teach nothing. Those of packages, in a scope too, always can. */
static bool lists_nothing_new(const char *path) {
    struct way way = {0};
    struct place *folder = walk(&way, NULL, path, true);
    const char *name = folder ? folder->path + folder->name : "";
    return folder && is_quiet(folder) && folder->is_ordinary && *name != '@' && strcmp(name, block->installs);
}

/* Null unless the call only looks. */
static const struct rule *rule_of(long number, const uint64_t *args, uint32_t *flags) {
    const struct rule *rule = block && number >= 0 && number < CALLS ? &block->rules[number] : NULL;
    if (!rule || !rule->use) return NULL;
    *flags = rule->flags < 0 ? ~0u : args[rule->flags];
    return *flags & rule->writes ? NULL : rule;
}

/* `path` is absolute. If the answer is no, `way` may have what the ledger is about to learn. */
static bool teaches_nothing(struct way *way, const struct rule *rule, uint32_t flags, const char *path) {
    way->count = way->links = way->of_each_step = 0;
    struct place *end = walk(way, NULL, path, !(flags & rule->no_follow));
    if (end && use(way, end, flags & rule->no_bytes ? LOOKED : rule->use, !is_quiet(end)))
        return !way->count;
    way->count = 0;
    return false;
}
