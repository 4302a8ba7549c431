"""The studio's folder. Each thing is ID.json, with its larger files in ID/ beside it. docs/studio.md has the layout."""

import secrets
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic

from voxcap.errors import VoxcapError
from voxcap.studio.records import Kind, Person, Record, Result, TakeNotes, read_record, write_record


def now() -> str:
    return datetime.now().isoformat(timespec="seconds")


def new_id() -> str:
    """Sorts by time, and says nothing of who it is."""
    return f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(4)}"


class Collection(Generic[Kind]):
    """Records of one kind. Each change is on disk before it is seen. Safe on any thread.

    Attributes:
        revision: grows with each change.
        problems: why each file that could not be read was skipped. Such a file is left as it is.
    """

    def __init__(self, root: Path, kind: type[Kind]) -> None:
        self.root = root
        self.revision = 0
        self.problems: list[str] = []
        self._records: dict[str, Kind] = {}
        self._changing = threading.RLock()
        for path in sorted(root.glob("[!.]*.json")):
            try:
                self._records[path.stem] = read_record(path, kind)
            except VoxcapError as error:
                self.problems.append(str(error))

    def all(self) -> dict[str, Kind]:
        return self._records.copy()

    def __getitem__(self, key: str) -> Kind:
        if not isinstance(key, str) or key not in self._records:
            raise VoxcapError(f"That is no longer among the studio's {self.root.name}. Reload the page.")
        return self._records[key]

    def folder(self, key: str) -> Path:
        """Only a known id gives a path, so nothing that a page sends can lead outside."""
        self[key]
        return self.root / key

    def add(self, record: Kind, key: str | None = None) -> str:
        key = key or new_id()
        with self._changing:
            write_record(self.root / f"{key}.json", record)
            self._records[key] = record
            self.revision += 1
        return key

    def change(self, key: str, **changes: Any) -> None:
        with self._changing:
            self.add(replace(self[key], **changes), key)

    def erase(self, key: str) -> None:
        """For good."""
        with self._changing:
            folder = self.folder(key)
            if folder.is_symlink():
                folder.unlink()
            elif folder.exists():
                shutil.rmtree(folder)
            (self.root / f"{key}.json").unlink(missing_ok=True)
            del self._records[key]
            self.revision += 1


class StudioFolder:
    """People, takes and results. It is made if it is new."""

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        if root.exists() and not root.is_dir():
            raise VoxcapError(f"{root} is a file. Give a folder for the studio to keep its work in.")
        if (marker := self.root / "studio.json").exists():
            read_record(marker, Record)
        elif (root / "rig.json").exists() and any(root.glob("*/depth")):
            raise VoxcapError(f"{root} is a take. To use it in place of sensors, run: voxcap studio --replay {root}")
        else:
            write_record(marker, Record())
        self.people = Collection(self.root / "people", Person)
        self.takes = Collection(self.root / "takes", TakeNotes)
        self.results = Collection(self.root / "results", Result)
        self.exercises = self.root / "exercises.library"
        self._adopt_takes()

    @property
    def problems(self) -> list[str]:
        return [*self.people.problems, *self.takes.problems, *self.results.problems]

    def save_person(self, name: str, code: str, key: str | None = None) -> str:
        """Add someone, or rename the one with this id."""
        person = Person(name=" ".join(str(name).split()), code=" ".join(str(code).split()))
        for other_key, other in self.people.all().items():
            is_same = other.code.casefold() == person.code.casefold()
            if other_key != key and is_same and (person.code or other.name.casefold() == person.name.casefold()):
                where = "in the bin" if other.deleted else "in the studio"
                raise VoxcapError(f"{other.label} is {where} already. Give each person a code of their own.")
        if key is None:
            return self.people.add(person)
        self.people.change(key, name=person.name, code=person.code)
        return key

    def body_file(self, person: str) -> Path:
        return self.people.folder(person) / "body.subject"

    def move_take(self, take: str, person: str | None) -> None:
        """The results that rest on it go to the bin, since they carry the wrong name."""
        if person is not None:
            self.people[person]
        if person == self.takes[take].person:
            return
        self.takes.change(take, person=person)
        for key, result in self.results.all().items():
            if take in result.takes:
                self.results.change(key, deleted=True)

    def empty_bin(self) -> None:
        """Erase what is deleted, with the takes and results of deleted people."""
        gone = {key for key, person in self.people.all().items() if person.deleted}
        owned: Collection[Any]
        for owned in (self.results, self.takes):
            for key, record in owned.all().items():
                if record.deleted or record.person in gone:
                    owned.erase(key)
        for key in gone:
            self.people.erase(key)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep a second studio out. SQLite's lock works on every system, and ends with the process."""
        with closing(sqlite3.connect(self.root / ".lock", timeout=0)) as lock:
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                    raise VoxcapError(
                        f"{self.root} is open in another studio. Use that one's address, or stop it first."
                    ) from error
            yield

    def _adopt_takes(self) -> None:
        """A take that was copied in is filed under nobody."""
        for rig in sorted(self.takes.root.glob("[!.]*/rig.json")):
            if not (self.takes.root / f"{rig.parent.name}.json").exists():
                recorded = datetime.fromtimestamp(rig.stat().st_mtime).isoformat(timespec="seconds")
                with suppress(VoxcapError):  # on a full disk, it is adopted the next time
                    self.takes.add(TakeNotes(label=rig.parent.name[:60], recorded=recorded), rig.parent.name)
