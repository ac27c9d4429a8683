"""The journal's SQLite file: its format, its migrations and its transactions."""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from heatward.errors import InputError, JobError
from heatward.journal import chain
from heatward.site import Site
from heatward.sources.partition import check_gateway_name

Connection = sqlite3.Connection

APPLICATION_ID = int.from_bytes(b"heat")

_POINTS = """(
    asset TEXT NOT NULL, time_ms INTEGER NOT NULL,
    layout INTEGER NOT NULL, numbers BLOB NOT NULL, words TEXT NOT NULL,
    PRIMARY KEY (asset, time_ms)
) WITHOUT ROWID"""

# Entry N takes a journal from format N to N + 1. A released entry is never edited: add one.
MIGRATIONS: list[list[str | Callable[[Connection], None]]] = [
    [
        """CREATE TABLE samples (
            id INTEGER PRIMARY KEY AUTOINCREMENT, source TEXT NOT NULL,
            first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL, mark INTEGER NOT NULL,
            payload BLOB NOT NULL, UNIQUE (source, last_ms, mark))""",
        """CREATE TABLE sources (
            source TEXT PRIMARY KEY, span_ms INTEGER NOT NULL DEFAULT 0,
            pruned_ms INTEGER NOT NULL DEFAULT 0) WITHOUT ROWID""",
        """CREATE TABLE boots (
            node TEXT NOT NULL, boot TEXT NOT NULL, epoch_ms INTEGER, estimated INTEGER NOT NULL,
            seen TEXT NOT NULL, PRIMARY KEY (node, boot)) WITHOUT ROWID""",
        """CREATE TABLE undated (
            node TEXT NOT NULL, boot TEXT NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL,
            received_ms INTEGER NOT NULL)""",
        "CREATE INDEX undated_by_boot ON undated (node, boot)",
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY AUTOINCREMENT, time_ms INTEGER NOT NULL, node TEXT NOT NULL,
            asset TEXT, kind TEXT NOT NULL, data TEXT NOT NULL)""",
        "CREATE INDEX events_by_time ON events (time_ms)",
        "CREATE INDEX events_by_kind ON events (kind, asset, time_ms)",
        """CREATE TABLE nodes (
            node TEXT PRIMARY KEY, seen_ms INTEGER, online INTEGER NOT NULL,
            status TEXT NOT NULL DEFAULT '{}')""",
        """CREATE TABLE commands (
            id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, by TEXT NOT NULL, node TEXT NOT NULL,
            name TEXT NOT NULL, args TEXT NOT NULL, ok INTEGER, reason TEXT)""",
        """CREATE TABLE rejects (
            id INTEGER PRIMARY KEY AUTOINCREMENT, time_ms INTEGER NOT NULL, source TEXT NOT NULL,
            reason TEXT NOT NULL, payload BLOB NOT NULL, count INTEGER NOT NULL,
            mark INTEGER NOT NULL, UNIQUE (source, mark))""",
        "CREATE TABLE layouts (id INTEGER PRIMARY KEY, names TEXT NOT NULL)",
        f"CREATE TABLE results {_POINTS}",
        f"CREATE TABLE means {_POINTS}",
        f"CREATE TABLE raw_means {_POINTS}",
        f"CREATE TABLE trend {_POINTS}",
        """CREATE TABLE means_due (
            asset TEXT NOT NULL, time_ms INTEGER NOT NULL, PRIMARY KEY (asset, time_ms)
        ) WITHOUT ROWID""",
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY, after_sample INTEGER NOT NULL, form TEXT NOT NULL,
            body BLOB NOT NULL)""",
        "CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID",
        "INSERT INTO counters VALUES ('queued', 0), ('delivered', 0), ('rejects', 0)",
    ],
    [
        """CREATE TABLE delays (
            source TEXT NOT NULL, since_ms INTEGER NOT NULL, until_ms INTEGER NOT NULL,
            PRIMARY KEY (source, until_ms)) WITHOUT ROWID""",
        """INSERT INTO counters VALUES ('heard_ms',
            coalesce((SELECT last_ms FROM samples ORDER BY id DESC LIMIT 1), 0))""",
        """CREATE TABLE sealed_samples (
            id INTEGER PRIMARY KEY, source TEXT NOT NULL,
            first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL, body BLOB NOT NULL)""",
        "CREATE INDEX sealed_samples_by_time ON sealed_samples (source, last_ms, first_ms)",
        """CREATE TABLE sealed_results (
            asset TEXT NOT NULL, first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL,
            preview BLOB NOT NULL, body BLOB NOT NULL)""",
        "CREATE INDEX sealed_results_by_time ON sealed_results (asset, last_ms, first_ms)",
        "CREATE TABLE fits_due (asset TEXT NOT NULL UNIQUE, time_ms INTEGER NOT NULL)",
        *chain.TABLES,
        chain.catch_up,
    ],
]


