"""A summary in words: the heading, a verdict on each policy, and what a reader must know."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.labels import label_of
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import METHOD, Estimate
from cr_coalition_env.evaluation.reporting.tables import Axis, printable, shown_columns, title_of

INTERVALS = f"Brackets in tables, and bars in charts, are {METHOD}."
WHY_NO_FAIRNESS = "Jain's index is undefined if any payoff is negative, or if all are zero."


def heading(results: Results) -> str:
    config = results.config
    return (
        f"{printable(results.label)}: N={config['n_sus']}, K={config['n_channels']}, "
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
    words = label_of(
        first.scenario,
        list(dict.fromkeys(marked)),
        source,
        str(first.utility),
        first.channel_weights,
    )
    if setting == "scenario":
        words = words.replace(f"Scenario {first.scenario}", "Each scenario", 1)
    return printable(
        f"{words}, along {setting}: {first.episodes} episodes a point, {first.rules}, "
        f"seed {first.seed}."
    )


# What is said if the interval lies above zero, lies below it, holds it, or is withheld.
_OF_RIVAL = {
    "difference": (
        "It earns more.",
        "It earns less.",
        "There is no clear difference in payoff.",
        "There is no verdict on payoff.",
    ),
    "fairness_difference": (
        "It has a higher Jain index, so payoffs are more equal.",
        "It has a lower Jain index, so payoffs are less equal.",
        "There is no clear difference in fairness.",
        "There is no verdict on fairness.",
    ),
}
_OF_DEFECTOR = (
    "This defector gains by departing from it.",
    "This defector loses by departing from it.",
    "This defector neither clearly gains nor loses.",
    "There is no verdict on this defector.",
)


def judged(estimate: Estimate, answers: tuple[str, str, str, str]) -> str:
    above, below, unclear, withheld = answers
    if estimate.low is None or estimate.high is None:
        return withheld
    return above if estimate.low > 0 else below if estimate.high < 0 else unclear


_OF_WHAT_LASTS = (
    "so it stays ahead",
    "so it ends behind",
    "which is no clear difference",
    "on which there is no verdict",
)


def leads(results: Results, row: Mapping[str, Estimate]) -> list[str]:
    """Name the columns of a row's lead and, if it was measured, of what lasts of that lead.

    They are shares of the rival's payoff. Where a share is undefined, both are in the unit.
    """
    shares, differences = ["relative_difference"], ["difference"]
    lasting = "lasting_payoff_difference"
    if "lasting_payoff" in results.later_metrics and row[lasting].value is not None:
        differences.append(lasting)
        if "lasting_relative" in results.own_metrics:  # the user's metric has taken the column
            return differences
        shares.append("lasting_relative_difference")
    if any(row[key].value is None for key in shares):
        return differences
    return shares


def _on_what_lasts(results: Results, row: Mapping[str, Estimate]) -> list[str]:
    keys = leads(results, row)
    if len(keys) == 1:
        return []
    style = "+.3f" if keys[0] == "difference" else "+.1%"
    lead, lasting = (row[key].value for key in keys)
    judgement = judged(row["lasting_payoff_difference"], _OF_WHAT_LASTS)
    return [
        f"Its payoff differs by {lead:{style}}, and by {lasting:{style}} once the SUs turn "
        f"selfish, {judgement}."
    ]


def _on_enquiries(results: Results, method: Method) -> list[str]:
    if "enquiries" not in results.later_metrics or "enquiries" not in method.metrics:
        return []
    own, rivals = method["enquiries"].mean(), results.rival["enquiries"].mean()
    if np.isnan(own) and not np.isnan(method["enquiries"]).all():
        return ["Some of its runs are not charged for enquiries, and others are."]
    if np.isnan(own):
        return ["It is not charged for enquiries."]
    against = "" if np.isnan(rivals) else f", against {rivals:.0f}"
    return [f"It makes {own:.0f} enquiries an episode{against}."]


def is_challenger(method: Method, results: Results) -> bool:
    """Tell whether a method is judged against the rival, which an imposed partition is not."""
    return not method.is_reference and method is not results.rival


def verdicts(results: Results, summary: Summary) -> dict[str, str]:
    """Judge each policy against the rival, and say how the defector fared."""
    said = {}
    for method in results.methods:
        row, sentences = summary[method.name], []
        if is_challenger(method, results):
            sentences = [judged(row[key], answers) for key, answers in _OF_RIVAL.items()]
        if "defecting" in method.metrics:
            sentences.append(judged(row["defection_gain"], _OF_DEFECTOR))
        if is_challenger(method, results):
            sentences += _on_what_lasts(results, row) + _on_enquiries(results, method)
        if sentences:
            said[printable(method.name)] = " ".join(sentences)
    return said


def _on_what_was_played(results: Results, tables: Collection[str]) -> Iterator[str]:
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
    if tables and results.defector is not None:
        yield (
            f"The defector is one SU that plays {results.defector} while the others keep to the "
            "row's policy and rules. If it does not gain, another defector still might."
        )
        pairs = given * config.n_sus
        if given and (results.defector_pairs < pairs or episodes % pairs):
            yield (
                f"It was tried on {results.defector_pairs} of the {pairs} pairs of network and SU, "
                f"and not equally often on all. That needs a multiple of {pairs} episodes."
            )
    if tables and "lasting_payoff" in set(results.later_metrics) & set(results.rival.metrics):
        yield "What lasts is the payoff once all SUs play the selfish switch rule to its end."
    if results.ceiling:
        yield "* This row is a reference, whose partition is imposed and needs no consent."
        if "rival" in tables:
            yield f"The share of reference compares each row with {results.ceiling.name}."
        if config.external_interference == "held":
            yield (
                "Under held interference a reference, even the optimum, is not an upper bound. "
                "It is chosen period by period, and sets the interference of the next."
            )
        elif config.reward == "realized":
            yield "References plan by expected payoffs, so realized rewards can exceed theirs."


def _on_method(results: Results, method: Method) -> Iterator[str]:
    if (runs := len(method.by_slot)) > 1:
        means = ", ".join(f"{mean:.3f}" for mean in method["payoff"].mean(axis=1))
        yield f"pools {runs} runs, with mean payoffs {means}."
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
    if (
        "lasting_stopped" in results.later_metrics
        and (share := method["lasting_stopped"].mean()) > 0
    ):
        yield (
            f"was slow to settle in {share:.1%} of episodes. There the switch rule was stopped, "
            "and the lasting payoff is that of the partition it had reached."
        )


def _on_what_is_withheld(
    results: Results, summary: Summary, tables: Iterable[str]
) -> Iterator[str]:
    titles = dict[tuple[bool, str], dict[str, None]]()
    for table in tables:
        for key, column in shown_columns(results, summary, table).items():
            title = title_of(key, column, results)
            if table in ("differences", "moves"):
                title += " (its difference)"
            for estimate in (row[key] for row in summary.values() if row[key].reason):
                if key == "enquiries" and key in results.later_metrics and estimate.value == 0:
                    continue  # that nobody asked needs no interval
                titles.setdefault((estimate.value is None, estimate.reason), {})[title] = None
    for (is_undefined, reason), own in titles.items():
        what = "no value" if is_undefined else "no interval or verdict"
        yield f"At least one row has {what} for {'; '.join(own)}, because {reason}."
    if tables and any(row["fairness"].value is None for row in summary.values()):
        yield WHY_NO_FAIRNESS


def notes(results: Results, summary: Summary, tables: Collection[str] = ("first",)) -> list[str]:
    """Write what a reader of these `tables` must know."""
    lines = [
        INTERVALS,
        *_on_what_is_withheld(results, summary, tables),
        *_on_what_was_played(results, tables),
    ]
    lines += [
        f"{method.name} {note}"
        for method in results.methods
        for note in _on_method(results, method)
    ]
    return [*map(printable, [*lines, *results.notes])]


def notes_along(axes: Mapping[str, Axis], tables: Collection[str] = ("first",)) -> list[str]:
    """Write a sweep's notes. One that holds at every point is said once."""
    by_point = {
        printable(f"{name}={value}"): notes(*point, tables)
        for name, axis in axes.items()
        for value, point in axis.items()
    }
    lines = [
        note if all(note in others for others in by_point.values()) else f"At {point}: {note}"
        for point, own in by_point.items()
        for note in own
    ]
    return list(dict.fromkeys(lines))
