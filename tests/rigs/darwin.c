// Preloaded, this gives a Linux process the calls and habits of macOS that vxgen must cope with.
// DARWIN_PROC says where /proc is. DARWIN_REFUSES lists what a sandbox denies: table, info, args.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// The types of `kinfo_proc` and `proc_bsdinfo` in their order, so that the compiler places them.
struct instant { int64_t seconds; int32_t microseconds; };
struct row {
  struct {
    struct instant start; void *memory, *actions; int flags; char state;
    int pid, traced_parent, duplicate; void *stack, *thread; int debugger, waits;
    unsigned load; int ticks; uint32_t share; void *channel, *reason; unsigned swapped, slept;
    struct instant alarm[2], real; uint64_t hits[3]; int tracing; void *trace; int pending;
    void *text; int holds; uint32_t blocked, ignored, caught; char priorities[3], program[17];
    void *group, *area; uint16_t status, accounting; void *usage;
  } own;
  struct {
    void *address, *session;
    struct { char lock[72]; void *credentials; uint32_t ids[4]; int count; } owner;
    struct { int32_t count; uint32_t user; short groups; uint32_t group[16]; } credentials;
    struct { int32_t a; void *b; int32_t c[5]; void *d[3]; } memory;
    int parent, group; short jobs; int32_t terminal; int foreground; void *terminal_session;
    char reason[8]; int32_t size; short text[3]; int32_t flags; char login[12]; int32_t spare[4];
  } more;
};
struct info {
  uint32_t flags, state, status, pid, parent, ids[6], reserved; char program[16], name[32];
  uint32_t files, group, jobs, terminal, foreground; int32_t nice; uint64_t seconds, microseconds;
};

static pid_t loaded_in;

static const char *proc(void) { return getenv("DARWIN_PROC") ?: "/proc"; }

static int refused(const char *what) {
  return strstr(getenv("DARWIN_REFUSES") ?: "", what) && (errno = EPERM);
}

static size_t slurp(int pid, const char *name, char *into, size_t room) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%d/%s", proc(), pid, name);
  FILE *file = fopen(path, "r");
  size_t size = file ? fread(into, 1, room - 1, file) : 0;
  if (file) fclose(file);
  into[size] = 0;
  return size;
}

static int describe(int pid, struct row *row) {
  char text[2048], *rest;
  if (!slurp(pid, "stat", text, sizeof text)) return 0;
  char *name = strchr(text, '(') + 1, *end = strrchr(text, ')');
  *end = 0;
  memset(row, 0x55, sizeof *row);  // so that a wrong offset does not read a harmless zero
  strncpy(row->own.program, name, 16), row->own.program[16] = 0;
  row->own.pid = pid, row->own.state = strchr("ZX", end[2]) ? 5 : 2;
  unsigned long long field[32];
  rest = end + 3;
  for (int at = 1; at < 32; at++) field[at] = strtoull(rest, &rest, 10);
  row->more.parent = field[1], row->more.group = field[2];
  // The same number as from /proc, for a process that lacks this library.
  row->own.start.seconds = field[19] / 1000000, row->own.start.microseconds = field[19] % 1000000;
  row->own.ignored = field[30], row->own.caught = field[31];
  return 1;
}

static size_t table(int by_group, int id, struct row *rows) {
  if (!by_group) return describe(id, rows);
  size_t count = 0;
  DIR *all = opendir(proc());
  for (struct dirent *each; (each = readdir(all));)
    count += atoi(each->d_name) && describe(atoi(each->d_name), rows + count) && rows[count].more.group == id;
  closedir(all);
  return count;
}

static size_t command(int pid, char *into, size_t room) {
  static const char path[16] = "/a/program";
  size_t start = sizeof(int) + sizeof path, size = slurp(pid, "cmdline", into + start, room / 2);
  int count = 0;
  for (size_t at = 0; at < size; at++) count += !into[start + at];
  memcpy(into, &count, sizeof count), memcpy(into + sizeof count, path, sizeof path);
  return size ? start + size + slurp(pid, "environ", into + start + size, room / 4) : 0;
}

int sysctl(int *name, unsigned length, void *answer, size_t *room, void *change, size_t changed) {
  int is_table = length == 4 && name[1] == 14 && (name[2] == 1 || name[2] == 2);
  int is_command = length == 3 && name[1] == 49;
  if (name[0] != 1 || change || changed || !(is_table || is_command)) return errno = EINVAL, -1;
  if (refused(is_table ? "table" : "args")) return -1;
  void *found = malloc(1 << 21);
  size_t size = is_table ? table(name[2] == 2, name[3], found) * sizeof(struct row)
                         : command(name[2], found, 1 << 21);
  int error = is_command && !size ? EINVAL : answer && size > *room ? ENOMEM : 0;
  if (answer && !error) memcpy(answer, found, size);
  *room = size + (is_table && !answer) * 5 * sizeof(struct row);
  free(found);
  return error ? (errno = error, -1) : 0;
}

int proc_pidinfo(int pid, int kind, uint64_t argument, struct info *info, int room) {
  struct row row;
  if (refused("info") || kind != 3 || argument || room < (int)sizeof *info) return 0;
  if (!describe(pid, &row) || row.own.state == 5) return errno = ESRCH, 0;
  memset(info, 0x55, sizeof *info);
  info->state = row.own.state, info->pid = pid, info->parent = row.more.parent;
  info->seconds = row.own.start.seconds, info->microseconds = row.own.start.microseconds;
  return sizeof *info;
}

int poll(struct pollfd *fds, nfds_t count, int wait) {
  if (count == 1 && !fds->events && !wait) return fds->revents = 0;
  return ((__typeof__(&poll))dlsym(RTLD_NEXT, "poll"))(fds, count, wait);
}

int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints, struct addrinfo **found) {
  if (getpid() != loaded_in) _exit(134);  // a fork that has not called exec
  return ((__typeof__(&getaddrinfo))dlsym(RTLD_NEXT, "getaddrinfo"))(host, port, hints, found);
}

__attribute__((constructor)) static void begin(void) {
  loaded_in = getpid();
  if (strcmp(program_invocation_short_name, "sh")) return;
  char **kept = environ;
  for (char **each = environ; *each; each++)
    if (strncmp(*each, "DYLD_", 5)) *kept++ = *each;
  *kept = NULL;
}
