"""The checksums of the files that a study reads."""

import os
from collections.abc import Iterable
from pathlib import Path

from data_lake.errors import InputError
from data_lake.store.files import checksum
from data_lake.store.records import Source
from data_lake.study.files import find_edit_log
from data_lake.study.study import Study

# Merely opening a GeoPackage or a geodatabase makes these.
_OF_OPEN_FILES = ("-shm", "-wal", ".lock")


def list_sources(paths: Iterable[Path], folder: Path) -> list[Source]:
    """Files are named from the study's folder, so that moving it changes nothing."""
    files = {_name(file, folder): file for path in paths for file in _expand(path, folder)}
    return [
        Source(path=name, sha256=checksum(file), size_bytes=file.stat().st_size)
        for name, file in sorted(files.items())
    ]


def list_study_sources(study: Study) -> list[Source]:
    return list_sources(study.input_files(study.folder), study.folder)


def _expand(path: Path, folder: Path) -> list[Path]:
    if path.is_file():
        return [path, *find_edit_log(path)]
    if not path.is_dir():
        raise InputError(
            f"{path} is named in {folder / 'study.yaml'}, but there is no such file. "
            "Paths start from the study's folder."
        )
    # A study may name its own folder, as for GMNS tables; what we write there is no input.
    is_study = path.resolve() == folder.resolve()
    files = (file for file in path.iterdir() if not (is_study and file.name == "study.yaml"))
    visible = [file for file in files if not file.name.startswith((".", "~$"))]
    kept = [file for file in visible if file.is_file() and not file.name.endswith(_OF_OPEN_FILES)]
    return [each for file in kept for each in (file, *find_edit_log(file))]


def _name(file: Path, folder: Path) -> str:
    inside = file.is_relative_to(folder)
    return Path(os.path.normpath(file.relative_to(folder) if inside else file)).as_posix()
