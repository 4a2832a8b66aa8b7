"""The flags that say what to play: settings, a scenario, and the user's files."""

import functools
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import cr_coalition_env as cr
from baselines.cli.options import SEED, UTILITY, Callback, with_options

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


class _NetworkFiles:
    """A file's network or a folder's. Around positions, the rest is drawn for each config anew."""

    def __init__(self, path: Path, seed: int, origin: str | None) -> None:
        self.is_folder, self.files, self._seed = path.is_dir(), [path], seed
        self._origin = (
            [*map(parse_value, origin.split(","))] if origin and "," in origin else origin
        )
        if self.is_folder:
            files = sorted(file for file in path.iterdir() if not file.name.startswith("."))
            self.files = [file for file in files if file.suffix.lower() in _NETWORK_FILES]
            if not self.files:
                raise ValueError(
                    f"{path} holds no network: no file ends in {', '.join(_NETWORK_FILES)}"
                )
            if others := [file.name for file in files if file not in self.files]:
                click.echo(f"{path}: left out {', '.join(others)}.", err=True)

    def networks_for(self, config: cr.Config | None) -> cr.Network | list[cr.Network]:
        networks = [
            cr.Network.load(file)
            if file.suffix.lower() == ".json"
            else cr.Network.from_csv(file, config, self._seed + number, origin=self._origin)
            for number, file in enumerate(self.files)
        ]
        for file, network in zip(self.files, networks, strict=True):
            if network.gains.shape != networks[0].gains.shape:
                raise ValueError(
                    f"{file} is {network}, but {self.files[0]} is {networks[0]}; all must be alike"
                )
        return networks if self.is_folder else networks[0]


def _model(flags: dict[str, Any], seed: int) -> dict[str, Any]:
    """Take the flags that say what to play out of `flags`, as keywords for the library."""
    model = _settings({name: flags.pop(name) for name in cr.Config.model_fields})
    model |= {name: flags.pop(name) for name in ("scenario", "utility", "config", "network")}
    model["config"] = model["config"] and cr.Config.load(model["config"])
    meaning = {name: value for name in _MEANINGS if (value := flags.pop(name)) is not None}
    if trace := flags.pop("availability_file"):
        if "availability" in model:
            raise ValueError("--availability and --availability-file are both given; keep one")
        model["availability"] = cr.read_availability(trace, **meaning)
    elif meaning:
        raise ValueError(f"--{next(iter(meaning)).replace('_', '-')} needs --availability-file")
    if model.get("availability") is not None:
        model.setdefault("n_channels", len(model["availability"]))
    origin = flags.pop("origin")
    if model["network"]:
        model["network"] = source = _NetworkFiles(model["network"], seed, origin)
        saved = [file for file in source.files if file.suffix.lower() == ".json"]
        if saved and (origin or "availability" in model):
            raise ValueError(
                f"{saved[0]} has its own positions and θ; leave out --origin and any availability"
            )
        if saved == source.files:
            model["network"] = source.networks_for(None)
    elif origin:
        raise ValueError("--origin describes a file of positions; it needs --network")
    return model


def with_model(command: Callback) -> Callback:
    """Add the flags that say what to play, as `model` and `seed`."""

    @functools.wraps(command)
    def resolved(seed: int, **flags: Any) -> None:
        command(model=_model(flags, seed), seed=seed, **flags)

    options: list[Callable[[Callback], Callback]] = [
        SEED,
        click.option(
            "--scenario", metavar="|".join(cr.SCENARIOS), help="Named settings to start from."
        ),
        click.option("--config", type=INPUT_FILE, help="TOML or JSON; flags override it."),
        click.option(
            "--network",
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
        UTILITY,
        *map(_setting_flag, cr.Config.model_fields),
    ]
    return with_options(options)(resolved)
