"""The system calls that are watched, by number on each architecture."""

from __future__ import annotations

import os

MACHINES = ("x86_64", "aarch64")
#: By name: its number on each of `MACHINES`, where it exists.
NUMBERS: dict[str, tuple[int, int | None]] = {
    "openat": (257, 56),
    "newfstatat": (262, 79),
    "statx": (332, 291),
    "readlink": (89, None),
    "access": (21, None),
    "getdents64": (217, 61),
    "open": (2, None),
    "openat2": (437, 437),
    "creat": (85, None),
    "stat": (4, None),
    "lstat": (6, None),
    "statfs": (137, 43),
    "faccessat": (269, 48),
    "faccessat2": (439, 439),
    "readlinkat": (267, 78),
    "getxattr": (191, 8),
    "lgetxattr": (192, 9),
    "listxattr": (194, 11),
    "llistxattr": (195, 12),
    "inotify_add_watch": (254, 27),
    "chdir": (80, 49),
    "getdents": (78, None),
    "execve": (59, 221),
    "execveat": (322, 281),
    "mkdir": (83, None),
    "mkdirat": (258, 34),
    "mknod": (133, None),
    "mknodat": (259, 33),
    "symlink": (88, None),
    "symlinkat": (266, 36),
    "link": (86, None),
    "linkat": (265, 37),
    "rename": (82, None),
    "renameat": (264, 38),
    "renameat2": (316, 276),
    "unlink": (87, None),
    "unlinkat": (263, 35),
    "rmdir": (84, None),
    "truncate": (76, 45),
    "chmod": (90, None),
    "fchmod": (91, 52),
    "fchmodat": (268, 53),
    "fchmodat2": (452, 452),
    "chown": (92, None),
    "lchown": (94, None),
    "fchownat": (260, 54),
    "utime": (132, None),
    "utimes": (235, None),
    "futimesat": (261, None),
    "utimensat": (280, 88),
    "bind": (49, 200),
    "listen": (50, 201),
    "connect": (42, 203),
    "sendto": (44, 206),
    "sendmsg": (46, 211),
    "sendmmsg": (307, 269),
    "mount": (165, 40),
    "move_mount": (429, 429),
    "open_tree": (428, 428),
    "chroot": (161, 51),
    "pivot_root": (155, 41),
    "setns": (308, 268),
    "open_by_handle_at": (304, 265),
    "rt_sigaction": (13, 134),
    "ptrace": (101, 117),
    "seccomp": (317, 277),
    "io_uring_setup": (425, 425),
}
#: Any call above this one is newer than the table, and might read a file.
LAST_KNOWN = 462

MACHINE = os.uname().machine
_COLUMN = MACHINES.index(MACHINE) if MACHINE in MACHINES else 0
HERE = {name: n for name, both in NUMBERS.items() if (n := both[_COLUMN]) is not None}
ABI = (0xC000003E, 0xC00000B7)[_COLUMN]  # AUDIT_ARCH_*
X32 = 0x40000000  # the bit that marks a call of x86's third ABI

AT_FDCWD, AT_SYMLINK_NOFOLLOW, AT_SYMLINK_FOLLOW, AT_EMPTY_PATH = -100, 0x100, 0x400, 0x1000
WRITES = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
# Node's `rmSync` tries each file as a folder first. macOS imports this too, and has no O_PATH.
NO_BYTES = getattr(os, "O_PATH", 0) | os.O_DIRECTORY

At = tuple[int | None, int]  # which arguments hold the folder, if any, and the path
PLAIN, AT = (None, 0), (0, 1)
FINDS, STATS, OPENS, READS_LINK = "finds", "stats", "opens", "reads a link"
#: One of those four; where the path is; which argument has flags; and the flag that keeps it from
#: following a last link. A call with no flags counts as having all.
Look = tuple[str, At, int | None, int]
#: The calls that only look at a path, unless it is opened to be written.
LOOKS: dict[str, Look] = {
    "open": (OPENS, PLAIN, 1, os.O_NOFOLLOW),
    "openat": (OPENS, AT, 2, os.O_NOFOLLOW),
    **dict.fromkeys(("stat", "getxattr", "listxattr"), (STATS, PLAIN, None, 0)),
    **dict.fromkeys(("access", "chdir", "statfs"), (FINDS, PLAIN, None, 0)),
    **dict.fromkeys(("lstat", "lgetxattr", "llistxattr"), (STATS, PLAIN, None, 1)),
    "inotify_add_watch": (STATS, (None, 1), None, 0),
    "faccessat": (FINDS, AT, None, 0),
    "faccessat2": (FINDS, AT, 3, AT_SYMLINK_NOFOLLOW),
    "newfstatat": (STATS, AT, 3, AT_SYMLINK_NOFOLLOW),
    "statx": (STATS, AT, 2, AT_SYMLINK_NOFOLLOW),
    "readlink": (READS_LINK, PLAIN, None, 1),
    "readlinkat": (READS_LINK, AT, None, 1),
}
