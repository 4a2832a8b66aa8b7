"""A summary in words: the heading, a verdict on each policy, and what a reader must know."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from cr_coalition_env.evaluation.reporting.blocks import cell_of
from cr_coalition_env.evaluation.reporting.columns import Axis, Summary, columns_of
from cr_coalition_env.evaluation.reporting.labels import quantity
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import METHOD, Estimate

INTERVALS = f"Brackets in tables, and bars in charts, are {METHOD}."
BRACKETS = "Brackets are 95% intervals. All policies play the same networks, so leads are paired."
WHY_NO_FAIRNESS = "Jain's index is undefined if any payoff is negative, or if all are zero."


def heading(results: Results) -> str:
    config, label = results.config, results.label(results.changes.values(), results.networks_played)
    return (
        f"{label}: N={config['n_sus']}, K={config['n_channels']}, "
        f"{results.episodes} episodes of {config['max_cycles']} slots, {results.rules}, "
        f"seed {results.seed}."
    )


def heading_along(setting: str, axis: Axis) -> str:
    """Write a sweep's heading, which names all else that differs from the scenario anywhere."""
    points = [results for results, _ in axis.values()]
    marked = []
    for point in points:
        for name, text in point.changes.items():
            is_everywhere = all(each.config.get(name) == point.config[name] for each in points)
            if name != setting:
                marked.append(text if is_everywhere else f"{text} at some points")
    first, sources = points[0], {each.networks_played for each in points}
    source = first.networks_played
    if len(sources) > 1:
        source = f"{first.given_networks} given network(s), drawn anew for each point"
    words = first.label(dict.fromkeys(marked), source)
    if setting == "scenario":
        words = words.replace(f"Scenario {first.scenario}", "Each scenario", 1)
    return (
        f"{words}, by {quantity(setting)}: {first.episodes} episodes a point, {first.rules}, "
        f"seed {first.seed}."
    )


# What is said if the interval lies above zero, lies below it, holds zero, or is withheld.
Answers = tuple[str, str, str, str]
_OF_PAYOFF = (
    "earns {} more",
    "earns {} less",
    "shows no clear difference in payoff",
    "gets no verdict on payoff",
)
_OF_LASTING = (
    " ({} more once SUs turn selfish)",
    " ({} less once SUs turn selfish)",
    " (no clear difference once SUs turn selfish)",
    "",
)
_OF_A_SCORE = "is {} ahead", "is {} behind", "shows no clear difference", "gets no verdict"
_OF_ONE = "earns more", "earns less", "shows no clear difference", "has no verdict"
_OF_SEVERAL = "earn more", "earn less", "show no clear difference", "have no verdict"
_OF_A_LEAD = "is ahead", "is behind", "shows no clear difference", "has no verdict"
_OF_FAIRNESS = ", and is fairer", ", and is less fair", "", ""
_OF_DEFECTOR = (
    "This defector gains.",
    "This defector loses.",
    "This defector neither clearly gains nor loses.",
    "This defector gets no verdict.",
)


def judged(estimate: Estimate, answers: Answers) -> str:
    above, below, unclear, withheld = answers
    if estimate.interval is None:
        return withheld
    low, high = estimate.interval
    return above if low > 0 else below if high < 0 else unclear


def _leads(results: Results, row: Mapping[str, Estimate]) -> list[str]:
    """Name the columns of a row's lead and, if it was measured, of what lasts of that lead.

    They are shares of the rival's payoff. Where a share is undefined, both are in the unit.
    """
    shares, differences = ["relative_difference"], ["difference"]
    lasting = "lasting_payoff_difference"
    if results.has_ours("lasting_payoff") and row[lasting].value is not None:
        differences.append(lasting)
        if "lasting_relative" in results.own_metrics:  # the user's metric has taken the column
            return differences
        shares.append("lasting_relative_difference")
    if any(row[key].value is None for key in shares):
        return differences
    return shares


