"""Small C programs, for what a shell cannot be made to do."""

from rig import need

HEADERS = """errno fcntl linux/filter linux/seccomp pthread signal stdio stdlib string sys/prctl
sys/ptrace sys/stat sys/syscall sys/time sys/wait unistd"""


def compiled(ws, path, body, *flags, before=""):
    """`body` is that of `main`."""
    lines = ["#define _GNU_SOURCE", *(f"#include <{name}.h>" for name in HEADERS.split())]
    source = ws.home / "program.c"
    source.write_text("\n".join([*lines, before, f"int main(int argc, char **argv) {{{body}}}"]))
    (ws / path).parent.mkdir(parents=True, exist_ok=True)
    ws.run(need("cc"), "-pthread", *flags, source, "-o", ws / path)
    return ws / path


def listening_to_seccomp(ws):
    """Runs its arguments as WSL 2 may: below a filter that has a listener."""
    body = """
    struct sock_filter code[] = {BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog program = {1, code};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program);
    int status;
    if (!fork()) return execvp(argv[1], argv + 1);
    wait(&status);
    return WEXITSTATUS(status);"""
    return compiled(ws, ws.home / "listening", body)


def forbidding_seccomp(ws):
    """Runs its arguments as a container might: with the `seccomp` call refused."""
    body = """
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_seccomp, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    struct sock_fprog program = {4, code};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
    return execvp(argv[1], argv + 1);"""
    return compiled(ws, ws.home / "forbidding", body)
