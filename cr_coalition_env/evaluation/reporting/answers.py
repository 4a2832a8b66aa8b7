"""The answer with which a report's page opens."""

from collections.abc import Mapping

from cr_coalition_env.evaluation.reporting.columns import Summary, columns_of
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import Axis, cell_of, printable
from cr_coalition_env.evaluation.reporting.words import is_challenger, judged, leads

_OF_ONE = "earns more", "earns less", "shows no clear difference", "has no verdict"
_OF_SEVERAL = "earn more", "earn less", "show no clear difference", "have no verdict"
_OF_A_LEAD = "is ahead", "is behind", "shows no clear difference", "has no verdict"


def _challengers(results: Results) -> list[Method]:
    return [method for method in results.methods if is_challenger(method, results)]


def _listed(words: list[str]) -> str:
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def answer(results: Results, summary: Summary) -> str:
    """Count the policies that beat the rival, and give the lead of the one that earns most."""
    methods = _challengers(results)
    if not methods:
        return ""
    outcomes = [judged(summary[method.name]["difference"], _OF_ONE) for method in methods]
    counts: list[str] = []
    for of_one, of_several in zip(_OF_ONE, _OF_SEVERAL, strict=True):
        if count := outcomes.count(of_one):
            noun = "" if counts else " policy" if count == 1 else " policies"
            counts.append(f"{count}{noun} {of_one if count == 1 else of_several}")
    best = max(methods, key=lambda method: method["payoff"].mean())
    row = summary[best.name]
    columns = columns_of(results.own_metrics)
    lead, *lasting = (cell_of(row[k], columns[k]).in_one_line for k in leads(results, row))
    if lasting:
        lead += f", which becomes {lasting[0]} once the SUs turn selfish"
    return printable(
        f"Compared with {results.rival.name}, {_listed(counts)}. The best mean among them is that "
        f"of {best.name}, at {lead}."
    )


def verdict_by_place(differences: Mapping[str, Estimate], preposition: str) -> str:
    """Say at which places, such as tasks, a paired difference is clearly above or below zero."""
    sentences = []
    for outcome in _OF_A_LEAD:
        places = [at for at, each in differences.items() if judged(each, _OF_A_LEAD) == outcome]
        if places:
            sentences.append(f"It {outcome} {preposition} {_listed(places)}.")
    return printable(" ".join(sentences))


def verdicts_along(axes: Mapping[str, Axis]) -> dict[str, str]:
    """Judge each policy's payoff against the rival's, at every point of a sweep."""
    verdicts: dict[str, list[str]] = {}
    for setting, axis in axes.items():
        differences: dict[str, dict[str, Estimate]] = {}
        for value, (results, summary) in axis.items():
            for method in _challengers(results):
                own = differences.setdefault(printable(method.name), {})
                own[str(value)] = summary[method.name]["difference"]
        for name, own in differences.items():
            verdicts.setdefault(name, []).append(verdict_by_place(own, f"at {setting} ="))
    return {name: " ".join(sentences) for name, sentences in verdicts.items()}
