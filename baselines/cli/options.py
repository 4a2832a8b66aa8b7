"""The flags that several commands share."""

import collections
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines.loading import load_code
from cr_coalition_env.evaluation.playing.run import MOST_EPISODES

Callback = Callable[..., None]
STANDARD_OUTPUT = Path("-")


def with_options(
    options: Sequence[Callable[[Callback], Callback]],
) -> Callable[[Callback], Callback]:
    def add(command: Callback) -> Callback:
        for option in reversed(options):
            command = option(command)
        return command

    return add


class Command(click.Command):
    """A command that warns of a repeated flag, and knows the paper's symbols for settings."""

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        given = collections.Counter(word.partition("=")[0] for word in words)
        for flag in self.params:
            times = sum(given[name] for name in (*flag.opts, *flag.secondary_opts))
            if times > 1 and not flag.multiple:
                click.echo(
                    f"Warning: {flag.opts[0]} is given {times} times; the last counts.", err=True
                )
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
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
        if nearest != path and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            self.fail(
                f"cannot write {path}: {nearest} is not a folder that you can write to",
                parameter,
                context,
            )
        return path


SEED = click.option(
    "--seed",
    type=click.IntRange(0, 2**31),
    default=0,
    show_default=True,
    help="The seed of the networks and of all other random draws.",
)
EPISODE = click.option(
    "--episode",
    type=click.IntRange(0, MOST_EPISODES - 1),
    help="Take this episode, counted from 0, of what evaluate plays with the same --seed.",
)
RESUME = click.option(
    "--resume",
    is_flag=True,
    help="Go on from an interrupted run. By this you say that your own code has not changed since.",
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
    metavar="file.py:name",
    callback=lambda _context, _flag, text: text and load_code("utility", text),
    help="A function or cr.Utility of yours that says what an SU earns, in place of its "
    "throughput.",
)
CHANNEL_WEIGHTS = click.option(
    "--channel-weights",
    metavar="file.py:name",
    callback=lambda _context, _flag, text: text and load_code("function of channel weights", text),
    help="A function of yours from a network to the SUs' weights of channels, in place of eq. (1).",
)
