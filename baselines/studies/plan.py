"""Every point of every figure: which study gives it, on how many networks, and by what formula."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import cr_coalition_env as cr


class Reading(NamedTuple):
    """One interpretation of the paper's model."""

    name: str  # in the CSV column `reading`
    title: str


READINGS = {  # by scenario
    "paper": Reading("as written", "The paper's equations as written"),
    "earlier-held": Reading("earlier + held", "Alternative interference (earlier-held)"),
    "earlier-held-total": Reading("earlier + held + total", "Closest fit (earlier-held-total)"),
}
_ONE_TERM: dict[str, dict[str, Any]] = {
    "earlier only": {"partner_interference": "earlier"},
    "held only": {"external_interference": "held"},
    "total only": {"consent_rule": "total"},
}
# The x-axes of Figs. 3, 4 and 5.
AXES: dict[str, list[float]] = {
    "n_sus": [2, 4, 6, 8, 10, 12, 15, 20],
    "sensing_fraction": [0.05, 0.1, 0.2, 0.3, 0.4, 0.5],
    "n_channels": [4, 7, 10, 14, 17, 20],
}
SNAPSHOT: dict[str, Any] = {
    "n_sus": 9,
    "availability": [
        0.98,
        0.22,
        0.64,
        0.81,
        0.058,
        0.048,
        0.067,
        0.94,
        0.18,
        0.25,
        0.17,
        0.15,
        0.23,
        0.36,
    ],
}

# "a" is a mean, "a/b" a ratio of means, and a leading "%" gives per cent, "+" a gain in per cent.
_PAYOFFS = {"non-cooperative": "alone", "switch rule": "formed", "gain": "+formed/alone"}
_BY_SIZE = {
    "3": _PAYOFFS,
    "6": {"mean size": "mean_size", "largest size": "largest_size"},
    "7": {"mean known": "mean_known", "most known": "most_known"},
    "findings": {"stable outright": "%stable"},
}
_OPTIMUM = {
    "3": {"optimum": "optimum", "optimum over switch rule": "+optimum/formed"},
    "findings": {"best found, share of optimum": "%found/optimum", "best found is exact": "%exact"},
}
_CYCLES = {"paper's history cycles": "%cycles", "paper's history is cut short": "%cut_short"}


class PlotPoint(NamedTuple):
    figure: str
    reading: str
    series: str
    x: float
    formula: str
    study: str
    settings: dict[str, Any]
    networks: int


def settings_of(scenario: str) -> dict[str, Any]:
    return cr.SCENARIOS[scenario].model_dump(exclude_defaults=True)


def _points_of(scenario: str, networks: int, quick: bool) -> Iterator[PlotPoint]:
    reading = READINGS[scenario].name

    def points(
        study: str,
        x: float,
        figures: dict[str, dict[str, str]],
        count: int = networks,
        **settings: Any,
    ) -> Iterator[PlotPoint]:
        settings |= settings_of(scenario)
        for figure, formulas in figures.items():
            for series, formula in formulas.items():
                yield PlotPoint(figure, reading, series, x, formula, study, settings, count)

    snapshot = {"coalitions": "coalitions", "non-cooperative": "alone"}
    yield from points("formation", 9, {"2": snapshot}, **SNAPSHOT)
    for n_sus in AXES["n_sus"]:
        yield from points("formation", n_sus, _BY_SIZE, n_sus=n_sus)
    for n_sus in (2, 4, 6, 8):
        yield from points("optimum", n_sus, _OPTIMUM, n_sus=n_sus)
    if not quick:
        yield from points("optimum", 10, _OPTIMUM, min(30, networks), n_sus=10)
    for alpha in AXES["sensing_fraction"]:
        yield from points("formation", alpha, {"4": _PAYOFFS}, sensing_fraction=alpha)
    for channels in AXES["n_channels"]:
        yield from points("formation", channels, {"5": _PAYOFFS}, n_channels=channels)
    for minute in range(5):
        names = {"coalitions": "coalitions", "switches": "switches", "switches so far": "total"}
        formulas = {series: f"{name}_{minute}" for series, name in names.items()}
        yield from points("traffic", minute, {"8": formulas}, traffic_every_s=60)
    for n_sus in (10, 15):
        figures = {
            "9": {f"N={n_sus}": "rate", f"N={n_sus}, with the first formation": "rate_with_first"},
            "10": {f"N={n_sus}": "lived_s/lives", f"N={n_sus}, lives cut off": "%cut_off/lives"},
        }
        for speed in (18, 36, 54, 72):
            yield from points("mobility", speed, figures, n_sus=n_sus, speed_kmh=speed)
    for n_sus in (4, 10, 20):
        yield from points("cycles", n_sus, {"findings": _CYCLES}, n_sus=n_sus)


def plan(
    networks: int, quick: bool, figures: Collection[str], scenarios: Collection[str]
) -> list[PlotPoint]:
    """List the points of these figures under these scenarios. With no figures, list them all."""
    variants = {READINGS[scenario].name: settings_of(scenario) for scenario in scenarios}
    if len(scenarios) == len(READINGS):
        variants |= _ONE_TERM
    points = [point for scenario in scenarios for point in _points_of(scenario, networks, quick)]
    points += [
        PlotPoint(
            figure="findings",
            reading=reading,
            series="gain",
            x=n,
            formula=_PAYOFFS["gain"],
            study="formation",
            settings=settings | {"n_sus": n},
            networks=networks,
        )
        for reading, settings in variants.items()
        for n in (10, 20)
    ]
    return [point for point in points if not figures or point.figure in figures]
