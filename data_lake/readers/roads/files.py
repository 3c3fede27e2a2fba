"""What kind of network a file holds, which files go with it, and how large it may be."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from data_lake.readers.files import check_size, plain_suffix, unpack
from data_lake.readers.gis import is_gis_file, with_sidecars

MAX_OSM_BYTES = 2_000_000_000
MAX_VERTICES = 10_000_000
# Map data shrinks some ten to twenty times. Far more than that is not a map.
_MOST_EXPANSION = 100
_ALWAYS_UNPACKED_BYTES = 50_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")
_MAP_SUFFIXES = (".osm", ".pbf", ".xml", ".graphml", ".tntp")
# The GMNS standard fixes these names.
GMNS_PARTS = ("node", "config", "geometry", "use_group")


def sniff_format(path: Path) -> str:
    """`pbf`, `osm`, `graphml`, `tntp` or `table` (GIS files too), from the first bytes."""
    if is_gis_file(path):
        return "table"
    start = next(unpack(path, MAX_OSM_BYTES), b"")[:20_000]
    if b"OSMHeader" in start[:32]:
        return "pbf"
    text = start.replace(b"\0", b"")
    if tag := re.search(rb"<(osm|graphml)[\s>]", text):
        return tag[1].decode()
    return "tntp" if re.search(rb"(?i)<NUMBER\s+OF\s+LINKS>", text) else "table"


@contextmanager
def unpacked(path: Path, limit: int = MAX_OSM_BYTES) -> Iterator[Path]:
    """The file itself, or a temporary copy without its compression."""
    check_size(path, limit)
    if plain_suffix(path) == path.suffix.lower():
        yield path
        return
    limit = min(limit, max(_ALWAYS_UNPACKED_BYTES, _MOST_EXPANSION * path.stat().st_size))
    with tempfile.TemporaryDirectory(prefix="chargeplan-") as folder:
        plain = Path(folder) / "unpacked"
        with plain.open("wb") as stream:
            stream.writelines(unpack(path, limit))
        yield plain


def list_data_files(folder: Path) -> list[Path]:
    """The files in a folder that could be part of a network."""
    visible = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    suffixes = _TABLE_SUFFIXES + _MAP_SUFFIXES
    return sorted(
        path
        for path in visible
        if path.is_file() and (plain_suffix(path) in suffixes or is_gis_file(path))
    )


def find_gmns_part(link_file: Path, part: str) -> Path | None:
    """One of the other tables beside a GMNS link table."""
    if link_file.name.lower().split(".")[0] != "link" or not link_file.is_file():
        return None
    beside = list_data_files(link_file.parent)
    return next((path for path in beside if path.name.lower().split(".")[0] == part), None)


def is_folder_of_files(path: Path) -> bool:
    return path.is_dir() and not is_gis_file(path)


def find_companions(path: Path) -> list[Path]:
    """Every file that is read when `path` is named as the network."""
    if is_folder_of_files(path):
        return [each for file in list_data_files(path) for each in with_sidecars(file)]
    parts = (find_gmns_part(path, part) for part in GMNS_PARTS)
    return [path, *(part for part in parts if part)]
