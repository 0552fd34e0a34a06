"""The mass of round kernels inside a polygon.

A kernel whose mass within radius r is F(r) has ∮ F(r) dθ / 2π inside the polygon, summed along its edges
as seen from the kernel's centre. That holds for any centre, for concave shapes and for holes. On a sphere it holds
with chords for r, once the whole mass is added if the polygon holds the centre's antipode.
"""

import math
from collections.abc import Callable

import numpy as np
import shapely

from etascli.arrays import Floats, Ints
from etascli.numerics.jit import compiled, helper
from etascli.numerics.simd import LANES, aligned, load, padded, splat, store
from etascli.numerics.threads import over_ranges

# Rings are this far apart in log r², and F is interpolated through this many of them.
_STEP, _STENCIL = 0.25, 10
# F is tabulated this many times more finely than the rings, and read with this many points.
_FINE, _FINE_STENCIL = 8, 6
# The rings span this many steps at most: from the region's size down to a 1e-11 of it.
_SPAN = 220
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES8, _WEIGHTS8 = np.polynomial.legendre.leggauss(8)
# Standard deviations beyond which a Gaussian has no mass to speak of.
_REACH = 8.0
_CHUNK = 4096
# Among many sources, those in a crowded square so many sides from the edges are interpolated, to about 1e-7.
_MANY, _CROWD, _FAR, _GRID = 5000, 100, 3.5, 6

# Some sources, each one's first ring, where its weights end, and the weights.
_Chunk = tuple[Ints, Ints, Ints, Floats]


