"""`cr-coalition evaluate`, `sweep` and `report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines.cli.comparing import COMPARISON, OUTPUTS, compare, save, show
from baselines.cli.habits import Command
from baselines.cli.model import parse_value, with_model
from baselines.cli.options import with_options
from baselines.cli.references import REFERENCES
from baselines.studies.plan import AXES
from cr_coalition_env.evaluation import Report

_BY_DEFAULT = ("random", "local-welfare", "learned", "learned-fair")
# Past these N, the references would take longer than all the policies together.
_MOST_SUS_FOR_BOTH, _MOST_SUS_FOR_A_REPORT = 6, 12


@click.command(cls=Command)
@with_options(COMPARISON)
@with_model
def evaluate(
    texts: Sequence[str], references: Sequence[str], defector: str | None, **flags: Any
) -> None:
    """Compare policies on the same networks.

    Unless --reference is given, the optimum and the best found are shown up to N=6, and with
    --report the best found up to N=12. If it is interrupted, repeat the command with --resume.
    """
    n_sus, has_report = flags["model"].config.n_sus, flags["folder"] is not None
    if not references and not set(texts) & set(REFERENCES):
        if n_sus <= _MOST_SUS_FOR_BOTH:
            references = ["optimum", "best-found"]
        elif has_report and n_sus <= _MOST_SUS_FOR_A_REPORT:
            references = ["best-found"]
    if defector is None and has_report:
        defector = "switch-rule-best"
    compare(
        cr.evaluate, texts=texts or _BY_DEFAULT, references=references, defector=defector, **flags
    )


def _axes(texts: Sequence[str]) -> dict[str, list[Any]]:
    axes = {}
    for text in texts:
        flag, _, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if text == "scenario":
            values = ",".join(cr.SCENARIOS)
        if not values or name in axes:
            raise ValueError(f"--over is {text!r}; it must be NAME=A,B,C, and once for each NAME")
        axes[name] = [parse_value(word.strip()) for word in values.split(",")]
    return axes


@click.command(cls=Command)
@click.option(
    "--over",
    multiple=True,
    metavar="NAME=A,B,C",
    help="A setting, or scenario, and its values; 'scenario' alone means all. Repeat it to sweep "
    "others, one at a time.  "
    "[default: N, α and K, as in the paper's Figs. 3 to 5]",
)
@with_options(COMPARISON)
@with_model
def sweep(over: Sequence[str], **flags: Any) -> None:
    """Compare policies at each value of a setting.

    If it is interrupted, repeat the command with --resume.
    """
    compare(cr.sweep, over=_axes(over) or AXES, **flags)


@click.command(cls=Command)
@click.argument("result", type=click.Path(exists=True, path_type=Path))
@with_options(OUTPUTS)
def report(result: Path, folder: Path | None, json_file: Path | None, full: bool) -> None:
    """Show a saved result again, without replaying it.

    RESULT is the result.json of evaluate or sweep, or the folder that holds it.
    """
    loaded = Report.load(result)
    save(loaded, folder, json_file)
    show(loaded, folder, json_file, full)
