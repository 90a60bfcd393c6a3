"""Run history, in SQLite. Recording it never fails a build."""

from __future__ import annotations

import os
import time
from _sqlite3 import DatabaseError, OperationalError, connect  # `sqlite3` is 10 ms slower to import

from ..base import layout, report
from ..base.errors import UserError
from ..base.report import Result
from ..model.hints import Collection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sqlite3 import Connection

MAX_ROWS = 50_000
_LAST_WITH_KEY = "SELECT id FROM runs WHERE key = ? AND build = ? ORDER BY id DESC LIMIT 1"
# The statement at index N takes a file from version N to N + 1. Add to the end; never edit.
MIGRATIONS = (
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        build TEXT NOT NULL,
        task TEXT NOT NULL,  -- empty in the one row for all that a build found up to date
        tasks INTEGER NOT NULL,
        status TEXT NOT NULL,
        source TEXT,  -- of a hit: outputs, local or remote
        reason TEXT,
        key TEXT,
        started REAL NOT NULL,
        wall_ms INTEGER NOT NULL,
        saved_ms INTEGER NOT NULL,
        cpu_ms INTEGER,
        peak_bytes INTEGER,
        exit_code INTEGER,
        downloaded_bytes INTEGER,
        uploaded_bytes INTEGER
    )""",
)


def _version(db: Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def open_database() -> Connection:
    db = connect(layout.HISTORY, timeout=5, isolation_level=None)
    db.execute("PRAGMA synchronous = OFF")
    if _version(db) < len(MIGRATIONS):
        db.execute("BEGIN IMMEDIATE")
        for statement in MIGRATIONS[_version(db) :]:
            db.execute(statement)
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        db.execute("COMMIT")
    if _version(db) > len(MIGRATIONS):
        raise UserError(f"{layout.HISTORY} was written by a newer vxgen; upgrade to use it")
    return db


def add_uploads(build: str, sizes: dict[str, int]) -> None:
    """By key. An upload ends after its task has been recorded."""
    rows = [(size, key, build) for key, size in sizes.items()]
    try:
        db = open_database()
        db.execute("BEGIN IMMEDIATE")
        db.executemany(f"UPDATE runs SET uploaded_bytes = ? WHERE id = ({_LAST_WITH_KEY})", rows)
        db.execute("COMMIT")
        db.close()
    except (DatabaseError, UserError):
        return


def add(build: str, results: Collection[Result]) -> str | None:
    """Returns what went wrong, if that is worth a warning."""
    rows: list[tuple[object, ...]] = [
        (
            *(r.task, 1, r.status, r.source, report.printable(r.reason), r.key, r.started),
            *(r.wall_ms, r.saved_ms, r.cpu_ms, r.peak_bytes, r.exit_code, r.downloaded_bytes),
        )
        for r in results
        if r.status != report.CURRENT
    ]
    if saved := [r.saved_ms for r in results if r.status == report.CURRENT]:
        head = ("", len(saved), report.CURRENT, "outputs", None, None, time.time())
        rows.append((*head, 0, sum(saved), None, None, None, None))
    if not rows:
        return None
    try:
        db = open_database()
        db.execute("BEGIN IMMEDIATE")
        db.executemany(
            f"INSERT INTO runs VALUES (NULL{', ?' * 14}, NULL)", [(build, *row) for row in rows]
        )
        db.execute("DELETE FROM runs WHERE id <= (SELECT max(id) FROM runs) - ?", (MAX_ROWS,))
        db.execute("COMMIT")
        db.close()
    except (OperationalError, UserError):
        return None  # a full disk, a long wait, or a newer format
    except DatabaseError:
        aside = f"{layout.HISTORY}.damaged-{time.time_ns()}"
        try:
            os.rename(layout.HISTORY, aside)
        except OSError:
            return None
        return f"the history was damaged; it is now {aside}"
    return None
