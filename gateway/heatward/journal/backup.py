"""Copies the journal while the gateway runs, and puts a copy back."""

import logging
import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from heatward.errors import InputError, JobError
from heatward.journal import chain
from heatward.journal.database import (
    Connection,
    claim,
    format_of,
    is_backup,
    is_damage,
    open_database,
    transaction,
)
from heatward.journal.sealed.columns import inflate

log = logging.getLogger(__name__)


def back_up(journal: Path, target: Path) -> Path:
    """Returns the backup's path. The file appears whole or not at all."""
    try:
        if target.is_dir():
            target = _unused(target / journal.name, "backup")
        if not target.parent.is_dir():
            raise InputError(f"{target.parent}: there is no such folder; create it first")
        if target.resolve() == journal.resolve() or (target.exists() and not is_backup(target)):
            raise InputError(f"{target}: exists and is not a backup; choose another name")
        with TemporaryDirectory(prefix="unfinished-", dir=target.parent) as folder:
            copy = Path(folder, target.name)
            snapshot(journal, copy)
            _move_in(copy, target)
    except (OSError, sqlite3.Error) as error:
        if is_damage(error):
            raise JobError(
                f"{journal}: is damaged ({error}), so no backup was made; "
                "start the gateway again, and it will keep what can be read"
            ) from None
        raise JobError(f"{target}: cannot write the backup: {error}") from None
    return target


def restore(backup: Path, journal: Path) -> Path | None:
    """Returns where the journal that it replaces has gone, if there was one."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    if backup.resolve() == journal.resolve():
        raise InputError(f"{backup}: is the journal itself; name a backup of it")
    try:
        with (
            closing(claim(journal)),
            TemporaryDirectory(prefix="unfinished-", dir=journal.parent) as folder,
        ):
            copy = Path(folder, journal.name)
            snapshot(backup, copy)
            with closing(open_database(copy)) as db:
                if fault := first_fault(db):
                    raise InputError(f"{backup}: is damaged ({fault}); use another backup")
                _keep_register(journal, db)
            return replace(journal, copy, "replaced")
    except (OSError, sqlite3.Error) as error:
        if is_damage(error):
            raise InputError(f"{backup}: cannot be read ({error}); use another backup") from None
        raise JobError(f"{journal}: cannot restore the journal: {error}") from None


def _keep_register(journal: Path, restored: Connection) -> None:
    """Going back to a backup must not take records away, nor give their numbers out again."""
    if not journal.exists():
        return
    try:
        with closing(sqlite3.connect(journal)) as present, transaction(restored):
            if not (version := format_of(present, journal)):
                return
            if version >= chain.FIRST_FORMAT:
                left = chain.carry_over(present, restored)
            else:  # its register is made in memory, so that the older heatward can still open it
                with closing(open_database(Path(":memory:"))) as migrated, transaction(migrated):
                    chain.adopt(present, migrated)
                    left = chain.carry_over(migrated, restored)
    except (InputError, sqlite3.Error) as error:
        log.warning("Any records that are newer than the backup cannot be read (%s).", error)
        return
    if left:
        log.warning(
            "The register of the replaced journal has entries (%d) that do not continue the "
            "backup's. They stay in that file only, so keep it.",
            left,
        )


def snapshot(source: Path, target: Path) -> None:
    """Reads in one transaction. SQLite's backup API would start over after every commit."""
    with closing(sqlite3.connect(source, timeout=30, isolation_level=None)) as db:
        if not format_of(db, source):
            raise InputError(f"{source}: is empty, and holds no journal")
        db.execute("VACUUM INTO ?", (str(target.absolute()),))


def first_fault(db: Connection) -> str | None:
    """Reads the whole file. None if it is sound."""
    try:
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
        _inflate_all(db, "sealed_samples", "body")
        _inflate_all(db, "sealed_results", "preview, body")
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        return str(error)
    return None if verdict == "ok" else str(verdict).splitlines()[-1]


def _inflate_all(db: Connection, table: str, columns: str) -> None:
    """A few blocks at a time, since a long read keeps the write-ahead log from being reused."""
    query = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 20"
    last = 0
    while blocks := db.execute(query, (last,)).fetchall():
        for value in (value for block in blocks for value in block[1:]):
            inflate(value)
        last = blocks[-1][0]


def replace(journal: Path, new: Path, why: Literal["damaged", "replaced"]) -> Path | None:
    """Sets the journal aside with its write-ahead log. Nothing may have either file open."""
    aside = _unused(journal, why)
    if os.name == "posix" and os.geteuid() == 0:  # or the gateway's own user could not write it
        owner = (journal if journal.exists() else journal.parent).stat()
        os.chown(new, owner.st_uid, owner.st_gid)
    for ending in "", "-wal":
        if (old := Path(f"{journal}{ending}")).exists():
            old.rename(f"{aside}{ending}")
    Path(f"{journal}-shm").unlink(missing_ok=True)
    _move_in(new, journal)
    return aside if aside.exists() else None


def damaged_files(journal: Path) -> list[Path]:
    return sorted(journal.parent.glob(f"{journal.stem}.damaged-*{journal.suffix}"))


def _unused(path: Path, why: str) -> Path:
    stem = f"{path.stem}.{why}-{time.strftime('%Y%m%d-%H%M%S')}"
    found, number = path.with_stem(stem), 1
    while found.exists():
        number += 1
        found = path.with_stem(f"{stem}-{number}")
    return found


def _move_in(new: Path, target: Path) -> None:
    """After a power cut, the name leads to the old content or to all of the new."""
    with new.open("r+b") as file:
        os.fsync(file.fileno())
    new.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
