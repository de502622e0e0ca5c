"""The finished points of a study, in one SQLite file.

Format 1 has two tables. `study` has one row: a JSON `header`. `points` has a row for each finished
point: its `position` in the study, the `release` that computed it, and a JSON `record`. A point is
one transaction, so whenever a process dies the file holds whole points only.

A later release may resume a study, since a verified point stays true. The result then says so.
"""

import json
import shutil
import sqlite3
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from formulations.studies.errors import StudyError

FORMAT = 1
# SQLite keeps a number that says whose file this is. Ours spells "BLVL".
_APPLICATION = 0x424C564C
_BATCH = 200
_LOCK_SECONDS = 60

Record: TypeAlias = dict[str, Any]


@cache
def installed_release() -> str:
    try:
        return metadata.version("bilevel-clearing")
    except metadata.PackageNotFoundError:
        return "from source"


@dataclass(frozen=True)
class Header:
    """What a study is. `inputs` holds a digest of each thing that its results depend on."""

    kind: str
    total: int
    inputs: Mapping[str, str]
    description: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A study's file. It holds no connection, so another process may read it at any time."""

    path: Path
    header: Header
    temporary: bool = False

    @classmethod
    def start(cls, path: str | PathLike[str] | None, header: Header) -> "Checkpoint":
        """Begin a study or take it up again. With no path, the file lasts as long as the object."""
        if path is None:
            folder = tempfile.mkdtemp(prefix="bilevel-")
            checkpoint = cls(Path(folder) / "study", header, temporary=True)
            weakref.finalize(checkpoint, shutil.rmtree, folder, ignore_errors=True)
        else:
            checkpoint = cls(Path(path).expanduser().absolute(), header)
        with _connect(checkpoint.path, create=True) as database:
            database.execute("BEGIN IMMEDIATE")
            saved = _read_header(database, checkpoint.path)
            if saved is None:
                _create_tables(database)
            elif database.execute("SELECT 1 FROM points").fetchone():
                checkpoint._check_same_study(saved)
            database.execute("DELETE FROM study")
            database.execute("INSERT INTO study VALUES (?)", [json.dumps(asdict(header))])
        return checkpoint

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "Checkpoint":
        """A study that was begun before."""
        file = Path(path).expanduser().absolute()
        with _connect(file) as database:
            header = _read_header(database, file)
        if header is None:
            raise StudyError(f"{file} is empty: no study has been saved in it.")
        return cls(file, header)

    def finished(self) -> set[int]:
        """The positions of the points that are saved."""
        with self._database() as database:
            return {position for (position,) in database.execute("SELECT position FROM points")}

    def releases(self) -> list[str]:
        """The releases that computed the saved points."""
        query = "SELECT release FROM points GROUP BY release ORDER BY MIN(position)"
        with self._database() as database:
            return [release for (release,) in database.execute(query)]

    def save(self, position: int, record: Record) -> None:
        text = json.dumps(record, allow_nan=False, separators=(",", ":"))
        row = [position, installed_release(), text]
        with self._database() as database:
            database.execute("INSERT OR IGNORE INTO points VALUES (?, ?, ?)", row)

    def record(self, position: int) -> Record:
        with self._database() as database:
            query = "SELECT record FROM points WHERE position = ?"
            record: Record = json.loads(database.execute(query, [position]).fetchone()[0])
        return record

    def batches(self) -> Iterator[list[Record]]:
        """The saved records in order, a few at a time, holding no lock between batches."""
        query = "SELECT position, record FROM points WHERE position > ? ORDER BY position LIMIT ?"
        last = -1
        while True:
            with self._database() as database:
                rows = database.execute(query, [last, _BATCH]).fetchall()
                records = [json.loads(record) for _, record in rows]
            if not rows:
                return
            last = rows[-1][0]
            yield records

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        with _connect(self.path) as database:
            saved = _read_header(database, self.path)
            if saved is None or saved.inputs != self.header.inputs:
                raise StudyError(f"{self.path} has been replaced by another study.")
            yield database

    def _check_same_study(self, saved: Header) -> None:
        advice = "Give another checkpoint, or delete this one to start afresh."
        if saved.kind != self.header.kind:
            raise StudyError(
                f"{self.path} holds a {saved.kind}, not a {self.header.kind}. {advice}"
            )
        inputs = self.header.inputs
        names = {**saved.inputs, **inputs}
        if changed := [name for name in names if saved.inputs.get(name) != inputs.get(name)]:
            raise StudyError(
                f"{self.path} cannot be resumed, because the inputs have changed since it was "
                f"begun: {', '.join(changed)}. {advice}"
            )


@contextmanager
def _connect(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """One transaction, with whatever goes wrong said in terms of the file."""
    if path.is_dir():
        raise StudyError(f"{path} is a folder, and a checkpoint is one file. Name a file in it.")
    if not (create or path.exists()):
        raise StudyError(f"There is no checkpoint {path}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=_LOCK_SECONDS)) as database, database:
            yield database
    except (OSError, sqlite3.OperationalError) as error:
        raise StudyError(f"The checkpoint {path} cannot be used: {error}.") from None
    except (sqlite3.DatabaseError, json.JSONDecodeError):
        raise _foreign(path) from None


def _read_header(database: sqlite3.Connection, path: Path) -> Header | None:
    """None if nothing has been written to the file yet."""
    if not path.stat().st_size:
        return None
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if application != _APPLICATION:
        raise _foreign(path)
    if version != FORMAT:
        raise StudyError(
            f"{path} is in checkpoint format {version}, and this release reads format {FORMAT}. "
            "Upgrade bilevel-clearing."
        )
    (text,) = database.execute("SELECT header FROM study").fetchone()
    return Header(**json.loads(text))


def _create_tables(database: sqlite3.Connection) -> None:
    database.execute(f"PRAGMA application_id = {_APPLICATION}")
    database.execute(f"PRAGMA user_version = {FORMAT}")
    database.execute("CREATE TABLE study (header TEXT NOT NULL)")
    database.execute(
        "CREATE TABLE points "
        "(position INTEGER PRIMARY KEY, release TEXT NOT NULL, record TEXT NOT NULL)"
    )


def _foreign(path: Path) -> StudyError:
    return StudyError(f"{path} is not a study's checkpoint, or is damaged. It was left as it is.")
