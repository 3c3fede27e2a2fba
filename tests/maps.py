"""Small maps on the equator, where a hundredth of a degree has a known length."""

import json
from pathlib import Path
from xml.sax.saxutils import quoteattr

from data_lake.readers.roads.reading import read_roads
from data_lake.study.network import NetworkSection

# On the WGS 84 ellipsoid, for 0.01 degrees.
EAST_KM = 1.113195
NORTH_KM = 1.105743

# A block of four corners, with a bend in its south side, and a spur to the east.
NODES = {1: (10, 0), 2: (10.005, 0), 3: (10.01, 0), 4: (10.01, 0.01), 5: (10, 0.01), 6: (10.02, 0)}
WAYS = [
    ([1, 2, 3], {"highway": "primary", "maxspeed": "60", "lanes": "4", "name": "Süd <road>"}),
    ([3, 4], {"highway": "secondary", "oneway": "yes", "maxspeed": "30 mph"}),
    ([5, 4], {"highway": "secondary", "oneway": "-1", "maxspeed": "50|70"}),
    ([5, 1], {"highway": "tertiary", "maxspeed": "RO:urban"}),
    ([3, 6], {"highway": "residential"}),
    ([1, 4], {"highway": "footway"}),
    ([5, 3], {"highway": "residential", "access": "private"}),
]
FUEL = {7: (10.0101, 0.0002)}
FUEL_TAGS = {7: {"amenity": "fuel", "brand": "Acme"}}


def osm_xml(nodes=NODES | FUEL, ways=WAYS, node_tags=FUEL_TAGS, *, ways_first=False):
    def tag(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    points = [
        f'<node id="{node}" lon="{lon}" lat="{lat}">{tag(node_tags.get(node, {}))}</node>'
        for node, (lon, lat) in nodes.items()
    ]
    lines = [
        f'<way id="{way}">' + "".join(f'<nd ref="{r}"/>' for r in refs) + f"{tag(tags)}</way>"
        for way, (refs, tags) in enumerate(ways, 1)
    ]
    body = "\n".join(lines + points if ways_first else points + lines)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'


def overpass_json(nodes=NODES | FUEL, ways=WAYS, node_tags=FUEL_TAGS):
    elements = [
        {"type": "node", "id": node, "lon": lon, "lat": lat}
        | ({"tags": node_tags[node]} if node in node_tags else {})
        for node, (lon, lat) in nodes.items()
    ] + [
        {"type": "way", "id": way, "nodes": refs, "tags": tags}
        for way, (refs, tags) in enumerate(ways, 1)
    ]
    return json.dumps({"elements": elements})


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read(path, **keys):
    return read_roads(NetworkSection(file=path, **keys), Path())


def by_ends(roads):
    """The links by (from, to), with their speed."""
    links = roads.links.set_index(["from_node", "to_node"]).sort_index()
    return links.assign(kmh=60 * links["length_km"] / links["free_flow_min"])


# An island east of the block. Each quay is reached by a service road, and one leads elsewhere.
ISLAND_NODES = NODES | {
    11: (10.021, 0), 12: (10.024, 0), 13: (10.027, 0), 14: (10.028, 0), 15: (10.028, 0.01),
    16: (10.02, 0.001),
}  # fmt: skip


def island_ways(**ferry):
    return [
        *WAYS,
        ([6, 11], {"highway": "service"}),
        ([6, 16], {"highway": "service"}),
        ([11, 12, 13], {"route": "ferry", **ferry}),
        ([13, 14], {"highway": "service"}),
        ([14, 15], {"highway": "tertiary"}),
    ]
