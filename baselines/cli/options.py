"""The flags that several commands share."""

import collections
import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import cloup
import platformdirs

import cr_coalition_env as cr
from baselines.loading import load_code
from baselines.registry import PLANNERS
from cr_coalition_env.checks import log
from cr_coalition_env.files import check_writable, output_folder
from cr_coalition_env.toolkit import MOST_EPISODES, digest

Callback = Callable[..., None]
STANDARD_OUTPUT = Path("-")
_NAMING_CODE = ("policies", "references", "defector", "metrics", "for_all", "for_one")


def with_options(
    options: Sequence[Callable[[Callback], Callback]],
) -> Callable[[Callback], Callback]:
    def add(command: Callback) -> Callback:
        for option in reversed(options):
            command = option(command)
        return command

    return add


class GameOption(click.Option):
    heading = "Settings of the game"


class DataOption(click.Option):
    heading = "Your own networks and spectrum"


class Command(cloup.Command):
    """A command that groups its flags in its help, and knows the paper's symbols for settings.

    Args:
        main_flags: The few that most people need, with which its help begins.
    """

    def __init__(self, *arguments: Any, main_flags: str = "", **keywords: Any) -> None:
        others = "More options" if main_flags else "Options"
        headings = ["Main options", others, GameOption.heading, DataOption.heading]
        groups = {heading: cloup.OptionGroup(heading) for heading in headings}
        for flag in keywords["params"]:
            is_main = flag.opts[0] in main_flags.split()
            flag.group = groups["Main options" if is_main else getattr(flag, "heading", others)]
        keywords["params"].sort(key=lambda flag: headings.index(flag.group.title))
        summary = keywords["help"].partition("\n")[0]  # Click would cut it at a full stop
        super().__init__(*arguments, short_help=summary, **keywords)

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        given = collections.Counter(word.partition("=")[0] for word in words)
        for flag in self.params:
            times = sum(given[name] for name in (*flag.opts, *flag.secondary_opts))
            if times > 1 and not flag.multiple:
                log.info("%s is given %d times; the last counts.", flag.opts[0], times)
        try:
            return super().parse_args(context, words)
        except click.NoSuchOption as error:
            symbol = error.option_name.lstrip("-").lower()
            for name, schema in cr.Config.model_json_schema()["properties"].items():
                if symbol in schema["symbols"]:
                    advice = f"{error.message} Did you mean --{name.replace('_', '-')}?"
                    raise click.UsageError(advice, context) from None
            raise


class Output(click.Path):
    """A place to write, checked before the work that would be lost."""

    def __init__(
        self, *, folder: bool = False, suffix: str | None = None, dash: bool = False
    ) -> None:
        super().__init__(
            file_okay=not folder, dir_okay=folder, writable=True, allow_dash=dash, path_type=Path
        )
        self._suffix = suffix

    def convert(self, value: Any, parameter: Any, context: Any) -> Any:
        path = Path(os.fsdecode(super().convert(value, parameter, context)))
        if self.allow_dash and path == STANDARD_OUTPUT:
            return path
        if self._suffix and path.suffix.lower() != self._suffix:
            self.fail(f"{path} must end in {self._suffix}", parameter, context)
        try:
            check_writable(path, "it", is_folder=self.dir_okay)
        except ValueError as error:
            self.fail(str(error), parameter, context)
        return path


def cache_folder() -> Path:
    return platformdirs.user_cache_path("cr-coalition-env")


def parts_folder(folder: Path | None) -> Path:
    """Choose where the running command saves its parts: below `folder`, or else in the cache.

    Commands that name different code get different folders, even if they call it the same.
    """
    context, root = click.get_current_context(), (folder or cache_folder()) / "parts"
    code = [context.params.get(name) for name in _NAMING_CODE]
    code += [context.meta.get(name) for name in ("utility", "channel_weights")]

    @context.call_on_close
    def remove_if_empty() -> None:
        with contextlib.suppress(OSError):
            root.rmdir()

    return root / digest([code, None if folder else Path.cwd()])


def write_file(path: Path | None, write: Callable[[Path], object]) -> None:
    """Write the file that a flag names, if any, and keep what it replaces in previous/."""
    if path is not None and path != STANDARD_OUTPUT:
        with output_folder(path.parent):
            write(path)


def _loading(kind: str) -> Callable[[click.Context, click.Parameter, str | None], object]:
    def load(context: click.Context, flag: click.Parameter, text: str | None) -> object:
        context.meta[str(flag.name)] = text  # by which --resume knows the code
        return text and load_code(kind, text)

    return load


SEED = click.option(
    "--seed",
    type=click.IntRange(0, 2**64 - 1),
    default=0,
    show_default=True,
    help="The seed of the networks, and of the policies' random draws.",
)
EPISODE = click.option(
    "--episode",
    type=click.IntRange(0, MOST_EPISODES - 1),
    help="Take this episode, counted from 0, of what evaluate plays with the same --seed.",
)
RESUME = click.option(
    "--resume",
    is_flag=True,
    help="Resume an interrupted run. This declares that your own code has not changed since.",
)
LASTING = click.option(
    "--lasting/--no-lasting",
    default=True,
    help="Whether to find the lasting payoff, which takes most of the time past 20 SUs.",
)
QUIET = click.option("--quiet", is_flag=True, help="Show no progress.")
MODE = click.option(
    "--mode",
    type=click.Choice(["aec", "parallel", "central"]),
    default="aec",
    show_default=True,
    help="Whether the SUs take turns (aec) or act at once, for policies that do not say so "
    "themselves. With central, one call chooses for all SUs.",
)
JSON = click.option(
    "--json",
    "json_file",
    type=Output(dash=True),
    help="Write the result to this JSON file, or print it if you give -.",
)
WORKERS = click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    help="How many processes to use.  [default: one for each core]",
)
SCHEDULER = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster at this address, and not on this machine.",
)
FAIRNESS = click.option(
    "--fairness",
    type=click.FloatRange(0, 1),
    default=1.0,
    show_default=True,
    help="How much fair-optimum values fairness, φ. With 1 it maximises the sum of the logarithms "
    "of the payoffs.",
)
UTILITY = click.option(
    "--utility",
    cls=GameOption,
    metavar="file.py:name",
    callback=_loading("utility"),
    help="A function or cr.Utility of yours that says what an SU earns, in place of its "
    "throughput.",
)
CHANNEL_WEIGHTS = click.option(
    "--channel-weights",
    cls=GameOption,
    metavar="file.py:name",
    callback=_loading("function of channel weights"),
    help="A function of yours from a network to the SUs' weights of channels, in place of eq. (1).",
)
REFERENCE = click.option(
    "--reference",
    "references",
    multiple=True,
    metavar="[NAME=]PLANNER",
    help="Add a row for a planner, whose partition is imposed without consent: file.py:name, or "
    f"one of {', '.join(PLANNERS)} and none. Repeat the flag for more.",
)
LABEL = click.option("--label", help="The LaTeX label of the table and the figures of --report.")
ROW = click.option(
    "--row",
    "rows",
    multiple=True,
    metavar="NAME",
    help="A row of the scorecard's table and figures for a paper. Repeat the flag for more.  "
    "[default: yours, and the main rivals]",
)
RIVAL = click.option(
    "--against",
    metavar="NAME",
    help="The scorecard's row with which yours are compared.  [default: the best published]",
)
FULL = click.option("--full", is_flag=True, help="Print every table, row and interval.")
