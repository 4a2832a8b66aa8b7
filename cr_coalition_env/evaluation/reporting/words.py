"""A summary in words: the heading, a verdict on each policy, and what a reader must know."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from cr_coalition_env.evaluation.reporting.columns import Summary
from cr_coalition_env.evaluation.reporting.labels import label_of, quantity
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import METHOD, Estimate
from cr_coalition_env.evaluation.reporting.tables import Axis, printable, shown_columns, title_of

INTERVALS = f"Brackets in tables, and bars in charts, are {METHOD}."
_BRACKETS = "Brackets are 95% intervals. All policies play the same networks, so leads are paired."
_ENQUIRIES = "Enquiries count how often, in an episode, an SU asks what joining would bring."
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
        source=source,
        utility=str(first.utility),
        weights=first.channel_weights,
    )
    if setting == "scenario":
        words = words.replace(f"Scenario {first.scenario}", "Each scenario", 1)
    return printable(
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
_OF_FAIRNESS = ", and is fairer", ", and is less fair", "", ""
_OF_DEFECTOR = (
    "This defector gains.",
    "This defector loses.",
    "This defector neither clearly gains nor loses.",
    "This defector gets no verdict.",
)


def judged(estimate: Estimate, answers: Answers) -> str:
    above, below, unclear, withheld = answers
    if estimate.low is None or estimate.high is None:
        return withheld
    if estimate.low > 0:
        return above
    if estimate.high < 0:
        return below
    return unclear


def leads(results: Results, row: Mapping[str, Estimate]) -> list[str]:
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
        return f"{words} in {printable(title)}, which is this task's score."
    lead, *lasting = leads(results, row)
    words = judged(row["difference"], _OF_PAYOFF).format(_size(row, lead))
    if lasting:
        words += judged(row["lasting_payoff_difference"], _OF_LASTING).format(_size(row, *lasting))
    return words + judged(row["fairness_difference"], _OF_FAIRNESS) + "."


def is_challenger(method: Method, results: Results) -> bool:
    """Tell whether a method is judged against the rival, which an imposed partition is not."""
    return not method.is_reference and method is not results.rival


def verdicts(results: Results, summary: Summary) -> dict[str, str]:
    """Judge each policy against the rival, and say how the defector fared."""
    said = {}
    for method in results.methods:
        row, sentences = summary[method.name], []
        if is_challenger(method, results):
            sentences.append(_verdict(results, row))
        if "defecting" in method.metrics:
            sentences.append(judged(row["defection_gain"], _OF_DEFECTOR))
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
    if tables and results.has_ours("lasting_payoff"):
        yield "The lasting payoff is what is left once all SUs play the selfish switch rule."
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


def notes_on_method(results: Results, method: Method) -> Iterator[str]:
    if (runs := len(method.by_slot)) > 1:
        means = ", ".join(f"{mean:.3f}" for mean in method["payoff"].mean(axis=1))
        yield f"pools {runs} runs, with mean payoffs {means}."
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
                if key == "enquiries" and results.has_ours(key) and estimate.value == 0:
                    continue  # that nobody asked needs no interval
                titles.setdefault((estimate.value is None, estimate.reason), {})[title] = None
    for (is_undefined, reason), own in titles.items():
        what = "no value" if is_undefined else "no interval or verdict"
        yield f"At least one row has {what} for {'; '.join(own)}, because {reason}."
    if tables and any(row["fairness"].value is None for row in summary.values()):
        yield WHY_NO_FAIRNESS


def notes_on_forms(results: Results) -> list[str]:
    return [printable(f"{m.name} was played as: {m.played}.") for m in results.played_otherwise]


def brief_notes(results: Results, summary: Summary) -> list[str]:
    """Write the notes under `brief_table`, which shows fewer intervals and no column "played"."""
    shown = {name: dict(row) for name, row in summary.items()}
    for row in shown.values():
        for key in {"fairness", "enquiries"} - set(results.own_metrics):
            if row[key].value is not None:
                row[key] = Estimate(row[key].value)
    terms = [_ENQUIRIES] if results.has_ours("enquiries") else []
    return [_BRACKETS, *terms, *notes(results, shown)[1:], *notes_on_forms(results)]


def notes(results: Results, summary: Summary, tables: Collection[str] = ("first",)) -> list[str]:
    """Write what a reader of these `tables` must know. The first note is on the intervals."""
    lines = [
        INTERVALS,
        *_on_what_is_withheld(results, summary, tables),
        *_on_what_was_played(results, tables),
    ]
    lines += [
        f"{method.name} {note}"
        for method in results.methods
        for note in notes_on_method(results, method)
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
