"""Run the plan, and write its plots and tables."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cr_coalition_env as cr
from baselines.planners.formation import Partition, form_coalitions
from baselines.policies.base import PAPERS_UTILITY
from baselines.studies.claims import CLAIMS, Row, claims_table, own_model_of
from baselines.studies.measures import Measures, run_study
from baselines.studies.plan import READINGS, SNAPSHOT, PlotPoint, settings_of
from baselines.studies.plots import LAYOUTS, plot
from cr_coalition_env.checks import log, name_of
from cr_coalition_env.evaluation import World, run_parts
from cr_coalition_env.evaluation import estimate as estimate_mean
from cr_coalition_env.files import output_folder, write_csv, write_picture, write_whole
from cr_coalition_env.rendering.picture import maps
from cr_coalition_env.toolkit import game_of, is_portable, printing_on_failure, users_code_in

_NETWORKS_PER_TASK = 20
Panel = tuple[cr.Game, Partition, str]  # a map of Fig. 2, with its title


def estimate(formula: str, measures: list[Measures]) -> dict[str, float | str | None]:
    """Estimate a mean or a ratio of means, with its interval.

    A mean also gets the middle 95% of the runs.
    """
    top, _, bottom = formula.lstrip("%+").partition("/")
    tops = [measure[top] for measure in measures]
    found = estimate_mean(tops, [measure[bottom] for measure in measures] if bottom else None)
    scale, offset = {"%": (100, 0), "+": (100, -1)}.get(formula[0], (1, 0))
    numbers = found.value, *(found.interval or (None, None))
    value, low, high = (None if each is None else scale * (each + offset) for each in numbers)
    runs = np.quantile(tops, [0.025, 0.975]).tolist() if formula == top else [None, None]
    interval = {"value": value, "low": low, "high": high}
    return {**interval, "run_low": runs[0], "run_high": runs[1], "reason": found.reason}


def _tasks(point: PlotPoint, seed: int) -> list[str]:
    """Cut a point's networks into tasks.

    They are JSON text, so that points which share a study share its tasks.
    """
    first = seed * 2**32
    settings = cr.Config(**point.settings).model_dump(exclude_defaults=True)
    step = 1 if point.study == "optimum" and point.x > 8 else _NETWORKS_PER_TASK
    spans = [(start, min(start + step, point.networks)) for start in range(0, point.networks, step)]
    return [
        json.dumps({"study": point.study, "settings": settings, "seeds": [first + a, first + b]})
        for a, b in spans
    ]


def _own_model(world: World) -> dict[str, str]:
    """Name the user's utility and channel weights, as columns. The paper's need none."""
    columns: dict[str, str] = {}
    if str(world.utility) != PAPERS_UTILITY:
        columns |= {"utility": world.utility.name, "unit": world.utility.unit}
    if world.channel_weights is not None:
        columns["channel_weights"] = name_of(world.channel_weights)
    return columns


def _snapshot(seed: int, world: World, scenarios: Sequence[str]) -> tuple[list[Panel], list[Row]]:
    """Form the coalitions of Fig. 2, and return its maps and a row for each SU."""
    panels, rows = [], []
    for scenario in scenarios:
        config = cr.Config(**SNAPSHOT, **settings_of(scenario))
        game = game_of(world.with_config(config), cr.Network.random(config, seed * 2**32))
        partition = form_coalitions(game, seed * 2**32).partition
        title = f"Fig. 2, scenario {scenario}: {len(partition)} coalitions"
        own = own_model_of(_own_model(world))
        title += f", using {own}" if own else " (the paper has 5)"
        panels.append((game, partition, title))
        breakdown = game.breakdown(partition)
        for su in range(config.n_sus):
            members = next(members for members in partition if su in members)
            order = game.sensing_orders(members)[members.index(su)]
            rows.append(
                {
                    "reading": READINGS[scenario].name,
                    "su": su,
                    "coalition": " ".join(map(str, members)),
                    "sensing_order": " ".join(map(str, order)),
                    "sensing_time": breakdown.sensing_time[su].item(),
                    "capacity": breakdown.capacity[su].item() if game.utility.uses_rates else None,
                    "payoff": breakdown.payoffs[su].item(),
                    "estimated": breakdown.estimated[su].item(),
                }
            )
    return panels, rows


def _write(
    folder: Path, rows: list[Row], panels: list[Panel], sus: list[Row], utility: cr.Utility
) -> None:
    """Write the data first, and then what is derived from it."""
    figures = {f"fig{n}" if n.isdigit() else n: n for n in (row["figure"] for row in rows)}
    tables = {name: [row for row in rows if row["figure"] == n] for name, n in figures.items()}
    if "fig2" in figures:
        tables["fig2-snapshot"] = sus
    derived = [f"{name}.{kind}" for name in tables for kind in ("csv", "png", "pdf")]
    with output_folder(folder, [*derived, "claims.md"]):
        for name, table in tables.items():
            write_csv(folder / f"{name}.csv", table)
        write_whole(folder / "claims.md", f"<!-- format_version 1 -->\n{claims_table(rows)}\n")
        for name, figure in figures.items():
            if figure == "2":
                write_picture(folder / "fig2.png", np.vstack([cr.draw(*panel) for panel in panels]))
                write_picture(folder / "fig2.pdf", maps(panels))
            elif figure in LAYOUTS:
                drawn = plot(figure, tables[name], utility)
                for kind in ("png", "pdf"):
                    write_picture(folder / f"{name}.{kind}", drawn)


def reproduce(
    folder: Path,
    points: Sequence[PlotPoint],
    scenarios: Sequence[str],
    seed: int,
    world: World,
    **running: Any,
) -> list[Row]:
    """Compute the points, write their figures, and return their rows.

    `running` goes to `run_parts`.
    """
    # These come first, so that no worker has to compile the model.
    panels, sus = _snapshot(seed, world, scenarios)
    if any(point.study in ("traffic", "mobility") for point in points):
        cr.parallel_env(n_sus=1).reset()
    tasks = list(dict.fromkeys(task for point in points for task in _tasks(point, seed)))
    # Shuffling spreads out the slow tasks, so that the estimate of the time left is accurate.
    tasks = np.random.default_rng(0).permutation(tasks).tolist()
    is_papers = not _own_model(world)
    stated = {claim[:3]: claim.value for claim in CLAIMS} if is_papers else {}
    rows: list[Row] = []

    def keep(parts: list[list[Measures]]) -> None:
        finished = dict(zip(tasks, parts, strict=True))
        for point in points:
            measures = [each for task in _tasks(point, seed) for each in finished[task]]
            row = {key: getattr(point, key) for key in ("figure", "reading", "series", "x")}
            row |= estimate(point.formula, measures)
            row["paper"] = stated.get((point.figure, point.series, point.x))
            row |= {"networks": point.networks, "seed": seed}
            rows.append(row | _own_model(world))
        with printing_on_failure(lambda: claims_table(rows)):
            _write(folder, rows, panels, sus, world.utility)

    if not is_portable(users_code_in(world), world):
        log.info("Running in one process. To use workers, set `portable = True` on your function.")
        running |= {"workers": 1, "scheduler": None}
    study = functools.partial(run_study, own=world)
    # The user's code may have changed since any checkpoints were saved.
    parts = None if users_code_in(world) else folder / "parts"
    run_parts(study, [*map(json.loads, tasks)], folder=parts, keep=keep, **running)
    return rows