def chebyshev(count: int) -> Floats:
    """Nodes of interpolation between 0 and 1."""
    return (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def interpolating(points: Floats, count: int) -> Floats:
    """For each point between 0 and 1, the weights of the `chebyshev` nodes."""
    return np.vander(2 * points - 1, count) @ np.linalg.inv(np.vander(2 * chebyshev(count) - 1))


def _lagrange(points: int) -> Floats:
    """Row k: the weights of evenly spaced points that interpolate f^k, f counted from their middle."""
    return np.linalg.inv(np.vander(np.arange(points) - (points - 1) / 2, increasing=True))


_TO_RINGS, _TO_FINE = _lagrange(_STENCIL), _lagrange(_FINE_STENCIL)


class Rings:
    """The polygon as each source sees it: weights w_k such that the mass inside is Σ w_k F(r_k).

    F is smooth in log r² for every kernel, so the integral along the edges collapses onto a few dozen
    radii. That is done once; after it the cost no longer depends on the number of edges.

    On a sphere of some `radius`, x and y are that times the longitude and the sine of the latitude. An edge is then
    the great circle between two points in space, and the polygon has this `share` of the surface.
    """

    def __init__(self, x: Floats, y: Floats, edges: Floats, radius: float = 0.0, share: float = 0.0) -> None:
        self._edges, self._sphere = edges, (radius, share)
        self._reach = 2 * radius or np.hypot(np.ptp(np.r_[x, edges[:, 0]]), np.ptp(np.r_[y, edges[:, 1]]))
        # Ring k lies at log r² = base + k · _STEP.
        self._base = 2 * math.log(self._reach) - (_SPAN - _STENCIL) * _STEP
        squares, rest = ([], np.arange(len(x))) if radius else _squares(x, y, edges, self._reach)

        def alone(first: int, last: int) -> _Chunk:
            return rest[first:last], *self._projected(x[rest[first:last]], y[rest[first:last]])

        def together(first: int, last: int) -> _Chunk:
            found = [self._interpolated(x, y, rows) for rows in squares[first:last]]
            rows, lowest, sizes, weights = (np.concatenate(part) for part in zip(*found, strict=True))
            return rows, lowest, np.cumsum(sizes), weights

        self._size = len(x)
        self._chunks = over_ranges(alone, len(rest), _CHUNK) + over_ranges(together, len(squares), 8)
        self._lowest = min((int(chunk[1].min()) for chunk in self._chunks), default=0)

    def _projected(self, x: Floats, y: Floats) -> tuple[Ints, Ints, Floats]:
        """Each point's first ring, where its weights end, and the weights."""
        weights = np.zeros(len(x) * _SPAN)
        lowest, ends = _project(x, y, self._edges, self._sphere, self._base, 1e-10 * self._reach, weights)
        return lowest, ends, weights[: ends[-1]].copy()

    def _interpolated(self, x: Floats, y: Floats, rows: Ints) -> _Chunk:
        """The weights in a square from those on a grid over it. The third array has their numbers, not ends."""
        nodes, shares = [], []
        for v in (x[rows], y[rows]):
            nodes.append(v.min() + np.ptp(v) * chebyshev(_GRID))
            shares.append(interpolating((v - v.min()) / (np.ptp(v) or 1.0), _GRID))
        lowest, ends, weights = self._projected(np.repeat(nodes[0], _GRID), np.tile(nodes[1], _GRID))
        sizes, first = np.diff(ends, prepend=0), lowest.min()
        rings = np.arange(first, (lowest + sizes).max())
        table = np.zeros((_GRID**2, len(rings)))
        table[(rings >= lowest[:, None]) & (rings < (lowest + sizes)[:, None])] = weights
        mixed = (shares[0][:, :, None] * shares[1][:, None, :]).reshape(len(rows), -1) @ table
        return rows, np.full(len(rows), first), np.full(len(rows), len(rings)), mixed.ravel()

    def integrate(self, disc: Callable[[Floats], Floats], log_scale: Floats) -> Floats:
        """For each source, the part inside the polygon of `disc(r² / s)`, where s = exp(log_scale).

        `disc` maps an array of squared radii to a table with a row for each.
        """
        fine = _STEP / _FINE
        # In table rows: ring k of a source lies at k · _FINE − shift − first.
        shift = log_scale / fine
        first = math.floor(self._lowest * _FINE - shift.max(initial=0.0)) - _FINE_STENCIL
        last = math.ceil(_SPAN * _FINE - shift.min(initial=0.0)) + _FINE_STENCIL
        table = disc(np.exp(self._base + fine * np.arange(first, last + 1)))
        offsets, out = -shift - first, np.zeros((self._size, table.shape[1]))
        table = np.pad(table, ((0, LANES), (0, 0)))  # a vector load may run past the last row that is used

        def work(k: int, _: int) -> None:
            _integrate(self._chunks[k], table, offsets, aligned(padded(_FINE_STENCIL * out.shape[1])), out)

        over_ranges(work, len(self._chunks), 1)
        return out


def _squares(x: Floats, y: Floats, edges: Floats, reach: float) -> tuple[list[Ints], Ints]:
    """The points of each crowded square that is far from the edges for its size, and the other points."""
    squares: list[Ints] = []
    rest, side = np.arange(len(x)), reach / 16
    while len(x) > _MANY and len(rest) and side > 1e-3 * reach:
        square, centres = _binned(x[rest], y[rest], side)
        taken = np.bincount(square) >= _CROWD
        if not taken.any():
            break
        taken[taken] = _clearance(centres[taken], edges) >= _FAR * side
        chosen = np.flatnonzero(taken[square])
        chosen = chosen[np.argsort(square[chosen], kind="stable")]
        for rows in (
            np.split(rest[chosen], np.flatnonzero(np.diff(square[chosen])) + 1) if len(chosen) else ()
        ):
            squares += np.array_split(rows, -(-len(rows) // _CHUNK))
        rest, side = rest[~taken[square]], side / 2
    return squares, rest


def _binned(x: Floats, y: Floats, side: float) -> tuple[Ints, Floats]:
    """Each point's number among the occupied squares of a grid, and the centres of those."""
    column, row = (((v - v.min()) / side).astype(np.int64) for v in (x, y))
    key = column * (row.max() + 1) + row
    keys = np.flatnonzero(occupied := np.bincount(key) > 0)
    centres = (np.column_stack(np.divmod(keys, row.max() + 1)) + 0.5) * side + (x.min(), y.min())
    return np.cumsum(occupied)[key] - 1, centres


def _clearance(points: Floats, edges: Floats) -> Floats:
    """Each point's distance from the nearest edge."""
    return shapely.distance(shapely.points(points), shapely.multilinestrings(edges.reshape(-1, 2, 2)))


@helper
def _edge_frame(x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """An edge seen from the origin: the signed distance h to its line, and its ends s0 < s1 along it."""
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    ux, uy = (x1 - x0) / length, (y1 - y0) / length
    s0 = x0 * ux + y0 * uy
    return x0 * uy - y0 * ux, s0, s0 + length


@helper
def _count(value: float, most: int) -> int:
    """A whole number from 0 to `most`. Compiled, int(NaN) may be any, and so a loop or an index without bound."""
    return int(value) if 0 < value < most else most if value > 0 else 0


@helper
def _deposit(r2: float, angle: float, base: float, powers: Floats) -> int:
    position = (math.log(r2) - base) / _STEP
    cell = _count(position, _SPAN - _STENCIL)
    value = angle / (2 * math.pi)
    for k in range(_STENCIL):
        powers[cell, k] += value
        value *= position - cell - 0.5
    return cell


@helper
def _seen_from(edges: Floats, e: int, end: int, frame: tuple[float, ...]) -> tuple[float, float, float]:
    """An end of an edge in space, as it lies east, north and up from the Earth's centre at some place."""
    cos_lon, sin_lon, cos_lat, sin_lat = frame
    a, b, c = edges[e, 3 * end], edges[e, 3 * end + 1], edges[e, 3 * end + 2]
    out = a * cos_lon + b * sin_lon
    return b * cos_lon - a * sin_lon, c * cos_lat - out * sin_lat, out * cos_lat + c * sin_lat


@helper
def _chord(flat: float, up: float, radius: float) -> float:
    """The squared chord to where the sphere meets the ray to a point, which is √flat from the vertical."""
    if not radius:
        return flat
    length = math.sqrt(flat + up * up)
    return 2 * radius**2 * (flat / (length + up) if up > 0 else length - up) / length


@compiled
def _project(
    x: Floats,
    y: Floats,
    edges: Floats,
    sphere: tuple[float, float],
    base: float,
    touching: float,
    weights: Floats,
) -> tuple[Ints, Ints]:
    lowest, ends = np.zeros(len(x), np.int64), np.zeros(len(x), np.int64)
    powers, used, (radius, share), frame = np.zeros((_SPAN, _STENCIL)), 0, sphere, (0.0, 0.0, 0.0, 0.0)
    for j in range(len(x)):
        low, high, area = _SPAN - _STENCIL, 0, 0.0
        if radius:
            longitude, sine = x[j] / radius, y[j] / radius
            frame = math.cos(longitude), math.sin(longitude), math.sqrt((1 - sine) * (1 + sine)), sine
        for e in range(len(edges)):
            x0, y0, z0 = (
                _seen_from(edges, e, 0, frame) if radius else (edges[e, 0] - x[j], edges[e, 1] - y[j], 0.0)
            )
            x1, y1, z1 = (
                _seen_from(edges, e, 1, frame) if radius else (edges[e, 2] - x[j], edges[e, 3] - y[j], 0.0)
            )
            h, s0, s1 = _edge_frame(x0, y0, x1, y1)
            if abs(h) <= touching or (radius and x0 == x1 and y0 == y1):
                continue  # seen end-on, the edge subtends no angle
            middle, half, slope = (s0 + s1) / 2, (s1 - s0) / 2, (z1 - z0) / (s1 - s0) if radius else 0.0
            is_short, u0, width, panels = half * half < 4e-4 * (h * h + middle * middle), 0.0, 0.0, 1
            if not is_short:
                # With s = |h| sinh u the integrand is smooth however close the source is to the edge.
                u0, u1 = math.asinh(s0 / abs(h)), math.asinh(s1 / abs(h))
                panels = _count((u1 - u0) / 0.4, _SPAN) + 1
                width = (u1 - u0) / panels
            for node in range(2 if is_short else panels * len(_NODES)):
                if is_short:
                    s = middle + (2 * node - 1) * half / math.sqrt(3.0)
                    angle = h * half / (h * h + s * s)
                else:
                    panel, k = divmod(node, len(_NODES))
                    grown = math.exp(u0 + width * (panel + (_NODES[k] + 1) / 2))
                    s = abs(h) * (grown - 1 / grown) / 2
                    angle = math.copysign(_WEIGHTS[k] * width / (grown + 1 / grown), h)
                r2 = _chord(h * h + s * s, z0 + slope * (s - s0), radius)
                cell, area = _deposit(r2, angle, base, powers), area + angle * r2 / 2
                low, high = min(low, cell), max(high, cell)
        if radius:
            # The area that was swept out lacks that of the sphere if the antipode is inside, or half if on an edge.
            antipode = share - area / (4 * math.pi * radius**2)
            antipode = round(antipode) if abs(antipode - round(antipode)) < 1e-3 else antipode
            if antipode or low > high:
                cell = _deposit(4 * radius**2, 2 * math.pi * antipode, base, powers)
                low, high = min(low, cell), max(high, cell)
        for cell in range(low, high + 1):
            for k in range(_STENCIL):
                for point in range(_STENCIL):
                    weights[used + cell - low + point] += powers[cell, k] * _TO_RINGS[k, point]
                powers[cell, k] = 0.0
        lowest[j] = low - _STENCIL // 2 + 1
        used += max(high - low + _STENCIL, 0)
        ends[j] = used
    return lowest, ends


@compiled
def _integrate(chunk: _Chunk, table: Floats, offsets: Floats, sums: Floats, out: Floats) -> None:
    """Every ring of a source lies equally far between the table's rows, so the rings are summed first."""
    (rows, lowest, ends, weights), columns = chunk, table.shape[1]
    for j in range(len(rows)):
        start = ends[j - 1] if j else 0
        position = lowest[j] * _FINE + offsets[rows[j]]
        cell = int(position)
        for k in range(0, len(sums), LANES):
            at, total = (cell - _FINE_STENCIL // 2 + 1) * columns + k, splat(0.0)
            for ring in range(ends[j] - start):
                total += weights[np.uint64(start + ring)] * load(table, at + ring * _FINE * columns)
            store(sums, k, total)
        for point in range(_FINE_STENCIL):
            share = 0.0
            for k in range(_FINE_STENCIL - 1, -1, -1):
                share = share * (position - cell - 0.5) + _TO_FINE[k, point]
            for column in range(np.uint64(columns)):
                out[np.uint64(rows[j]), column] += share * sums[np.uint64(point * columns) + column]


def gaussian_mass(x: Floats, y: Floats, hx: Floats, hy: Floats, edges: Floats) -> Floats:
    """The share inside the polygon of each Gaussian with centre (x, y) and standard deviations (hx, hy)."""
    hx, hy, out = np.broadcast_to(hx, x.shape), np.broadcast_to(hy, x.shape), np.empty(len(x))
    rest = np.arange(len(x))
    if len(x) > _MANY and len(edges) > 16 and (side := max(np.ptp(x), np.ptp(y)) / 32):
        # A kernel that cannot reach an edge from anywhere in its square is in or out with the square's centre.
        square, centres = _binned(x, y, side)
        point = np.array(1e-3 * side)
        out[:] = gaussian_mass(centres[:, 0], centres[:, 1], point, point, edges)[square]
        rest = np.flatnonzero(_clearance(centres, edges)[square] < side + _REACH * np.maximum(hx, hy))

    def work(a: int, b: int) -> None:
        rows = rest[a:b]
        out[rows] = _gaussian_mass(x[rows], y[rows], hx[rows], hy[rows], edges)

    over_ranges(work, len(rest), _CHUNK)
    return np.clip(out, 0.0, 1.0)  # rounding alone reaches past these


@compiled
def _gaussian_mass(x: Floats, y: Floats, hx: Floats, hy: Floats, edges: Floats) -> Floats:
    out = np.zeros(len(x))
    for j in range(len(x)):
        inside, near = False, False
        for e in range(len(edges)):
            x0, y0, x1, y1 = edges[e, 0] - x[j], edges[e, 1] - y[j], edges[e, 2] - x[j], edges[e, 3] - y[j]
            if (y0 > 0) != (y1 > 0) and (x0 * y1 - y0 * x1 > 0) == (y1 > y0):
                inside = not inside
            gap_x, gap_y = max(min(x0, x1), -max(x0, x1)), max(min(y0, y1), -max(y0, y1))
            near |= gap_x < _REACH * hx[j] and gap_y < _REACH * hy[j]
        if not near:
            out[j] = 1.0 if inside else 0.0
            continue
        angle, tangent, ax, ay = 0.0, 0.0, 1 / hx[j], 1 / hy[j]
        for e in range(len(edges)):
            x0, x1 = (edges[e, 0] - x[j]) * ax, (edges[e, 2] - x[j]) * ax
            y0, y1 = (edges[e, 1] - y[j]) * ay, (edges[e, 3] - y[j]) * ay
            along, across = x0 * x1 + y0 * y1, x0 * y1 - y0 * x1
            if max(min(x0, x1), -max(x0, x1), min(y0, y1), -max(y0, y1)) > _REACH and abs(across) < along:
                # Small angles are added by their tangents, which spares an arctangent for each.
                tangent = (tangent * along + across) / (along - tangent * across)
                if abs(tangent) > 0.5:
                    angle, tangent = angle + math.atan(tangent), 0.0
                continue
            h, s0, s1 = _edge_frame(x0, y0, x1, y1)
            a, b = max(s0, -_REACH), min(s1, _REACH)
            if abs(h) > _REACH or a >= b:
                angle += math.atan2(h * (s1 - s0), h * h + s0 * s1)
                continue
            angle += math.atan2(h * (a - s0), h * h + s0 * a) + math.atan2(h * (s1 - b), h * h + b * s1)
            panels = _count((b - a) / 2, int(_REACH)) + 1
            width = (b - a) / panels
            for panel in range(panels):
                for k in range(len(_NODES8)):
                    r2 = h * h + (a + width * (panel + (_NODES8[k] + 1) / 2)) ** 2 + 1e-300
                    angle -= _WEIGHTS8[k] * width / 2 * h * math.expm1(-r2 / 2) / r2
        out[j] = (angle + math.atan(tangent)) / (2 * math.pi)
    return out
