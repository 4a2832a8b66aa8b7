"""The flags that several commands share."""

import collections
import contextlib
import functools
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


class SharedOption(click.Option):
    """A flag that `cr-coalition settings` describes, so that a command's own help stays short."""


class Command(cloup.Command):
    """A command that groups its flags in its help, and knows the paper's symbols for settings.

    Args:
        main_flags: The few that most people need, with which its help begins.
    """

    def __init__(self, *arguments: Any, main_flags: str = "", **keywords: Any) -> None:
        main = cloup.OptionGroup("Main options")
        others = cloup.OptionGroup("More options" if main_flags else "Options")
        shared = cloup.OptionGroup("Shared options")
        for flag in keywords["params"]:
            flag.group = shared if isinstance(flag, SharedOption) else others
            if flag.opts[0] in main_flags.split():
                flag.group = main
        summary = keywords["help"].partition("\n")[0]  # Click would cut it at a full stop
        layout = {"col1_max_width": 22}
        super().__init__(*arguments, short_help=summary, formatter_settings=layout, **keywords)
        self.option_groups = [group for group in (main, others) if group.options]
        if shared.options:
            self.epilog = (
                "Run `cr-coalition settings` to list the flags that change the game, such as\n"
                "--n-channels and --utility, and those that load your own data."
            )

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        given = collections.Counter(word.partition("=")[0] for word in words)
        for flag in self.params:
            times = sum(given[name] for name in (*flag.opts, *flag.secondary_opts))
            if times > 1 and not flag.multiple:
                log.info("%s is given %d times; the last value is used.", flag.opts[0], times)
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
    """Choose where the running command saves its checkpoints: below `folder`, or else in the cache.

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
    metavar="N",
    default=0,
    show_default=True,
    help="The seed of the networks and of the policies.",
)
EPISODE = click.option(
    "--episode",
    type=click.IntRange(0, MOST_EPISODES - 1),
    metavar="N",
    help="Use this episode, counted from 0, of those that evaluate runs with the same --seed.",
)
RESUME = click.option(
    "--resume",
    is_flag=True,
    help="Resume an interrupted run. Use it only if your own code has not changed since.",
)
LASTING = click.option(
    "--lasting/--no-lasting",
    default=True,
    help="Whether to compute the payoff that lasts if the SUs then follow the switch rule. This is "
    "slow beyond 20 SUs.",
)
QUIET = click.option("--quiet", is_flag=True, help="Hide the progress bar.")
MODE = click.option(
    "--mode",
    type=click.Choice(["aec", "parallel", "central"]),
    metavar="MODE",
    default="aec",
    show_default=True,
    help="The mode of policies that declare none: aec (SUs take turns), parallel (they act at "
    "once) or central (one call acts for all).",
)
JSON = click.option(
    "--json",
    "json_file",
    type=Output(dash=True),
    help="Write the result to this JSON file, or - to print it.",
)
WORKERS = click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="The number of processes.  [default: one for each core]",
)
SCHEDULER = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."
)
FAIRNESS = click.option(
    "--fairness",
    type=click.FloatRange(0, 1),
    metavar="φ",
    default=1.0,
    show_default=True,
    help="How much fair-optimum values fairness. With 1 it maximises the sum of log payoffs.",
)
utility_option = functools.partial(
    click.option,
    "--utility",
    metavar="file.py:name",
    callback=_loading("utility"),
    help="Your own function or cr.Utility, which replaces throughput as an SU's payoff.",
)
channel_weights_option = functools.partial(
    click.option,
    "--channel-weights",
    metavar="file.py:name",
    callback=_loading("function of channel weights"),
    help="Your own function from a network to the SUs' channel weights, which replaces eq. (1).",
)
REFERENCE = click.option(
    "--reference",
    "references",
    multiple=True,
    metavar="[NAME=]PLANNER",
    help="Add a planner, which imposes a partition without consent: file.py:name, "
    f"{', '.join(PLANNERS)} or none. Repeatable.",
)
LABEL = click.option("--label", help="The LaTeX label of the report's table and figures.")
ROW = click.option(
    "--row",
    "rows",
    multiple=True,
    metavar="NAME",
    help="A method to show in the scorecard's LaTeX table and figures. Repeatable.  "
    "[default: yours, and the main baselines]",
)
RIVAL = click.option(
    "--against",
    metavar="NAME",
    help="The method that the scorecard compares yours with.  [default: the best baseline]",
)
OURS = click.option(
    "--ours",
    multiple=True,
    metavar="NAME",
    callback=lambda context, flag, names: names or None,
    help='A method to mark "(ours)" in the scorecard, or "" for none. Repeatable.  '
    "[default: those that benchmark ran into the --report folder, except baselines]",
)
FULL = click.option("--full", is_flag=True, help="Print every table and confidence interval.")