class DamagedJournalError(InputError):
    """The file cannot be opened as a database."""


def is_damage(error: BaseException) -> bool:
    """Whether the file's content is to blame, so that trying again would be of no use."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    garbled = isinstance(error, DamagedJournalError | zlib.error)
    return garbled or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def journal_path(site: Site, gateway_name: str | None) -> Path:
    check_gateway_name(site, gateway_name)
    return site.data_dir / (f"journal-{gateway_name}.sqlite" if gateway_name else "journal.sqlite")


def existing_journal(site: Site, gateway_name: str | None) -> Path:
    path = journal_path(site, gateway_name)
    if not path.exists():
        raise InputError(f"{path}: there is no journal; `heatward run` makes it, in site.data_dir")
    _drop_foreign_log(path)
    return path


def open_database(path: Path) -> Connection:
    """Opens the file, making it or bringing its format up to date."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path}: cannot open the journal: {error}; check site.data_dir") from None
    try:
        version = format_of(db, path)
        db.execute("PRAGMA journal_mode = WAL")  # a backup that was copied into place has none
        if version < len(MIGRATIONS):
            _migrate(db, path)
        db.execute("PRAGMA synchronous = FULL")  # what was acknowledged survives a power cut
        db.execute("PRAGMA secure_delete = OFF")
        # A page that changes every second is copied from the log into the file less often.
        db.execute("PRAGMA wal_autocheckpoint = 10000")
        db.execute("PRAGMA journal_size_limit = 48000000")
    except BaseException as error:
        db.close()
        if isinstance(error, sqlite3.OperationalError):
            raise JobError(f"{path}: cannot prepare the journal: {error}") from None
        if isinstance(error, sqlite3.DatabaseError):
            raise DamagedJournalError(
                f"{path}: {error}; restore a backup, or move it away to start a new journal"
            ) from None
        raise
    return db


def claim(path: Path) -> Connection:
    """Makes this process the journal's only writer, until the returned lock is closed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(path.with_suffix(".lock"), timeout=2, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path}: cannot open the journal: {error}; check site.data_dir") from None
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise JobError(
                f"{path}: in use by a running gateway or recompute; stop that first"
            ) from None
        raise JobError(f"{path}: cannot lock the journal: {error}") from None
    _drop_foreign_log(path)
    return lock


def is_backup(path: Path) -> bool:
    """A journal in use has a write-ahead log, and says so in its header. A backup has none.

    Closing a file drops the process's locks on it, so call this before SQLite opens the file.
    """
    with path.open("rb") as file:
        header = file.read(100)
    return header[18:20] == b"\1\1" and int.from_bytes(header[68:72]) == APPLICATION_ID


def _drop_foreign_log(path: Path) -> None:
    """SQLite would apply the old file's log to a backup that was copied over it, and ruin it."""
    with suppress(OSError):
        if Path(f"{path}-wal").stat().st_size and is_backup(path):
            Path(f"{path}-wal").unlink()
            Path(f"{path}-shm").unlink()


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def counter(db: Connection, name: str) -> int:
    return int(db.execute("SELECT value FROM counters WHERE name = ?", (name,)).fetchone()[0])


def used_bytes(db: Connection) -> int:
    """Pages that pruning has freed do not count: they are used again before the file grows."""
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def format_of(db: Connection, path: Path) -> int:
    version, application, tables = db.execute(
        """SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)
           FROM pragma_user_version, pragma_application_id"""
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: not a heatward journal; move it away or change site.data_dir")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: has format {version}, and this heatward reads up to {len(MIGRATIONS)}; "
            "upgrade heatward"
        )
    return int(version)


def _migrate(db: Connection, path: Path) -> None:
    """All steps or none, so that a crash leaves the old format whole."""
    with transaction(db):
        for steps in MIGRATIONS[format_of(db, path) :]:
            for step in steps:
                if isinstance(step, str):
                    db.execute(step)
                else:
                    step(db)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
