"""The paper's Fig. 2 argument for any partition: what each SU gets, and would get by switching."""

from typing import Any

from tabulate import tabulate

import cr_coalition_env as cr
from baselines.planners.formation import Partition


def explain(game: cr.Game, partition: Partition) -> dict[str, Any]:
    """Describe each SU's payoff and possible switches, as data that is ready for JSON."""
    breakdown, sus = game.breakdown(partition), {}
    for members in partition:
        for su, order in zip(members, game.sensing_orders(members).tolist(), strict=True):
            sus[su] = {
                "su": su,
                "coalition": members,
                "sensing_order": order,
                "sensing_time": float(breakdown.sensing_time[su]),
                "capacity": float(breakdown.capacity[su]) if game.utility.uses_rates else None,
                "payoff": float(breakdown.payoffs[su]),
                "estimated": bool(breakdown.estimated[su]),
            }
    switches = [
        switch._asdict()
        | {
            "payoff": sus[switch.su]["payoff"] + switch.gain,
            "open": switch.gain > 0 and not switch.refused_by,
        }
        for switch in game.switches(partition)
    ]
    return {
        "utility": {"name": game.utility.name, "unit": game.utility.unit},
        "partition": partition,
        "mean_payoff": float(breakdown.payoffs.mean()),
        "stable_outright": not any(switch["open"] for switch in switches),
        "stability_gap": game.stability_gap(partition),
        "sus": [sus[su] for su in sorted(sus)],
        "switches": switches,
    }


def _braced(sus: tuple[int, ...]) -> str:
    return "{" + ", ".join(map(str, sus)) + "}"


def _status(switch: dict[str, Any]) -> str:
    if switch["refused_by"]:
        return f"refused by {', '.join(map(str, switch['refused_by']))}"
    return "open" if switch["open"] else "no gain"


def as_text(solution: dict[str, Any]) -> str:
    sus = [
        [
            row["su"],
            _braced(row["coalition"]),
            " ".join(map(str, row["sensing_order"])) or "-",
            *(row[key] for key in ("sensing_time", "capacity", "payoff")),
            "estimated" if row["estimated"] else "",
        ]
        for row in solution["sus"]
    ]
    switches = [
        [
            s["su"],
            _braced(s["joins"]) if s["joins"] else "alone",
            s["payoff"],
            s["gain"],
            _status(s),
        ]
        for s in solution["switches"]
    ]
    gap = solution["stability_gap"]
    stability = f"It is not individually stable: the SUs' best open gains sum to {gap:.3g}."
    blocks = [
        f"Partition: {' '.join(map(_braced, solution['partition']))}",
        f"Mean payoff {solution['mean_payoff']:.3f} {solution['utility']['unit']}".strip()
        + ". "
        + (
            "It is individually stable, since no SU can gain by a move that has consent."
            if solution["stable_outright"]
            else stability
        ),
        tabulate(
            sus,
            ["SU", "coalition", "sensing order", "sensing time", "capacity", "payoff", ""],
            floatfmt=".3f",
            missingval="-",
        ),
        tabulate(switches, ["SU", "joins", "new payoff", "gain", "status"], floatfmt=".3f"),
    ]
    return "\n\n".join(blocks)
