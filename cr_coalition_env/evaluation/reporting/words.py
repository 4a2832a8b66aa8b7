"""A summary in words: the heading, which differences are significant, and the notes."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from cr_coalition_env.evaluation.reporting.blocks import cell_of
from cr_coalition_env.evaluation.reporting.columns import Axis, Summary, columns_of
from cr_coalition_env.evaluation.reporting.labels import quantity
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import METHOD, Estimate

INTERVALS = f"Brackets in tables and bars in charts are {METHOD}."
BRACKETS = "Brackets are 95% confidence intervals. All methods ran on the same networks."
WHY_NO_FAIRNESS = "Jain's index is undefined if any payoff is negative, or if all are zero."
_MODES = {"aec": "turn-based (AEC) mode", "parallel": "simultaneous (Parallel) mode"}


def _counted(count: object, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def heading(results: Results) -> str:
    config, label = results.config, results.label(results.changes.values(), results.networks_played)
    return (
        f"{label}: N={_counted(config['n_sus'], 'SU')}, "
        f"K={_counted(config['n_channels'], 'channel')}, {_counted(results.episodes, 'episode')} "
        f"of {_counted(config['max_cycles'], 'slot')}, {_MODES[results.mode]}, seed {results.seed}."
    )


def heading_along(setting: str, axis: Axis) -> str:
    """Write a sweep's heading, which names every other setting that differs from the scenario."""
    points = [results for results, _ in axis.values()]
    marked = []
    for point in points:
        for name, text in point.changes.items():
            is_everywhere = all(each.config.get(name) == point.config[name] for each in points)
            if name != setting:
                marked.append(text if is_everywhere else f"{text} at some values")
    first, sources = points[0], {each.networks_played for each in points}
    source = first.networks_played
    if len(sources) > 1:
        source = f"{first.given_networks} given network(s), drawn again for each value"
    words = first.label(dict.fromkeys(marked), source)
    if setting == "scenario":
        words = words.replace(f"Scenario {first.scenario}", "Each scenario", 1)
    return (
        f"{words}, by {quantity(setting)}: {_counted(first.episodes, 'episode')} per value, "
        f"{_MODES[first.mode]}, seed {first.seed}."
    )


# What is said if the interval lies above zero, lies below it, holds zero, or is withheld.
Answers = tuple[str, str, str, str]
_OUTCOMES = (
    "significantly better",
    "significantly worse",
    "not significantly different",
    "not tested for significance",
)
_OF_DEFECTOR = "A defector gains significantly.", "A defector loses significantly.", "", ""


def judged(estimate: Estimate, answers: Answers) -> str:
    above, below, unclear, withheld = answers
    if estimate.interval is None:
        return withheld
    low, high = estimate.interval
    return above if low > 0 else below if high < 0 else unclear


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _by_outcome(estimates: Mapping[str, Estimate], preposition: str) -> str:
    """Group some differences by their significance, in one sentence."""
    groups = dict[str, list[str]]()
    for subject, estimate in estimates.items():
        groups.setdefault(judged(estimate, _OUTCOMES), []).append(subject)
    clauses = (f"{outcome} {preposition} {_listed(each)}" for outcome, each in groups.items())
    return "; ".join(clauses) + "."


def _verdict(results: Results, row: Mapping[str, Estimate]) -> str:
    if results.score != "payoff":
        title = f"{results.metrics[results.score].title}, which is this task's score"
        return _by_outcome({title: row[f"{results.score}_difference"]}, "in")
    estimates = {"payoff": row["difference"]}
    for metric in ("lasting_payoff", "fairness"):  # these are named only if they are significant
        difference = row[f"{metric}_difference"]
        if results.has_ours(metric) and judged(difference, _OUTCOMES) in _OUTCOMES[:2]:
            estimates[metric.replace("_", " ")] = difference
    return _by_outcome(estimates, "in")


def verdicts(results: Results, summary: Summary) -> dict[str, str]:
    """Say how each method differs from the baseline, and whether a defector gains or loses."""
    said = {m.name: [_verdict(results, summary[m.name])] for m in results.challengers}
    for method in results.methods:
        gain = summary[method.name]["defection_gain"] if "defecting" in method.metrics else None
        if gain and (outcome := judged(gain, _OF_DEFECTOR)):
            said.setdefault(method.name, []).append(outcome)
    return {name: " ".join(said[name]) for name in summary if name in said}