def _size(row: Mapping[str, Estimate], key: str) -> str:
    """Write the size of a lead, without its sign, to two significant digits."""
    size = abs(row[key].value or 0.0)
    if not key.endswith("relative_difference"):
        return f"{size:#.2g}" if size < 10 else f"{size:.0f}"
    return f"{size:.0%}" if size > 0.0995 else f"{100 * size:#.2g}%"


def _verdict(results: Results, row: Mapping[str, Estimate]) -> str:
    if results.score != "payoff":
        title, difference = results.metrics[results.score].title, row[f"{results.score}_difference"]
        words = judged(difference, _OF_A_SCORE).format(f"{abs(difference.value or 0):.3f}")
        return f"{words} in {title}, which is this task's score."
    lead, *lasting = _leads(results, row)
    words = judged(row["difference"], _OF_PAYOFF).format(_size(row, lead))
    if lasting:
        words += judged(row["lasting_payoff_difference"], _OF_LASTING).format(_size(row, *lasting))
    return words + judged(row["fairness_difference"], _OF_FAIRNESS) + "."


def verdicts(results: Results, summary: Summary) -> dict[str, str]:
    """Judge each policy against the rival, and say how the defector fared."""
    said = {m.name: [_verdict(results, summary[m.name])] for m in results.challengers}
    for method in results.methods:
        if "defecting" in method.metrics:
            gain = summary[method.name]["defection_gain"]
            said.setdefault(method.name, []).append(judged(gain, _OF_DEFECTOR))
    return {name: " ".join(said[name]) for name in summary if name in said}


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def answer(results: Results, summary: Summary) -> str:
    """Count the policies that beat the rival, and give the lead of the one that earns most."""
    outcomes = [judged(summary[m.name]["difference"], _OF_ONE) for m in results.challengers]
    counts: list[str] = []
    for of_one, of_several in zip(_OF_ONE, _OF_SEVERAL, strict=True):
        if count := outcomes.count(of_one):
            noun = "" if counts else " policy" if count == 1 else " policies"
            counts.append(f"{count}{noun} {of_one if count == 1 else of_several}")
    best = max(results.challengers, key=lambda method: method["payoff"].mean())
    row, columns = summary[best.name], columns_of(results.own_metrics)
    lead, *lasting = (str(cell_of(row[key], columns[key].style)) for key in _leads(results, row))
    if lasting:
        lead += f", which becomes {lasting[0]} once the SUs turn selfish"
    return (
        f"Compared with {results.rival.name}, {_listed(counts)}. The best mean among them is that "
        f"of {best.name}, at {lead}."
    )


def verdicts_along(setting: str, axis: Axis) -> dict[str, str]:
    """Say at which values of a sweep each policy's payoff is clearly above or below the rival's."""
    places = dict[str, dict[str, list[str]]]()
    for value, (results, summary) in axis.items():
        for method in results.challengers:
            outcome = judged(summary[method.name]["difference"], _OF_A_LEAD)
            places.setdefault(method.name, {}).setdefault(outcome, []).append(str(value))
    return {
        name: " ".join(f"It {o} at {setting} = {_listed(own[o])}." for o in _OF_A_LEAD if o in own)
        for name, own in places.items()
    }


def notes_on_columns(results: Results, summary: Summary, keys: Collection[str]) -> Iterator[str]:
    """Explain those columns of a table that their titles do not."""
    if "fairness" in keys and any(row["fairness"].value is None for row in summary.values()):
        yield WHY_NO_FAIRNESS
    if "defection_gain" in keys:
        yield (
            f"The defector is one SU that plays {results.defector} while the others keep to the "
            "row's policy and rules. If it does not gain, another defector still might."
        )
        pairs = results.given_networks * results.settings.n_sus
        if pairs and (results.defector_pairs < pairs or results.episodes % pairs):
            yield (
                f"It was tried on {results.defector_pairs} of the {pairs} pairs of network and SU, "
                f"and not equally often on all. That needs a multiple of {pairs} episodes."
            )
    if "lasting_relative_difference" in keys or "lasting_payoff" in keys:
        yield "The lasting payoff is what is left once all SUs play the selfish switch rule."
    if "enquiries" in keys:
        yield "Enquiries count how often, in an episode, an SU asks what joining would bring."
    if "share" in keys and results.ceiling:
        yield f"The share of reference compares each row with {results.ceiling.name}."


