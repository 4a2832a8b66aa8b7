"""The flags that describe the game, and `cr-coalition settings`, which lists them."""

import functools
import itertools
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines.cli.options import (
    SEED,
    Callback,
    Command,
    SharedOption,
    channel_weights_option,
    utility_option,
    with_options,
)
from cr_coalition_env.checks import log

INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_option = functools.partial(click.option, cls=SharedOption)

_OF_TRACES = ("ones", "threshold_db", "channel_hz", "columns", "header", "channels_in")
_OF_POSITIONS = ("origin", "position_columns", "position_header")
_NETWORK_FILES = (".json", ".csv", ".tsv", ".txt")


def parse_value(text: str) -> Any:
    """Convert a text to a number, a bool or None if it is one. `Config` validates the result."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _columns(text: str | None) -> list[str] | dict[str, str] | None:
    if text and all("=" in word for word in text.split(",")):
        return {key: value for key, _, value in (word.partition("=") for word in text.split(","))}
    return None if text is None else text.split(",")


def _setting_flag(name: str) -> Callable[[Callback], Callback]:
    field, flag = cr.Config.model_fields[name], _flag(name)
    words = f"{field.description}  [default: {field.default}]"
    if field.annotation is bool:
        return _option(f"{flag}/--no-{flag[2:]}", default=None, help=words)
    metavars = {"availability": "θ,θ,...", "max_power_w": "W|W,W,...", "observation_key": "TEXT"}
    metavar = metavars.get(name, "NUMBER")
    if typing.get_origin(field.annotation) is typing.Literal:
        metavar = "|".join(typing.get_args(field.annotation))
    return _option(flag, metavar=metavar, help=words)


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    settings = {name: value for name, value in flags.items() if value is not None}
    for name, text in settings.items():
        has_powers = name == "max_power_w" and "," in text
        if has_powers or (name == "availability" and text.lower() != "none"):
            settings[name] = [parse_value(word) for word in text.split(",")]
        elif isinstance(text, str) and name != "observation_key":
            settings[name] = parse_value(text)
    return settings


class _NetworkFiles:
    """The networks in a file or folder. Given only positions, each config draws the rest anew."""

    def __init__(self, path: Path, seed: int, layout: dict[str, Any]) -> None:
        self.is_folder, self.files, self._seed = path.is_dir(), [path], seed
        self._layout = {name.removeprefix("position_"): value for name, value in layout.items()}
        if self.is_folder:
            files = sorted(file for file in path.iterdir() if not file.name.startswith("."))
            self.files = [file for file in files if file.suffix.lower() in _NETWORK_FILES]
            if not self.files:
                raise ValueError(
                    f"{path} holds no network: no file ends in {', '.join(_NETWORK_FILES)}"
                )
            if others := [file.name for file in files if file not in self.files]:
                log.info("%s: skipped %s.", path, ", ".join(others))

    def networks_for(self, config: cr.Config | None) -> cr.Network | list[cr.Network]:
        networks = [
            cr.Network.load(file)
            if file.suffix.lower() == ".json"
            else cr.Network.from_csv(file, config, self._seed + number, **self._layout)
            for number, file in enumerate(self.files)
        ]
        for file, network in zip(self.files, networks, strict=True):
            if network.gains.shape != networks[0].gains.shape:
                raise ValueError(
                    f"{file} is {network}, but {self.files[0]} is {networks[0]}; all networks must "
                    "have the same numbers of SUs and channels"
                )
        return networks if self.is_folder else networks[0]


def _model(flags: dict[str, Any], seed: int) -> dict[str, Any]:
    """Take the flags that describe the game out of `flags`, as keywords for the library."""
    model = _settings({name: flags.pop(name) for name in cr.Config.model_fields})
    model |= {name: flags.pop(name) for name in ("scenario", "utility", "config", "network")}
    model["channel_weights"] = flags.pop("channel_weights")
    model["config"] = model["config"] and cr.Config.load(model["config"])
    meaning, layout = (
        {name: value for name in names if (value := flags.pop(name)) is not None}
        for names in (_OF_TRACES, _OF_POSITIONS)
    )
    if trace := flags.pop("availability_file"):
        if "availability" in model:
            raise ValueError("--availability and --availability-file are both given; keep one")
        model["availability"] = cr.read_availability(trace, **meaning)
    elif meaning:
        name = next(iter(meaning))
        is_shared = f"position_{name}" in _OF_POSITIONS
        advice = f"; for positions, give --position-{name}" if is_shared else ""
        raise ValueError(f"{_flag(name)} needs --availability-file{advice}")
    if model.get("availability") is not None:
        model.setdefault("n_channels", len(model["availability"]))
    if model["network"]:
        model["network"] = source = _NetworkFiles(model["network"], seed, layout)
        saved = [file for file in source.files if file.suffix.lower() == ".json"]
        if saved and (layout or "availability" in model):
            given = _flag(next(iter(layout))) if layout else "the availability"
            raise ValueError(f"{saved[0]} has its own positions and θ; leave out {given}")
        if saved == source.files:
            model["network"] = source.networks_for(None)
    elif layout:
        flag = _flag(next(iter(layout)))
        raise ValueError(f"{flag} describes a file of positions; it needs --network")
    return model


_GAME_FLAGS = [
    _option(
        "--scenario",
        metavar="NAME",
        help=f"Start from a named set of settings: {', '.join(cr.SCENARIOS)}.",
    ),
    _option(
        "--config", type=INPUT_FILE, help="A TOML or JSON file of settings. Flags override it."
    ),
    utility_option(cls=SharedOption),
    channel_weights_option(cls=SharedOption),
    *map(_setting_flag, cr.Config.model_fields),
]
_NETWORK_FLAGS = [
    _option(
        "--network",
        type=click.Path(exists=True, path_type=Path),
        help="Use your own networks: a saved .json file, a table of positions, or a folder of "
        "such files.",
    ),
    _option(
        "--origin",
        metavar="X,Y|LAT,LON|centre",
        callback=lambda _, __, text: (
            [*map(parse_value, text.split(","))] if text and "," in text else text
        ),
        help="The position of the base station, in the coordinates of the table.",
    ),
    _option(
        "--position-columns",
        metavar="X,Y|lat=A,lon=B",
        callback=lambda _, __, text: _columns(text),
        help="The columns that hold the positions, by name or by index from 0.",
    ),
    _option(
        "--position-header/--no-position-header",
        default=None,
        help="Whether the first row of the table names its columns.",
    ),
]
_AVAILABILITY_FLAGS = [
    _option(
        "--availability-file",
        type=INPUT_FILE,
        help="A table, a measured trace or a power sweep that tells how often each channel is "
        "free. It sets θ and K.",
    ),
    _option("--ones", type=click.Choice(["busy", "free"]), help="What a 1 means in the file."),
    _option("--threshold-db", type=float, help="The power above which a channel is busy."),
    _option(
        "--channel-hz",
        type=float,
        help="Merge the file's frequency bins into channels of this width.",
    ),
    _option(
        "--columns",
        metavar="A,B,...",
        callback=lambda _, __, text: None if text is None else text.split(","),
        help="The columns that hold the samples, by name or by index from 0, or the variables of "
        "a .mat or .npz file.",
    ),
    _option(
        "--header/--no-header",
        default=None,
        help="Whether the first row of the file names its columns.",
    ),
    _option(
        "--channels-in",
        metavar="columns|rows|COLUMN",
        help="Whether a channel is a column or a row, or which column names a row's channel.",
    ),
]
_SECTIONS: dict[str, Sequence[Callable[[Callback], Callback]]] = {
    "Settings of the game": _GAME_FLAGS,
    "Your own networks": _NETWORK_FLAGS,
    "Your own channel availability": _AVAILABILITY_FLAGS,
}


def with_model(command: Callback) -> Callback:
    """Add the flags that describe the game, and pass them on as `model` and `seed`."""

    @functools.wraps(command)
    def resolved(seed: int, **flags: Any) -> None:
        command(model=_model(flags, seed), seed=seed, **flags)

    return with_options([SEED, *itertools.chain(*_SECTIONS.values())])(resolved)


@click.command("settings", cls=Command)
@click.pass_context
def list_settings(context: click.Context) -> None:
    """List the flags that change the game or load your own data."""
    page = context.make_formatter()
    page.write_text("The commands evaluate, sweep, solve, watch and train accept these flags.")
    for heading, options in _SECTIONS.items():
        flags = click.command()(with_options(options)(lambda: None)).params
        with page.section(heading):
            page.write_dl([record for flag in flags if (record := flag.get_help_record(context))])
    click.echo(page.getvalue(), nl=False)
