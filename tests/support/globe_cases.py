"""Regions and catalogs on the sphere."""

from dataclasses import replace

import numpy as np

from etascli.geometry.shapes import GLOBE, box
from etascli.geometry.sphere import RADIUS, SPHERE

TRUTH = {"mu": 0.4, "K": 0.2, "alpha": 1.4, "c": 0.02, "p": 1.25, "d": 300.0, "q": 1.5, "gamma": 0.8}
_WAVY = [[k - 360 * (k > 180), 55 + 15 * np.sin(np.radians(3 * k))] for k in [*range(0, 360, 20), 0]]
_HOLE = [[k, 82] for k in (0, 120, -120, 0)]
REGIONS = {
    "globe": box(*GLOBE, geographic=True),
    "band": box(-180, 180, -30, 20, geographic=True),
    "across": box(100, -70, -50, 60, geographic=True),
    "cap": {"type": "Polygon", "coordinates": [_WAVY]},
    "ring": {"type": "Polygon", "coordinates": [_WAVY, _HOLE]},
    "parts": {
        "type": "MultiPolygon",
        "coordinates": [[[[k, -60], [k + 100, -40], [k + 30, 50], [k, -60]]] for k in (-150, -30, 110)],
    },
}


def anywhere(rng, n):
    return RADIUS * rng.uniform(-np.pi, np.pi, n), RADIUS * rng.uniform(-1, 1, n)


def config(days, region="globe", **parameters):
    start = np.datetime64("2000-01-01")
    window = {"start": str(start), "end": str(start + days)}
    return window | {"region": region, "mc": 5.0, "max_magnitude": 8.0, "parameters": TRUTH | parameters}


def turned(catalog, rotation):
    a, b, c = rotation.apply(SPHERE.points(*SPHERE.forward(catalog.x, catalog.y))).T
    return replace(catalog, x=np.degrees(np.arctan2(b, a)), y=np.degrees(np.arctan2(c, np.hypot(a, b))))
