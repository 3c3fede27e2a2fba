"""A study's lake: its format, its locks, and entries that are whole or absent."""

import json
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from data_lake.errors import InputError
from data_lake.store.files import (
    checksum,
    digest,
    move_into_place,
    remove_if_free,
    rename,
    write_atomically,
)

FORMAT = 1
MANIFEST = "manifest.json"

Writer = Callable[[Path], object]


@dataclass(frozen=True)
class Entry:
    """A folder that is never changed once written. `digest` stands for its content."""

    path: Path
    digest: str

    @property
    def key(self) -> str:
        return self.path.name


class Lake:
    """Opening a lake writes nothing. No path in it is absolute or made from a user's text."""

    def __init__(self, study_folder: Path | str) -> None:
        self.study_folder = Path(study_folder).resolve()
        self.root = self.study_folder / "lake"
        self.catalog = self.root / "catalog.duckdb"
        self.report = self.root / "report.html"
        self._check_format()

    def _check_format(self) -> None:
        path = self.root / "lake.json"
        try:
            found = int(json.loads(path.read_bytes())["format"])
        except FileNotFoundError:
            return
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Restore it from a backup.") from None
        if found > FORMAT:
            raise InputError(
                f"{self.root} is a lake of format {found}, and this release reads format "
                f"{FORMAT}. Upgrade chargeplan; the lake was left as it is."
            )

    def create(self) -> None:
        for name in ("drafts", "locks/workers"):
            (self.root / name).mkdir(parents=True, exist_ok=True)
        if not (self.root / "lake.json").exists():
            write_atomically(self.root / ".gitignore", "*\n")
            write_atomically(self.root / "lake.json", json.dumps({"format": FORMAT}) + "\n")

    def lock(self, name: str) -> BaseFileLock:
        """The system frees a lock when its holder dies, so a kill leaves none behind."""
        self.create()
        return FileLock(self.root / "locks" / name, thread_local=False)

    def is_locked(self, name: str) -> bool:
        try:
            with self.lock(name).acquire(blocking=False):
                return False
        except Timeout:
            return True

    def find(self, shelf: str, key: str) -> Entry | None:
        """The entry, unless its files are not, to the bit, those that were written."""
        path = self.root / shelf / key
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            content = digest({name: checksum(path / name) for name in manifest["sizes"]})
            return Entry(path, content) if content == manifest["digest"] else None
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None

    def require(self, shelf: str, key: str) -> Entry:
        if entry := self.find(shelf, key):
            return entry
        raise InputError(
            f"{self.root / shelf / key} is missing or damaged. Restore it from a backup, "
            "or use `chargeplan run` (with --reprice for live prices) to make the plans again."
        )

    def keys(self, shelf: str) -> list[str]:
        """Of every entry, whole or damaged."""
        return sorted(path.name for path in (self.root / shelf).glob("[0-9a-z]*/"))

    def ensure(self, shelf: str, key: str, write: Writer) -> Entry:
        """The entry for `key`, written now unless it is kept. Of two writers, one waits."""
        if entry := self.find(shelf, key):
            return entry
        with self.lock(f"entry-{key}"):
            if entry := self.find(shelf, key):
                return entry
            with self.draft() as draft:
                write(draft)
                return self._shelve(draft, shelf, key, _seal(draft))

    def add(self, shelf: str, write: Writer) -> Entry:
        """An entry whose key is its content, so that equal ones are kept once."""
        with self.draft() as draft:
            write(draft)
            content = _seal(draft)
            with self.lock(f"entry-{content}"):
                return self.find(shelf, content) or self._shelve(draft, shelf, content, content)

    def _shelve(self, draft: Path, shelf: str, key: str, content: str) -> Entry:
        path = self.root / shelf / key
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            self.discard(path)
        move_into_place(draft, path)
        return Entry(path, content)

    def discard(self, path: Path) -> None:
        """The folder leaves its place in one step, and is emptied out of sight."""
        with self.draft() as draft:
            rename(path, draft / "discarded")

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder on the lake's disk, removed afterwards unless it was moved."""
        name = f"draft-{uuid.uuid4().hex}"
        path = self.root / "drafts" / name
        try:
            with self.lock(name):
                path.mkdir()
                yield path
        finally:
            self._remove_draft(path)

    def sweep(self) -> None:
        """Remove the drafts of writers that were killed."""
        for path in (self.root / "drafts").glob("draft-*"):
            if not self.is_locked(path.name):
                self._remove_draft(path)

    def _remove_draft(self, path: Path) -> None:
        shutil.rmtree(path, ignore_errors=True)
        remove_if_free(self.root / "locks" / path.name)

    @contextmanager
    def working(self, run_id: str = "") -> Iterator[None]:
        """Keep pruning out while using entries that no plan may refer to yet."""
        name = f"workers/{run_id}-{uuid.uuid4().hex}"
        with ExitStack() as held:
            with self.lock("gate"):
                held.callback(remove_if_free, self.root / "locks" / name)
                held.enter_context(self.lock(name))
            yield

    def list_workers(self, run_id: str = "") -> list[bool]:
        """Whether each worker that began, and has not said that it ended, is alive."""
        paths = (self.root / "locks" / "workers").glob(f"{run_id}*")
        return [self.is_locked(f"workers/{path.name}") for path in paths]

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep all work out, or refuse if some is under way."""
        with self.lock("gate"):
            if any(self.list_workers()):
                raise InputError(f"A run is using {self.root}. Try again when it has finished.")
            yield


def _seal(folder: Path) -> str:
    files = {path.name: path for path in sorted(folder.iterdir())}
    content = digest({name: checksum(path) for name, path in files.items()})
    sizes = {name: path.stat().st_size for name, path in files.items()}
    (folder / MANIFEST).write_text(json.dumps({"digest": content, "sizes": sizes}, indent=1))
    return content
