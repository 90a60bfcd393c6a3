"""Being observed never changes what a command does, and where it cannot be, keys are declared."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from programs import compiled, forbidding_seccomp, listening_to_seccomp
from rig import COPY, Workspace, auto, cached, need, running, until, wait_for
from vxgen_runtime.optional.observing.observer import calls, decode, ledger

A = "packages/a"
AGAIN = "starting again, unobserved"


@pytest.fixture
def ws(ws):
    ws.write(".gitignore", "dist/\nbuild.ninja\n")
    return ws


def test_it_starts_and_ends_as_it_would_unobserved(observing):
    ws = observing
    look = "grep -E '^Sig(Blk|Ign)' /proc/self/status; ls /proc/self/fd; env | sort; umask; cat"
    ws.package("a", {"build": cached(f"mkdir dist; ({look}) > dist/out; kill -USR1 $$")})
    seen = []
    for observe in "01":
        done = ws.build(code=1, env={"VX_OBSERVE": observe})
        assert f"killed by signal {signal.SIGUSR1.value}" in done.text
        seen.append(ws.read(f"{A}/dist/out"))
    assert seen[0] == seen[1]


@pytest.mark.parametrize("killed", [False, True])
def test_what_it_detaches_goes_on_working(observing, killed):
    ws = observing
    ws.write(f"{A}/daemon", f'{until("daemon")}; cat src/a.txt > "$HOME/late"')
    ws.package("a", {"build": auto(f"setsid sh daemon > /dev/null 2>&1 & {until('task')}")})
    ws.vxgen()
    building = ws.start("ninja")
    daemon, shell = ws.reached("daemon"), ws.reached("task")
    observer = int(ws.run("ps", "-o", "ppid=", "-p", shell).stdout)
    if killed:
        subprocess.run(["pkill", "-KILL", "-s", str(building.pid)])
    ws.release("task"), building.finish(None), ws.release("daemon")
    wait_for(lambda: not running(daemon) and not running(observer))
    assert (ws.home / "late").read_text() == "a"


def test_timeouts_and_interrupts_reach_it(observing):
    ws = observing
    ws.package("a", {"slow": auto("sleep 30", timeout=200), "build": auto(until("x"))})
    assert "timed out after 200 ms" in ws.build("slow", code=1).text
    building = ws.start("ninja")
    shell = ws.reached("x")
    building.signal(), building.finish(None)
    wait_for(lambda: not running(shell))
    assert ws.entries() == []


HANDLER = """volatile int caught; void note(int number) { caught++; }
void *look(void *failures) {
    struct stat status;
    for (int fd; caught < 1500; close(fd))
        if (stat("src/a.txt", &status) || (fd = open("src/a.txt", O_RDONLY)) < 0) ++*(int *)failures;
    return 0;
}
void handle(int microseconds) {
    struct sigaction action = {.sa_handler = note};
    struct itimerval timer = {{0, microseconds}, {0, microseconds}};
    sigaction(SIGALRM, &action, 0); setitimer(ITIMER_REAL, &timer, 0);
}"""


def test_no_signal_fails_a_call_that_cannot_fail_so(observing):
    ws = observing
    body = """int failures = 0; pthread_t other; sigset_t mask;
    pthread_create(&other, 0, look, &failures); handle(500); look(&failures); pthread_join(other, 0);
    sigprocmask(0, 0, &mask);
    printf("%d failures, %d blocked\\n", failures, sigismember(&mask, SIGALRM));"""
    compiled(ws, f"{A}/storm", body, before=HANDLER), ws.package("a", {"build": auto("./storm")})
    done = ws.build()
    assert ("\n0 failures, 0 blocked" in done.text, done.warnings) == (True, [])


def test_but_a_call_that_really_waits_is_interrupted(observing):
    ws = observing
    body = """mkfifo(argv[1], 0600); handle(500);
    for (int n = 0; n < 300; n++) if (open(argv[1], O_RDONLY) >= 0 || errno != EINTR) return 1;"""
    compiled(ws, f"{A}/waits", body, before=HANDLER)
    ws.package("a", {"build": auto("./waits ~/fifo", timeout=60_000)})
    assert ws.build().warnings == []


def test_job_control_and_a_debugger_work(observing):
    ws = observing
    stop = "sh -c 'kill -STOP $$; echo on' & until ps -o state= -p $! | grep -qi t; do :; done"
    command = f"{stop}; kill -CONT $!; wait; {need('strace')} -f -e openat sh -c 'cat src/a.txt'"
    ws.package("a", {"build": auto(command)})
    done = ws.build()
    assert ("\non\n" in done.text, '"src/a.txt", O_RDONLY' in done.text) == (True, True)
    ws.write(f"{A}/src/a.txt", "new")
    assert ws.ninja().ran == ["a#build"]


def is_refused_then_declared(ws, said):
    done = ws.build()
    assert (done.ran, f"it {said}" in done.text, AGAIN in done.text) == (["a#build"] * 2, 1, 1)
    assert ws.ninja().ran == []
    assert said in ws.vxgen("why", "a#build").stdout
    ws.write(f"{A}/src/unread")
    assert ws.ninja().ran == ["a#build"]
    ws.remove(".vx/records", f"{A}/dist")
    assert ws.ninja().ran == ws.ninja().ran == []
    return ws.read(f"{A}/dist/out")


def test_a_program_that_changes_privileges(observing):
    ws = observing
    program = compiled(ws, ws.home / "become", 'printf("%d", getegid() == getgid());')
    others = [group for group in os.getgroups() if group != os.getegid()]
    if os.geteuid() and not others:
        pytest.skip("it takes root or a second group to make such a program")
    os.chown(program, -1, others[0] if others else 1), program.chmod(0o2755)
    ws.package("a", {"build": cached(f"mkdir dist; {program} > dist/out")})
    assert is_refused_then_declared(ws, "runs become, which changes") == ws.run(program).stdout


def test_a_program_with_a_listener_of_its_own(observing):
    ws = observing
    body = """struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    struct sock_fprog program = {1, &allow}; prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    printf("%d", syscall(SYS_seccomp, 1, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program, 0) > 0);"""
    compiled(ws, f"{A}/listens", body)
    ws.package("a", {"build": cached("mkdir dist; ./listens > dist/out")})
    assert is_refused_then_declared(ws, "watches system calls itself") == "1"


@pytest.mark.skipif(calls.MACHINE != "x86_64", reason="these are x86's other ABIs")
@pytest.mark.parametrize(
    "call", ['int n = 20; asm volatile("int $0x80" : "+a"(n));', "syscall(0x40000000 | 39);"]
)
def test_another_abi_does_not_slip_through(observing, call):
    ws = observing
    compiled(ws, f"{A}/other", call)
    ws.package("a", {"build": cached("mkdir dist; ./other; echo $? > dist/out")})
    if ws.run(f"{A}/other", code=None).code:
        pytest.xfail("this kernel has no such ABI, so nothing can use it")
    assert is_refused_then_declared(ws, "runs a program of another architecture") == "0\n"


def test_io_uring_is_absent_and_an_unknown_call_is_a_doubt(observing):
    ws = observing
    body = """char params[120] = {0};
    if (argc > 1) syscall(999); else return syscall(425, 1, params) != -1 || errno != ENOSYS;"""
    compiled(ws, f"{A}/calls", body)
    ws.package("a", {"build": auto("./calls"), "new": auto("./calls new")})
    assert ws.build("build", "new").warnings == [
        "a#new: not cached: it made system call 999, which is not understood"
    ]


def test_another_programs_listener_is_named(observing):
    observing.package("a", {"build": cached()})
    done = observing.run(listening_to_seccomp(observing), "vxgen", "build")
    [warning] = done.warnings
    assert done.ran == ["a#build"] and "seccomp listener, as WSL 2 does" in warning


def test_a_build_of_another_workspace_inside_a_task(observing):
    ws = observing
    inner = Workspace(ws / A / "inner", ws.home).create()
    inner.settings(observe=True), inner.package("x", {"build": cached()})
    ws.package("a", {"build": cached("cd inner; vxgen run build", outputs=[])})
    done = ws.build()
    assert (done.ran, "itself being observed" in done.text) == (["a#build", "x#build"], True)
    assert inner.read("packages/x/dist/a.txt") == "x"


def test_where_it_is_forbidden_declared_keys_apply_and_traces_still_hold(observing):
    ws = observing
    ws.package("a", {"build": cached(f"{COPY}; cat other", inputs=["**"])})
    ws.package("b", {"build": auto()}), ws.write(f"{A}/other"), ws.build()
    ninja = forbidding_seccomp(ws), "ninja"
    ws.remove(".vx/records", f"{A}/dist", "packages/b/dist"), ws.write(f"{A}/README.md")
    done = ws.run(*ninja)
    assert (done.ran, done.warnings, ws.read("packages/b/dist/a.txt")) == ([], [], "b")
    ws.write(f"{A}/src/a.txt", "new"), ws.write("packages/b/src/a.txt", "new")
    done = ws.run(*ninja)
    assert (done.ran, len(done.warnings)) == (["a#build", "b#build"], 1)
    assert "commands are not observed, as this system or container forbids it" in done.warnings[0]
    assert ws.run(*ninja).ran == ["b#build"]
    ws.write(f"{A}/README.md", "new")
    assert ws.run(*ninja).ran == ["a#build", "b#build"]
    refused = ws.run(ninja[0], "vxgen", "run", "a#build", "--verify=inputs", code=1)
    assert "cannot observe commands here" in refused.text


def test_it_needs_no_privilege(observing):
    ws = observing
    ws.package("a", {"build": auto(f"{COPY}; grep NoNewPrivs /proc/self/status")}), ws.vxgen()
    drop = (need("setpriv"), "--bounding-set=-all", "--inh-caps=-all") * (os.geteuid() == 0)
    done = ws.run(*drop, "ninja")
    assert (done.warnings, "NoNewPrivs:\t1" in done.text, ws.ninja().ran) == ([], True, [])


def test_verify_needs_neither_strace_nor_bubblewrap(observing):
    ws, folder = observing, observing.home / "bin"
    ws.settings(), folder.mkdir()
    for tool in ("cat", "mkdir", "cp"):
        (folder / tool).symlink_to(shutil.which(tool))
    ws.package("a", {"build": cached(f"{COPY}; cat other")}), ws.write(f"{A}/other")
    env = {"PATH": f"{Path(sys.executable).parent}:{folder}"}
    assert f"input: {A}/other" in ws.vxgen("run", "build", "--verify=inputs", env=env, code=1).text


@pytest.mark.parametrize("column", [0, 1], ids=calls.MACHINES)
def test_the_numbers_are_those_of_the_kernels_headers(column):
    """arm64 has the generic table, which every machine has the header for."""
    if column == 0 and calls.MACHINE != "x86_64":
        pytest.skip("only x86-64 has its header")
    header = ("asm/unistd_64.h", "asm-generic/unistd.h")[column]
    wants = "".join(f"#define __ARCH_WANT_{each}\n" for each in ("RENAMEAT", "NEW_STAT"))
    source = f"{wants}#include <{header}>\n" + "".join(f'"{n}" __NR_{n}\n' for n in calls.NUMBERS)
    out = subprocess.run(
        [need("cc"), "-E", "-P", "-"], input=source, text=True, capture_output=True
    )
    theirs = {name: int(number) for name, number in re.findall(r'"(\w+)" (\d+)', out.stdout)}
    ours = {name: both[column] for name, both in calls.NUMBERS.items() if both[column]}
    theirs.setdefault("fchmodat2", 452)  # since Linux 6.6, and the same everywhere
    assert ours == theirs


def test_every_watched_call_is_understood():
    handled = decode.Decoder(ledger.Ledger(None, None, -1)).handlers
    rest = {name for name, number in calls.HERE.items() if number not in handled}
    assert rest == {"rt_sigaction", "ptrace", "io_uring_setup"}  # these read no file
