"""Episodes reduced to the numbers that reports need."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.radio.network import Network

Record = dict[str, Any]


def _fingerprint(networks: tuple[Network, ...]) -> int:
    arrays = (
        array for network in networks for array in network.__getstate__() if array is not None
    )
    return zlib.crc32(b"".join(array.tobytes() for array in arrays))


def _of_payoffs(utilities: np.ndarray) -> Record:
    mean, squares = float(utilities.mean()), float(np.mean(utilities**2))
    return {
        "payoff": mean,
        "fairness": mean**2 / squares if squares else 1.0,
        "worst_off": float(utilities.min()),
        "geometric_mean": float(np.exp(np.log(utilities).mean())) if utilities.all() else 0.0,
        "by_su": utilities.tolist(),
    }


def records_of(engine: Engine, slots: Iterator[bool]) -> list[Record]:
    """A record for each copy. `slots` plays them, and tells if a planner had nothing for one."""
    totals = {key: np.zeros(values.shape) for key, values in engine.infos().items()}
    by_slot, unplanned, periods = [], False, list[list[Network]]()
    for had_no_plan in slots:
        unplanned |= had_no_plan
        if not periods or periods[-1] is not engine.networks:
            periods.append(engine.networks)
        for key, values in engine.infos().items():
            totals[key] += values
        by_slot.append(engine.utilities.mean(axis=1))
    records, (gaps, are_sampled) = [], engine.stability()
    for copy, met in enumerate(zip(*periods, strict=True)):
        own = {key: values[copy] for key, values in totals.items()}
        record = _of_payoffs(own["utility"] / len(by_slot))
        sizes = [len(members) for members in engine.partition(copy)]
        record |= {
            "mean_size": engine.config.n_sus / len(sizes),
            "largest_size": max(sizes),
            "stable": int(gaps[copy] == 0),
            "stability_gap": float(gaps[copy]),
            "estimated": int(are_sampled[copy]),
            "final_payoff": float(by_slot[-1][copy]),
            "switches": int(own["switched"].sum()),
            "masked": int(own["masked"].sum()),
            "unplanned": int(unplanned),
            "networks": _fingerprint(met),
            "by_slot": [float(means[copy]) for means in by_slot],
        }
        if "collided" in own:
            record["collision_rate"] = float(own["collided"].mean()) / len(by_slot)
        records.append(record)
    return records
