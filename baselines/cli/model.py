"""The flags that say what to play: settings, a scenario, and the user's files."""

import functools
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

import cr_coalition_env as cr
from baselines.cli.options import SEED, Callback, with_options

INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

_MEANINGS = ("ones", "threshold_db", "channel_hz")
_NETWORK_FILES = (".json", ".csv", ".tsv", ".txt")


def parse_value(text: str) -> Any:
    """A number, a truth value or None where the text is one. Config checks the rest."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def _setting_flag(name: str) -> Callable[[Callback], Callback]:
    field, flag = cr.Config.model_fields[name], "--" + name.replace("_", "-")
    words = f"{field.description}  [default: {field.default}]"
    if field.annotation is bool:
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=words)
    metavar = {"availability": "θ,θ,...", "observation_key": "TEXT"}.get(name, "NUMBER")
    if typing.get_origin(field.annotation) is typing.Literal:
        metavar = "|".join(typing.get_args(field.annotation))
    return click.option(flag, metavar=metavar, help=words)


def _settings(flags: dict[str, Any]) -> dict[str, Any]:
    settings = {name: value for name, value in flags.items() if value is not None}
    for name, text in settings.items():
        if name == "availability" and text.lower() != "none":
            settings[name] = [parse_value(word) for word in text.split(",")]
        elif isinstance(text, str) and name != "observation_key":
            settings[name] = parse_value(text)
    return settings


class Model(NamedTuple):
    """What to play. `keywords` are as given, for the library to combine and to label."""

    keywords: dict[str, Any]

    @property
    def config(self) -> cr.Config:
        return cr.parallel_env(**self.keywords).config

    @property
    def network(self) -> Any:
        return self.keywords["network"]

    @property
    def scenario(self) -> str | None:
        return self.keywords["scenario"]


def _read_network(
    path: Path, settings: dict[str, Any], seed: int, origin: str | None
) -> cr.Network:
    if path.suffix.lower() == ".json":
        if origin or "availability" in settings:
            raise ValueError(
                f"{path} has its own positions and θ; leave out --origin and any availability"
            )
        return cr.Network.load(path)
    place = (
        origin if origin is None or "," not in origin else [*map(parse_value, origin.split(","))]
    )
    return cr.Network.from_csv(path, cr.parallel_env(**settings).config, seed, origin=place)


def _read_networks(path: Path, settings: dict[str, Any], seed: int, origin: str | None) -> Any:
    """A file's network, or a folder's, in the order of their names."""
    if not path.is_dir():
        return _read_network(path, settings, seed, origin)
    files = sorted(file for file in path.iterdir() if not file.name.startswith("."))
    read = [file for file in files if file.suffix.lower() in _NETWORK_FILES]
    if not read:
        raise ValueError(f"{path} holds no network: no file ends in {', '.join(_NETWORK_FILES)}")
    if others := [file.name for file in files if file not in read]:
        click.echo(f"{path}: left out {', '.join(others)}.", err=True)
    networks = [_read_network(file, settings, seed + n, origin) for n, file in enumerate(read)]
    for file, network in zip(read, networks, strict=True):
        if network.gains.shape != networks[0].gains.shape:
            raise ValueError(
                f"{file} is {network}, but {read[0]} is {networks[0]}; all must be alike"
            )
    return networks


def _resolve(flags: dict[str, Any], sources: dict[str, Any], seed: int) -> Model:
    settings = _settings(flags) | {"scenario": sources["scenario"]}
    settings["config"] = cr.Config.load(sources["config_file"]) if sources["config_file"] else None
    meaning = {name: sources[name] for name in _MEANINGS if sources[name] is not None}
    if sources["availability_file"]:
        if "availability" in settings:
            raise ValueError("--availability and --availability-file are both given; keep one")
        settings["availability"] = cr.read_availability(sources["availability_file"], **meaning)
    elif meaning:
        raise ValueError(f"--{next(iter(meaning)).replace('_', '-')} needs --availability-file")
    if settings.get("availability") is not None:
        settings.setdefault("n_channels", len(settings["availability"]))
    network = None
    if sources["network_file"]:
        network = _read_networks(sources["network_file"], settings, seed, sources["origin"])
        settings.pop("availability", None)
    elif sources["origin"]:
        raise ValueError("--origin describes a file of positions; it needs --network")
    return Model(settings | {"network": network})


def with_model(command: Callback) -> Callback:
    """Add the flags that say what to play, as `model` and `seed`."""

    @functools.wraps(command)
    def resolved(seed: int, **flags: Any) -> None:
        settings = {name: flags.pop(name) for name in cr.Config.model_fields}
        names = (
            "scenario",
            "config_file",
            "network_file",
            "origin",
            "availability_file",
            *_MEANINGS,
        )
        sources = {name: flags.pop(name) for name in names}
        command(model=_resolve(settings, sources, seed), seed=seed, **flags)

    options: list[Callable[[Callback], Callback]] = [
        SEED,
        click.option(
            "--scenario", metavar="|".join(cr.SCENARIOS), help="Named settings to start from."
        ),
        click.option(
            "--config", "config_file", type=INPUT_FILE, help="TOML or JSON; flags override it."
        ),
        click.option(
            "--network",
            "network_file",
            type=click.Path(exists=True, path_type=Path),
            help="A saved .json, a table of positions, or a folder of them.",
        ),
        click.option(
            "--origin",
            metavar="X,Y|LAT,LON|centre",
            help="Where the base station is, in that table.",
        ),
        click.option(
            "--availability-file",
            type=INPUT_FILE,
            help="Shares, a trace or a power sweep; it sets θ and K.",
        ),
        click.option(
            "--ones", type=click.Choice(["busy", "free"]), help="What a 1 means in that trace."
        ),
        click.option("--threshold-db", type=float, help="The power above which it counts as busy."),
        click.option("--channel-hz", type=float, help="Join its bins into channels this wide."),
        *map(_setting_flag, cr.Config.model_fields),
    ]
    return with_options(options)(resolved)