def answer(results: Results, summary: Summary) -> str:
    """Give the improvement of the policy that earns most."""
    best = max(results.challengers, key=lambda method: method["payoff"].mean())
    row, columns = summary[best.name], columns_of(results.own_metrics)
    key, lasting = "relative_difference", "lasting_relative_difference"
    if row[key].value is None:
        key, lasting = "difference", "lasting_payoff_difference"
    payoff = cell_of(row[key], columns[key].style)
    rival, count = results.rival.name, len(results.challengers)
    words = f"The mean payoff of {best.name} differs from that of {rival} by {payoff}."
    if count > 1:
        words = (
            f"Of the {count} policies compared with {rival}, {best.name} has the highest mean "
            f"payoff, with a difference of {payoff}."
        )
    # In a stored result, a user's metric may have taken the column.
    is_ours = results.has_ours("lasting_payoff") and columns[lasting].metric == "lasting_payoff"
    if is_ours and row[lasting].value is not None:
        remaining = cell_of(row[lasting], columns[lasting].style)
        words += f" If the SUs then return to the selfish switch rule, {remaining} remains."
    return words


def verdicts_along(setting: str, axis: Axis) -> dict[str, str]:
    """Say at which values of a sweep each method's payoff differs from the baseline's."""
    differences = dict[str, dict[str, Estimate]]()
    for value, (results, summary) in axis.items():
        for method in results.challengers:
            differences.setdefault(method.name, {})[str(value)] = summary[method.name]["difference"]
    return {name: _by_outcome(own, f"at {setting} =") for name, own in differences.items()}


def notes_on_columns(results: Results, summary: Summary, keys: Collection[str]) -> Iterator[str]:
    """Explain those columns of a table that their titles do not."""
    if "fairness" in keys and any(row["fairness"].value is None for row in summary.values()):
        yield WHY_NO_FAIRNESS
    if "defection_gain" in keys:
        yield (
            f"The defector is one SU that follows {results.defector} while all others follow the "
            "method. If it does not gain, another defector still might."
        )
        pairs = results.given_networks * results.settings.n_sus
        if pairs and (results.defector_pairs < pairs or results.episodes % pairs):
            yield (
                f"It was tried on {results.defector_pairs} of the {pairs} pairs of network and SU. "
                f"To try all equally often, run a multiple of {pairs} episodes."
            )
    if "lasting_relative_difference" in keys or "lasting_payoff" in keys:
        yield "The lasting payoff is what remains if all SUs return to the selfish switch rule."
    if "fairness" in keys:
        yield "Fairness is Jain's index, which is 1 if all SUs earn the same."
    if "enquiries" in keys:
        yield "Enquiries are the requests for an offer that all SUs together make in an episode."
    if "share" in keys and results.ceiling:
        yield f"The share of reference compares each method with {results.ceiling.name}."


def _general_notes(results: Results) -> Iterator[str]:
    given, episodes, config = results.given_networks, results.episodes, results.settings
    if given:
        yield "The intervals apply only to the given networks, and not to others like them."
    if given and episodes < given:
        yield f"Only {episodes} of the {given} given networks were used."
    elif given and episodes % given:
        yield (
            f"{episodes % given} of the {given} given networks had one more episode than the "
            f"others. To weight all equally, run a multiple of {given} episodes."
        )
    if results.ceiling:
        yield "* marks a reference: a central planner imposes its partition, without consent."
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
        yield f"returned no partition in {share:.1%} of episodes, so the SUs did not move."
    if results.config.get("division") == "surplus" and method.by_su:
        share = np.mean(np.min(method.by_su, axis=2) < 0)
        if share > 0:
            yield (
                f"left some SU with a negative mean share in {share:.1%} of episodes. Jain's index "
                "includes these negative shares."
            )
    if results.has_ours("lasting_stopped") and (share := method["lasting_stopped"].mean()) > 0:
        yield (
            f"was slow to settle in {share:.1%} of episodes. In these the switch rule was stopped "
            "early, and the lasting payoff is that of the partition it had reached."
        )


def notes(results: Results) -> list[str]:
    """Write the notes that apply to every table."""
    lines, usual = [*_general_notes(results)], "AEC" if results.mode == "aec" else "Parallel"
    for method in results.methods:
        if (runs := len(method.by_slot)) > 1:
            means = ", ".join(f"{mean:.3f}" for mean in method["payoff"].mean(axis=1))
            lines.append(f"{method.name} pools {runs} runs, with mean payoffs {means}.")
        lines += [f"{method.name} {note}" for note in notes_on_method(results, method)]
        if not method.is_reference and method.played != usual:
            lines.append(f"{method.name} ran as: {method.played}.")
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
