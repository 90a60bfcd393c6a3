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
    """CREATE TABLE notes (  -- on the runs that were observed, or that repeated a result
        run INTEGER PRIMARY KEY,
        repeat TEXT,  -- same bytes, or passed again
        causes TEXT,  -- of a repeat, one to a line
        fallback TEXT  -- if it was observed: empty, or why its trace alone would not do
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


def _note(run: int, result: Result) -> tuple[object, ...]:
    how, *causes = map(report.printable, result.repeat or ("",))
    fallback = result.fallback and report.printable(result.fallback)
    return run, how or None, "\n".join(causes), fallback


def add(build: str, results: Collection[Result]) -> str | None:
    """Returns what went wrong, if that is worth a warning."""
    recorded = [r for r in results if r.status != report.CURRENT]
    rows: list[tuple[object, ...]] = [
        (
            *(r.task, 1, r.status, r.source, report.printable(r.reason), r.key, r.started),
            *(r.wall_ms, r.saved_ms, r.cpu_ms, r.peak_bytes, r.exit_code, r.downloaded_bytes),
        )
        for r in recorded
    ]
    if saved := [r.saved_ms for r in results if r.status == report.CURRENT]:
        head = ("", len(saved), report.CURRENT, "outputs", None, None, time.time())
        rows.append((*head, 0, sum(saved), None, None, None, None))
    if not rows:
        return None
    try:
        db = open_database()
        db.execute("BEGIN IMMEDIATE")
        first = db.execute("SELECT coalesce(max(id), 0) + 1 FROM runs").fetchone()[0]
        db.executemany(
            f"INSERT INTO runs VALUES (?{', ?' * 14}, NULL)",
            [(number, build, *row) for number, row in enumerate(rows, first)],
        )
        noted = (e for e in enumerate(recorded, first) if e[1].repeat or e[1].fallback is not None)
        db.executemany("REPLACE INTO notes VALUES (?, ?, ?, ?)", [_note(*each) for each in noted])
        oldest = first + len(rows) - MAX_ROWS
        db.execute("DELETE FROM runs WHERE id < ?", (oldest,))
        db.execute("DELETE FROM notes WHERE run < ?", (oldest,))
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
