"""The space-time K-function, weighted by 1 / λ.

Each event is the centre of cylinders that reach a distance r and a time h ahead. The sum of 1 / λ over the
later events in a cylinder has that cylinder's volume as its expectation, whatever the model, if it is true.
"""

import numpy as np

from etascli.arrays import Floats, Ints
from etascli.evaluation.checks.fitted_data import FittedData
from etascli.evaluation.checks.outcome import LEVEL, Check, NotApplicable, Outcome, monte_carlo, size_of
from etascli.numerics.residuals import cylinder_sums, group_sums

_CENTRES, _DISTANCES, _DISC_POINTS = 2500, 8, 233
_LAGS = np.array([1e-4, 1e-3, 1e-2, 1e-1])


class KFunction(Check, kw_only=True):
    """`observed`, `expected` and the 95% envelope have a row for each lag and a column for each distance.

    `statistic` is −log10 of the harmonic mean of their pointwise p-values. `chi_square` is
    Σ (observed − expected)² / expected, with the volume that holds one event on average as the unit.
    """

    chi_square: float
    two_sided: bool
    distances: list[float]
    lags: list[float]
    observed: list[list[float]]
    expected: list[list[float]]
    lower: list[list[float]]
    upper: list[list[float]]


def k_function(data: FittedData) -> Outcome[KFunction]:
    """Compare K with π r² h, and with its values when the later events are drawn from the fitted λ."""
    region = data.region
    data.require_events()
    distances, lags = _scales(data)
    rows, weight = _centres(data)
    centres = np.column_stack([data.t[rows], *region.space.conformal(data.x[rows], data.y[rows]), weight])
    # Edge correction: only a cylinder's part in the region and the window can hold events.
    ahead = np.minimum(lags, data.window[1] - centres[:, :1])
    volume = (ahead * weight[:, None]).T @ _disc_areas(data, rows, distances)
    if not volume.min() > 0:
        raise NotApplicable("The events lie at the window's end, so no later ones can be paired with them.")
    expected = np.outer(lags, np.pi * distances**2)

    sample, drawn = data.sample, data.simulated_sample
    t, x, y = (np.r_[getattr(data, v)[sample], getattr(drawn.simulated, v)] for v in "txy")
    terms = cylinder_sums(
        centres, t, *region.space.conformal(x, y), lags, distances, region.space.curvature
    ).reshape(len(t), -1)
    terms /= data.share * np.r_[data.mapped_at_events[sample], drawn.total][:, None]
    terms *= (expected / volume).ravel()
    observed = terms[: len(sample)].sum(axis=0)

    # If the model is true, the events are like any other copy dealt at random from the real and simulated ones.
    rng = data.rng("k_function")
    dealt = _deal(terms, drawn.copies + 1, data.simulations, rng)
    envelope = _deal(terms[len(sample) :], drawn.copies, data.simulations // 4, rng)
    lower, upper = np.quantile(envelope, [0.025, 0.975], axis=0)
    two_sided = not data.fit.model.has_kernel_background
    pointwise = _pointwise(np.vstack([observed, dealt]), two_sided)
    scores = np.log10(np.mean(1 / pointwise, axis=1))
    test = monte_carlo(scores[0], scores[1:])

    notes = list(data.sample_notes)
    if len(rows) < data.n:
        notes.append(f"Pairs start from {len(rows):,} events, drawn with chances in proportion to 1/λ.")
    if not two_sided:
        notes.append(
            "Only an excess of pairs counts: a kernel background has a bump at each event, which lowers K."
        )
    ratio = observed / expected.ravel()
    worst = np.lexsort([-np.abs(np.log(np.maximum(ratio, 1e-9))), pointwise[0]])[0]
    lag, distance = np.repeat(lags, len(distances)), np.tile(distances, len(lags))
    columns = {"observed": observed, "expected": expected.ravel(), "lower": lower, "upper": upper}
    excess = observed - dealt.mean(axis=0)
    squares = np.where(two_sided | (excess > 0), excess**2, 0.0)
    scores_squared = squares / np.maximum(dealt.var(axis=0), 1e-300)
    check = KFunction(
        statistic=test.statistic,
        p_value=test.p_value,
        size=size_of(float(scores_squared.max()), 1.0, len(sample)),
        finding=f"At the worst scale, within {distance[worst]:g} {data.length_unit} and {lag[worst]:g} days, "
        f"K is {ratio[worst]:.3g} times its expectation."
        if test.p_value <= LEVEL
        else "Over all distances and lags together, pairs of events are "
        + ("as common as chance allows." if two_sided else "no more common than chance allows."),
        notes=notes,
        chi_square=float(expected.ravel() @ (ratio - 1) ** 2 * data.n / (region.area * data.duration)),
        two_sided=two_sided,
        distances=distances.tolist(),
        lags=lags.tolist(),
        **{name: values.reshape(expected.shape).tolist() for name, values in columns.items()},
    )
    return Outcome(check, {"lag": lag, "distance": distance} | columns)


def _scales(data: FittedData) -> tuple[Floats, Floats]:
    """Distances from the kernel's scale to an eighth of the region, and lags; none near the rounding."""
    longest = np.sqrt(data.region.area) / 8
    shortest = longest / 16
    if data.model.space_kernel.radial:
        scale = np.sqrt(data.model.space_kernel.shape(data.model.parameters).offset)
        shortest = np.clip(scale / 2, longest / 1000, shortest)
    distances, lags = np.geomspace(shortest, longest, _DISTANCES), data.duration * _LAGS
    distances, lags = distances[distances >= 3 * data.rounding], lags[lags >= 10 * data.time_step]
    if not (len(distances) and len(lags)):
        raise NotApplicable("The places or times are rounded too coarsely for pairs of events to be counted.")
    return np.array([float(f"{v:.2g}") for v in distances]), np.array([float(f"{v:.2g}") for v in lags])


def _centres(data: FittedData) -> tuple[Ints, Floats]:
    """The targets that start pairs, and their weights. A sample prefers those that weigh most."""
    weight = 1 / data.mapped_at_events
    if data.n <= _CENTRES:
        return np.arange(data.n), weight
    # Those above the threshold are all taken, and the others share the places that are left.
    ranked = np.sort(weight)
    threshold = np.min(np.cumsum(ranked)[-_CENTRES:] / np.arange(1, _CENTRES + 1))
    rows = np.flatnonzero(data.rng("centres").random(data.n) * threshold < weight)
    return rows, np.maximum(weight[rows], threshold)


def _disc_areas(data: FittedData, rows: Ints, distances: Floats) -> Floats:
    """The area inside the region of a disc of each radius about each centre."""
    region, x, y = data.region, data.x[rows], data.y[rows]
    areas = np.tile(np.pi * distances**2, (len(rows), 1))
    row, column = np.nonzero(region.clearance(x, y)[:, None] < distances)
    k = np.arange(_DISC_POINTS) + 0.5  # a sunflower, whose points have equal shares of the disc
    radii, angles = np.outer(distances[column], np.sqrt(k / _DISC_POINTS)), np.pi * (3 - np.sqrt(5)) * k
    areas[row, column] *= region.covers(
        *region.space.displaced(x[row, None], y[row, None], radii, angles)
    ).mean(axis=1)
    return areas


def _deal(terms: Floats, hands: int, size: int, rng: np.random.Generator) -> Floats:
    """`size` sums of the rows, from dealing all rows at random into so many hands again and again."""
    terms = terms[terms[:, -1] > 0]
    deals = [group_sums(terms, rng.integers(hands, size=len(terms)), hands) for _ in range(-(-size // hands))]
    return np.vstack(deals)[:size]


def _pointwise(values: Floats, two_sided: bool) -> Floats:
    """Each value's p-value among those of its column."""
    out = np.empty(values.shape)
    for k, column in enumerate(values.T):
        ranked = np.sort(column)
        above = len(column) - np.searchsorted(ranked, column, side="left")
        below = np.searchsorted(ranked, column, side="right")
        out[:, k] = 2 * np.minimum(above, below) if two_sided else above
    return np.minimum(out / len(values), 1.0)