def _on_what_was_played(results: Results) -> Iterator[str]:
    given, episodes, config = results.given_networks, results.episodes, results.settings
    if given:
        yield "The intervals hold for the networks played, and not for others like them."
    if given and episodes < given:
        yield f"Only {episodes} of the {given} given networks were played."
    elif given and episodes % given:
        yield (
            f"{episodes % given} of the {given} given networks had one more episode than the "
            f"others, and so more weight. A multiple of {given} episodes plays them evenly."
        )
    if results.ceiling:
        yield "* This row is a reference, whose partition is imposed and needs no consent."
        if config.external_interference == "held":
            yield (
                "Under held interference a reference, even the optimum, is not an upper bound. "
                "It is chosen period by period, and sets the interference of the next."
            )
        elif config.reward == "realized":
            yield "References plan by expected payoffs, so realized rewards can exceed theirs."


def notes_on_method(results: Results, method: Method) -> Iterator[str]:
    """Yield the notes on one method, each without its name as the subject."""
    yield from method.notes
    if results.has_ours("enquiries") and 0 < np.isnan(method["enquiries"]).mean() < 1:
        yield "has some runs that are charged for enquiries, and some that are not."
    if masked := np.nansum(method["masked"]):
        yield f"took {masked:.0f} masked actions, which were all refused."
    if (share := method["estimated"].mean()) > 0:
        yield f"ended {share:.1%} of episodes with sampled payoffs."
    if (share := method["unplanned"].mean()) > 0:
        yield f"had no partition to give in {share:.1%} of episodes; there the SUs did not move."
    if results.config.get("division") == "surplus" and method.by_su:
        share = np.mean(np.min(method.by_su, axis=2) < 0)
        if share > 0:
            yield (
                f"left some SU with a negative mean share in {share:.1%} of episodes. Jain's index "
                "counts such a share as it is."
            )
    if results.has_ours("lasting_stopped") and (share := method["lasting_stopped"].mean()) > 0:
        yield (
            f"was slow to settle in {share:.1%} of episodes. There the switch rule was stopped, "
            "and the lasting payoff is that of the partition it had reached."
        )


def notes(results: Results) -> list[str]:
    """Write what a reader of any of the tables must know."""
    lines = [*_on_what_was_played(results)]
    for method in results.methods:
        if (runs := len(method.by_slot)) > 1:
            means = ", ".join(f"{mean:.3f}" for mean in method["payoff"].mean(axis=1))
            lines.append(f"{method.name} pools {runs} runs, with mean payoffs {means}.")
        lines += [f"{method.name} {note}" for note in notes_on_method(results, method)]
        if not method.is_reference and method.played != results.rules:
            lines.append(f"{method.name} was played as: {method.played}.")
    lines += [f"{name} cannot run this task: {cause}." for name, cause in results.failures.items()]
    return lines + results.notes


def said_once(by_point: Mapping[str, Sequence[str]]) -> list[str]:
    """Join the notes of a sweep's points. One that does not hold at all of them names its point."""
    lines = [
        note if all(note in others for others in by_point.values()) else f"At {point}: {note}"
        for point, own in by_point.items()
        for note in own
    ]
    return list(dict.fromkeys(lines))


def notes_along(axes: Mapping[str, Axis]) -> list[str]:
    points = ((f"{name}={value}", axis[value][0]) for name, axis in axes.items() for value in axis)
    return said_once({place: notes(results) for place, results in points})
