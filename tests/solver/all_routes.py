"""Every route of a tiny instance, by brute force."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product


@dataclass(frozen=True)
class Route:
    stops: tuple[str, ...]
    legs: tuple[tuple[str, ...], ...]


class AllRoutes:
    """Leaves out only loops within a leg and needless stops, which cost drivers more."""

    def __init__(self, instance):
        self.settings = instance.settings
        self.links = {link.link_id: link for link in instance.links.itertuples()}
        self.through = dict(zip(instance.nodes.node_id, instance.nodes.through, strict=True))
        self.node_of = dict(zip(instance.sites.site_id, instance.sites.node_id, strict=True))
        rivals = instance.competitors
        self.node_of |= dict(zip(rivals.station_id, rivals.node_id, strict=True))
        self.paths = cache(lambda start, end: list(self._walk(start, end, {start})))
        self.between = cache(self._between)

    def km(self, leg):
        return sum(self.links[link].length_km for link in leg)

    def _walk(self, node, end, seen):
        if node == end:
            yield ()
        elif len(seen) == 1 or self.through[node]:
            for link in self.links.values():
                if link.from_node == node and link.to_node not in seen:
                    for rest in self._walk(link.to_node, end, seen | {link.to_node}):
                        yield (link.link_id, *rest)

    def _fits(self, legs):
        settings = self.settings
        middle = [settings.range_km] * (len(legs) - 2)
        limits = [settings.start_range_km, *middle, settings.range_km - settings.reserve_km]
        return all(self.km(leg) <= most + 1e-9 for leg, most in zip(legs, limits, strict=True))

    def _has_needless_stop(self, stops, legs):
        for at, stop in enumerate(stops):
            passable = self.through[self.node_of[stop]] or not (legs[at] and legs[at + 1])
            if passable and self._fits((*legs[:at], legs[at] + legs[at + 1], *legs[at + 2 :])):
                return True
        return False

    def _between(self, origin, destination):
        routes = []
        for count in range(1, len(self.node_of) + 1):
            for stops in permutations(self.node_of, count):
                nodes = [origin, *(self.node_of[stop] for stop in stops), destination]
                partial = [()]
                for at in range(count + 1):
                    grown = product(partial, self.paths(nodes[at], nodes[at + 1]))
                    partial = [
                        (*legs, leg) for legs, leg in grown if self._may_begin(stops, (*legs, leg))
                    ]
                routes += [Route(stops, legs) for legs in partial]
        return routes

    def _may_begin(self, stops, legs):
        whole = legs if len(legs) > len(stops) else (*legs, ())
        passed = stops[: len(legs) - 1] if len(stops) > 1 else ()
        return self._fits(whole) and not self._has_needless_stop(passed, whole)
