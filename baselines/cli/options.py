"""The flags that several commands share."""

import functools
import os
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

import cr_coalition_env as cr

Callback = Callable[..., None]
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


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
        if self.allow_dash and path == Path("-"):
            return path
        if self._suffix and path.suffix.lower() != self._suffix:
            self.fail(f"{path} must end in {self._suffix}", parameter, context)
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
        if nearest != path and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            self.fail(f"cannot write {path}: {nearest} is no writable folder", parameter, context)
        return path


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
    def network(self) -> cr.Network | None:
        return self.keywords["network"]

    @property
    def scenario(self) -> str | None:
        return self.keywords["scenario"]


def _resolve(flags: dict[str, Any], sources: dict[str, Any], seed: int) -> Model:
    settings = _settings(flags) | {"scenario": sources["scenario"]}
    settings["config"] = cr.Config.load(sources["config_file"]) if sources["config_file"] else None
    if sources["availability_file"]:
        if "availability" in settings:
            raise ValueError("--availability and --availability-file are both given; keep one")
        settings["availability"] = cr.read_availability(
            sources["availability_file"], sources["ones"]
        )
    elif sources["ones"]:
        raise ValueError("--ones describes a trace; it needs --availability-file")
    if settings.get("availability") is not None:
        settings.setdefault("n_channels", len(settings["availability"]))
    path, network = sources["network_file"], None
    if path and path.suffix.lower() == ".json":
        network = cr.Network.load(path)
    elif path:
        network = cr.Network.from_csv(path, cr.parallel_env(**settings).config, seed)
        settings.pop("availability", None)
    return Model(settings | {"network": network})


def with_model(command: Callback) -> Callback:
    """Add the flags that say what to play, as `model` and `seed`."""

    @functools.wraps(command)
    def resolved(seed: int, **flags: Any) -> None:
        settings = {name: flags.pop(name) for name in cr.Config.model_fields}
        names = ("scenario", "config_file", "network_file", "availability_file", "ones")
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
            type=INPUT_FILE,
            help="A saved .json, or a CSV of positions.",
        ),
        click.option(
            "--availability-file",
            type=INPUT_FILE,
            help="A CSV of shares, or a trace; it sets θ and K.",
        ),
        click.option(
            "--ones", type=click.Choice(["busy", "free"]), help="What a 1 means in that trace."
        ),
        *map(_setting_flag, cr.Config.model_fields),
    ]
    wrapped: Callback = resolved
    for option in reversed(options):
        wrapped = option(wrapped)
    return wrapped


SEED = click.option("--seed", type=click.IntRange(0, 2**31), default=0, show_default=True)
QUIET = click.option("--quiet", is_flag=True, help="Show no progress.")
MODE = click.option(
    "--mode",
    type=click.Choice(["aec", "parallel", "central"]),
    default="aec",
    show_default=True,
    help="The rules, for policies whose own settings name none.",
)
JSON = click.option(
    "--json", "json_file", type=Output(dash=True), help="Write the result here; - prints it."
)
WORKERS = click.option(
    "--workers", type=click.IntRange(1, 1024), help="Processes.  [default: all cores]"
)
SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
