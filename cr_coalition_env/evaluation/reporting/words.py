"""A summary in words: the heading, a verdict on each policy, and what a reader must know."""

from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import Summary, printable


def heading(results: Results) -> str:
    config = results.config
    return (
        f"{printable(results.label)}: N={config['n_sus']}, K={config['n_channels']}, "
        f"{results.episodes} episodes of {config['max_cycles']} slots, {results.rules}, "
        f"seed {results.seed}. Brackets are 95% bootstrap intervals."
    )


def _judged(estimate: Estimate, above: str, below: str, of: str) -> str:
    if estimate.low is None or estimate.high is None:
        return f"too little data {of}"
    if estimate.low <= 0 <= estimate.high:
        return f"no clear difference {of}"
    return above if estimate.low > 0 else below


def verdicts(results: Results, summary: Summary) -> dict[str, str]:
    """By policy: payoff and Jain's index against the rival's, and whether defecting pays."""
    said = {}
    for method in results.methods:
        row, parts = summary[method.name], []
        if not method.is_reference and method is not results.rival:
            parts += [
                _judged(row["difference"], "pays more", "pays less", "in payoff"),
                _judged(row["fairness_difference"], "fairer", "less fair", "in fairness"),
            ]
        if "defecting" in method.metrics:
            answers = "an SU would defect", "an SU would not defect", "from defecting"
            parts.append(_judged(row["defection_gain"], *answers))
        if parts:
            said[printable(method.name)] = "; ".join(parts) + "."
    return said


def notes(results: Results) -> list[str]:
    lines = []
    if results.defector is not None:
        lines.append(
            f"The defector is one SU that plays {printable(results.defector)} while the others "
            "keep to the row's policy and rules."
        )
    if "given network" in results.source:
        lines.append(
            "The intervals hold for the given networks alone, and not for others like them."
        )
    if results.ceiling:
        lines.append(
            "* A reference: its partition is imposed, and needs no consent. "
            f"Shares are of {printable(results.ceiling.name)}."
        )
        if results.config["external_interference"] == "held":
            lines.append(
                "Under held interference a reference, even the optimum, is no ceiling: it is "
                "chosen period by period, and sets the interference of the next."
            )
        elif results.config["reward"] == "realized":
            lines.append("References plan by eq. (13), so for realized rewards none is a ceiling.")
    for method in results.methods:
        name, runs = printable(method.name), len(method.by_slot)
        if runs > 1:
            means = ", ".join(f"{mean:.3f}" for mean in method["payoff"].mean(axis=1))
            lines.append(f"{name} pools {runs} runs, with mean payoffs {means}.")
        if method["masked"].any():
            lines.append(f"{name} took {method['masked'].sum():.0f} masked actions, all refused.")
        if method["estimated"].any():
            lines.append(
                f"{name} ended {method['estimated'].mean():.1%} of episodes with sampled payoffs."
            )
        if "unplanned" in method.metrics and method["unplanned"].any():
            lines.append(
                f"{name} had no partition to give in {method['unplanned'].mean():.1%} of episodes; "
                "there the SUs stayed as they were."
            )
    return lines
