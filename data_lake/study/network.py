"""The study's `network` section: where the roads come from, and how to read them."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from data_lake.readers.names import unit_of
from data_lake.study.base import Section
from data_lake.study.files import TableFile, TableOptions

Positive = Annotated[float, Field(gt=0)]
AnySpelling = BeforeValidator(lambda text: unit_of(str(text)) or text)


class MapFile(TableOptions):
    """A table or a GIS file whose rows have a place on the map."""

    file: Path | None = Field(
        default=None, description="A table or any GIS file, relative to the study's folder."
    )
    layer: str | None = Field(default=None, description="The layer of a GIS file with several.")
    crs: str | None = Field(
        default=None,
        description="The coordinate system, such as EPSG:27700, if the file does not state it.",
    )

    @property
    def table_file(self) -> TableFile:
        """What the table reader needs of this section, once it has a `file`."""
        return TableFile(**{key: getattr(self, key) for key in TableFile.model_fields})

    def input_files(self, folder: Path) -> list[Path]:
        from data_lake.readers.gis import with_sidecars

        return [each for path in super().input_files(folder) for each in with_sidecars(path)]


class OsmServer(Section):
    """Where `place`, `box` and `polygon` download from."""

    overpass_url: str = Field(
        default_factory=lambda: os.environ.get(
            "CHARGEPLAN_OVERPASS_URL", "https://overpass-api.de/api"
        ),
        pattern="^https?://",
        description="The Overpass API that serves the roads.",
    )
    nominatim_url: str = Field(
        default_factory=lambda: os.environ.get(
            "CHARGEPLAN_NOMINATIM_URL", "https://nominatim.openstreetmap.org"
        ),
        pattern="^https?://",
        description="The Nominatim API that turns a place name into its boundary.",
    )
    timeout_s: int = Field(default=180, gt=0, description="Seconds to wait for one reply.")


class NetworkSection(MapFile):
    """The roads: a file, or an area to download from OpenStreetMap."""

    file: Path | None = Field(
        default=None,
        description="OSM, GraphML, TNTP, a link table or GIS lines; or a folder that holds them.",
    )
    place: str | None = Field(
        default=None, pattern=r"\S", description="A place name to download from OpenStreetMap."
    )
    box: tuple[float, float, float, float] | None = Field(
        default=None, description="West, south, east and north in degrees, to download."
    )
    polygon: Path | None = Field(default=None, description="A GIS file of the area to download.")
    server: OsmServer = Field(default_factory=OsmServer, description="Where downloads come from.")
    nodes: TableFile | None = Field(
        default=None, description="The nodes of a link table or TNTP file, with their coordinates."
    )
    flows: Path | None = Field(default=None, description="A TNTP flow file of link volumes.")
    length_unit: Annotated[Literal["km", "m", "mi", "ft"], AnySpelling] | None = Field(
        default=None, description="The unit of link lengths. Overrides what the file says."
    )
    time_unit: Annotated[Literal["min", "h", "s"], AnySpelling] | None = Field(
        default=None, description="The unit of link times. Overrides what the file says."
    )
    speed_unit: Annotated[Literal["kmh", "mph"], AnySpelling] | None = Field(
        default=None, description="The unit of link speeds. Overrides what the file says."
    )
    check_lengths: bool = Field(
        default=True, description="Refuse lengths and speeds that cannot be those of real roads."
    )
    road_classes: list[str] | None = Field(
        default=None,
        min_length=1,
        description="The road classes to keep. By default, every public road for cars; "
        "a download of over 300 km² leaves out side streets.",
    )
    speed_kmh: Positive | dict[str, Positive] | None = Field(
        default=None,
        description="The speed of roads that state none: one number, or one for each road class.",
    )
    two_way: bool | None = Field(
        default=None,
        description="Whether each row of a table or GIS file is a road in both directions. "
        "By default its direction column decides, or else whether rows have reverse rows.",
    )

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if sum(each is not None for each in (self.file, self.place, self.box, self.polygon)) != 1:
            raise ValueError("give exactly one of file, place, box and polygon")
        if self.box is not None:
            west, south, east, north = self.box
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError("box is [west, south, east, north], in degrees")
        return self

    def input_files(self, folder: Path) -> list[Path]:
        from data_lake.readers.roads.files import find_companions

        found = super().input_files(folder)
        if self.file is not None:
            # A folder stands for the files in it; it may also hold the lake.
            found = [path for path in found if path != folder / self.file or path.suffix == ".gdb"]
            found += find_companions(folder / self.file)
        return list(dict.fromkeys(found))
