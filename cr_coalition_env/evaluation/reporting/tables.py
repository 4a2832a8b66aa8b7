"""A summary as tables: the cells that the terminal, the page and LaTeX all show."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from tabulate import tabulate

from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate

Summary = Mapping[str, Mapping[str, Estimate]]

_COLUMNS = {
    "payoff": ("payoff, episode", ".3f"),
    "payoff_iqm": ("interquartile mean", ".3f"),
    "final_payoff": ("payoff, last slot", ".3f"),
    "gain": ("gain, episode", "+.1%"),
    "final_gain": ("gain, last slot", "+.1%"),
    "difference": ("difference", "+.3f"),
    "relative_difference": ("relative", "+.1%"),
    "improvement": ("P(improvement)", ".2f"),
    "share": ("share of reference", ".1%"),
    "fairness": ("Jain", ".3f"),
    "worst_off": ("worst SU", ".3f"),
    "below_alone": ("below alone", ".0%"),
    "mean_size": ("size", ".2f"),
    "largest_size": ("largest", ".2f"),
    "switches": ("switches", ".1f"),
    "masked": ("masked", ".3g"),
    "stable": ("stable", ".0%"),
    "stability_gap": ("gap", ".3f"),
}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {"*": "{*}"} | {mark: "\\" + mark for mark in "&%$#_{}"}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def printable(name: str) -> str:
    """A name on one line, with no control character for a terminal to obey."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def _cell(estimate: Estimate, style: str) -> str:
    if estimate.value is None:
        return "-"
    if estimate.low is None:
        return f"{estimate.value:{style}}"
    bounds = (f"{bound:{style}}".strip("+%") for bound in estimate[1:])
    return f"{estimate.value:{style}} [{', '.join(bounds)}]"


def table_of(results: Results, summary: Summary, title: str, keys: list[str]) -> Table:
    shown = [key for key in keys if key != "share" or results.ceiling]
    policies = [method for method in results.methods if not method.is_reference]
    differ = "payoff" in keys and any(results.how_played(m) != results.rules for m in policies)
    rows = [
        [printable(method.name) + " *" * method.is_reference]
        + [printable(results.how_played(method))] * differ
        + [_cell(summary[method.name][key], _COLUMNS[key][1]) for key in shown]
        for method in results.methods
    ]
    return Table(
        title, ["policy", *["played"] * differ, *(_COLUMNS[key][0] for key in shown)], rows
    )


def tables_of(results: Results, summary: Summary) -> list[Table]:
    keys = list(_COLUMNS)
    parts = {
        "Payoff per SU per slot (bit/s/Hz), and the paired gain over non-cooperation": [
            keys[0],
            *keys[2:5],
        ],
        f"Over the episode, against {printable(results.rival.name)}": [keys[1], *keys[5:9]],
        "The price: fairness, coalitions and stability": keys[9:],
    }
    return [table_of(results, summary, *part) for part in parts.items()]


def heading(results: Results) -> str:
    config = results.config
    return (
        f"{printable(results.label)}: N={config['n_sus']}, K={config['n_channels']}, "
        f"{results.episodes} episodes of {config['max_cycles']} slots, {results.rules}, "
        f"seed {results.seed}. Brackets are 95% bootstrap intervals."
    )


def notes(results: Results) -> list[str]:
    lines = []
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
    return lines


def _aligned(table: Table, style: str) -> str:
    alignment = ["left"] + ["right"] * (len(table.header) - 1)
    return tabulate(table.rows, table.header, style, disable_numparse=True, colalign=alignment)


def as_text(results: Results, summary: Summary) -> str:
    tables = [
        f"{table.title}\n{_aligned(table, 'simple')}" for table in tables_of(results, summary)
    ]
    return "\n\n".join([heading(results), *tables, "\n".join(notes(results))]).rstrip()


def _latex(text: str) -> str:
    return re.sub(".", lambda letter: _LATEX.get(letter[0], letter[0]), text)


def as_latex(results: Results, summary: Summary) -> str:
    table = table_of(results, summary, "", ["payoff", "gain", "relative_difference", "fairness"])
    escaped = Table("", [*map(_latex, table.header)], [[*map(_latex, row)] for row in table.rows])
    caption = [
        heading(results),
        f"Relative is against {printable(results.rival.name)}.",
        *notes(results),
    ]
    lines = [
        "% cr-coalition-table, format_version 1",
        r"\begin{table*}\centering\small",
        rf"\caption{{{_latex(' '.join(caption))}}}",
        _aligned(escaped, "latex_raw"),
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
