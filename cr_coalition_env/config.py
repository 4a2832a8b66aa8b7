"""Every setting, with its default and its limits."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cr_coalition_env.checks import real_array, unknown_name
from cr_coalition_env.files.documents import read_document, write_document
from cr_coalition_env.files.reading import PathLike

MOST_SUS = 2048
MOST_CHANNELS = 1024
OBSERVATION_KINDS = ("offers", "terms", "local")
FAIRNESS_EPSILON = 1e-3  # it keeps the reward of a utility of 0 finite
_FORMAT_VERSION = 1

_T = TypeVar("_T")
_Plain = Annotated[_T, BeforeValidator(lambda v: v.item() if isinstance(v, np.generic) else v)]


def _setting(default: Any, description: str, symbols: str = "", **limits: float) -> Any:
    """`symbols` are what the paper calls it, which a user may try as its name."""
    extra = {"symbols": symbols.split()}
    return Field(default, description=description, json_schema_extra=extra, **limits)  # type: ignore[call-overload]


def unknown_setting(name: str, allowed: Iterable[str]) -> ValueError:
    fields: dict[str, Any] = Config.model_fields
    meant = [key for key in fields if name.lower() in fields[key].json_schema_extra["symbols"]]
    return unknown_name("setting", name, allowed, meant)


def allowed_values(name: str) -> str:
    """What a setting may be, in words."""
    schema = Config.model_json_schema()["properties"][name]
    kinds = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    kinds |= {"null": "None", "string": "text", "array": "one number from 0 to 1 for each channel"}
    limits = {"gt": "above", "ge": "from", "lt": "and below", "le": "to"}
    bounds = {
        key: getattr(limit, key)
        for limit in Config.model_fields[name].metadata
        for key in limits
        if hasattr(limit, key)
    }
    options = [
        " or ".join(map(repr, option["enum"])) if "enum" in option else kinds[option["type"]]
        for option in schema.get("anyOf", [schema])
    ]
    options[0] += "".join(
        f" {word} {bounds[key]:g}" for key, word in limits.items() if key in bounds
    )
    return ", or ".join(options)


def given_settings(config: "Config") -> dict[str, Any]:
    """All that the config holds and a new one would not, however it got there.

    Pydantic has ways round validation, so whatever reaches compiled code is made again from these.
    """
    held, given = vars(config), config.model_fields_set
    defaults = _DEFAULTS
    if type(held.get("n_channels")) is int:
        defaults = defaults | {"known_per_su": min(defaults["known_per_su"], held["n_channels"])}
    return {
        name: value
        for name, value in held.items()
        if name in given
        or name not in defaults
        or type(value) is not type(defaults[name])
        or value != defaults[name]
    }


class Config(BaseModel):
    """Frozen, validated settings. docs/settings.md lists them."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    n_sus: _Plain[int] = _setting(10, "Secondary users, N.", "n", ge=1, le=MOST_SUS)
    n_channels: _Plain[int] = _setting(14, "Channels, K.", "k", ge=1, le=MOST_CHANNELS)
    known_per_su: _Plain[int] = _setting(
        3, "Channels that each SU knows; the default shrinks to K.", ge=0, le=MOST_CHANNELS
    )
    area_m: _Plain[float] = _setting(
        3000.0, "Side of the square around the base station.", ge=1e-3, le=1e7
    )
    availability: tuple[float, ...] | None = _setting(
        None, "θ, the chance that each channel is free; None draws it uniformly.", "theta θ"
    )
    path_loss_exponent: _Plain[float] = _setting(3.0, "Path loss exponent, μ.", "mu μ", ge=0, le=10)
    max_power_w: _Plain[float] = _setting(0.01, "Each SU's power budget.", ge=1e-12, le=1e6)
    noise_dbm: _Plain[float] = _setting(-90.0, "Noise on each channel.", ge=-200, le=100)
    sensing_fraction: _Plain[float] = _setting(
        0.05, "α, the share of a slot that sensing one channel takes.", "alpha α", ge=0, lt=1
    )

    power_allocation: Literal["sum_rate", "own_channel"] = _setting(
        "sum_rate", "Solve eq. (9), or keep full power on the channel found."
    )
    partner_interference: Literal["all", "earlier"] = _setting(
        "all", "Count every partner, or only those of the same or an earlier rank."
    )
    external_interference: Literal["current", "held"] = _setting(
        "current", "From the partition being valued, or from the one that began the period."
    )
    max_outcomes: _Plain[int] = _setting(
        4096, "Past this many outcomes, a coalition's payoffs are sampled.", ge=1, le=10**7
    )

    consent: _Plain[bool] = _setting(True, "Whether a join needs the consent of the coalition.")
    consent_rule: Literal["each", "total"] = _setting(
        "each", "A coalition consents if no member loses, or if their summed payoff does not fall."
    )
    neighbor_range_m: _Plain[float | None] = _setting(
        None, "An SU discovers only coalitions with a member this near.", ge=0, le=1e8
    )
    max_coalition_size: _Plain[int | None] = _setting(
        None, "No join may make a coalition larger.", ge=1, le=MOST_SUS
    )

    slots_per_period: _Plain[int] = _setting(10, "Slots that stand for one period.", ge=1, le=10**9)
    period_s: _Plain[float] = _setting(30.0, "Length of a period, η.", "eta η", ge=1e-6, le=1e9)
    speed_kmh: _Plain[float] = _setting(0.0, "Speed of each SU's random walk.", ge=0, le=1e5)
    traffic_every_s: _Plain[float | None] = _setting(
        None, "All θ are drawn anew this often.", ge=1e-6, le=1e12
    )
    fading_every_s: _Plain[float | None] = _setting(
        None, "The fading is drawn anew this often.", ge=1e-6, le=1e12
    )

    switch_cost: _Plain[float] = _setting(
        0.0, "The share of a slot that signalling takes from an SU that moves in it.", ge=0, le=1
    )
    false_alarm: _Plain[float] = _setting(
        0.0, "The chance that a free channel looks busy; it needs realized rewards.", ge=0, le=1
    )
    missed_detection: _Plain[float] = _setting(
        0.0, "The chance that a busy channel looks free; it needs realized rewards.", ge=0, le=1
    )

    max_cycles: _Plain[int] = _setting(20, "Slots in an episode.", ge=1, le=10**9)
    reward: Literal["expected", "realized"] = _setting(
        "expected", "Pay the utility of the averages, or play the slot."
    )
    reward_sharing: _Plain[float] = _setting(
        0.0, "Weight of the mean utility in each reward; 1 is a team reward.", ge=0, le=1
    )
    reward_fairness: _Plain[float] = _setting(
        0.0, "φ: a utility is paid as its α-fair value; 1 is logarithmic.", "phi φ", ge=0, le=1
    )
    observation: Literal["offers", "terms", "local"] = _setting(
        "offers", "Every offer, the terms of those accepted, or only what an SU measures."
    )
    mask_in_observation: _Plain[bool] = _setting(
        False, "Give a Dict observation that also holds the action mask."
    )
    observation_key: str = _setting("observation", "The observation's key in that Dict.")

    def __init__(self, **settings: Any) -> None:
        for name in settings:
            if name not in Config.model_fields:
                raise unknown_setting(name, Config.model_fields)
        if settings.get("availability") is not None:
            theta = real_array("availability", settings["availability"], ("channels",), 0, 1)
            settings["availability"] = tuple(theta.tolist())
        try:
            super().__init__(**settings)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            value = reprlib.repr(settings[name])
            raise ValueError(f"{name} is {value}; it must be {allowed_values(name)}") from None
        if "known_per_su" not in settings:
            self.__dict__["known_per_su"] = min(self.known_per_su, self.n_channels)
        self._check_together()

    def _check_together(self) -> None:
        if self.known_per_su > self.n_channels:
            raise ValueError(
                f"known_per_su is {self.known_per_su}; "
                f"it must be at most n_channels, which is {self.n_channels}"
            )
        if self.availability is not None and len(self.availability) != self.n_channels:
            raise ValueError(
                f"availability has {len(self.availability)} values; "
                f"it needs one for each channel, and n_channels is {self.n_channels}"
            )
        for name in ("false_alarm", "missed_detection"):
            if getattr(self, name) and self.reward != "realized":
                raise ValueError(
                    f"{name} is {getattr(self, name)}, which needs reward='realized'; eq. (13) "
                    "assumes perfect sensing"
                )
        if self.observation_key in ("", "action_mask"):
            raise ValueError(
                f"observation_key is {self.observation_key!r}; it must be some other text"
            )

    def replace(self, **changes: Any) -> "Config":
        """A validated copy with these settings changed."""
        return Config(**{**given_settings(self), **changes})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Any:
        """Pydantic's own would skip validation."""
        return self.replace(**(update or {}))

    def rewards(self, utilities: np.ndarray) -> np.ndarray:
        """What utilities, (..., N), are paid as: their α-fair values, and then shared.

        ((u + ε)^(1−φ) − ε^(1−φ)) / (1 − φ),   which is log(1 + u / ε) at φ = 1
        """
        values, power = np.array(utilities, float), 1 - self.reward_fairness
        if self.reward_fairness:
            if (values <= -FAIRNESS_EPSILON).any():
                raise ValueError(
                    f"reward_fairness is {self.reward_fairness:g}, and a utility is "
                    f"{values.min():g}; with negative utilities it must be 0"
                )
            values = np.log1p(values / FAIRNESS_EPSILON)
            if power:
                values = FAIRNESS_EPSILON**power * np.expm1(power * values) / power
        if sharing := self.reward_sharing:
            return (1 - sharing) * values + sharing * values.mean(axis=-1, keepdims=True)
        return values

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read settings from a TOML or JSON file. Those left out keep their defaults."""
        with read_document(
            path, "config", _FORMAT_VERSION, optional=list(cls.model_fields), most_megabytes=1
        ) as settings:
            return cls(**settings)

    def save(self, path: PathLike) -> None:
        """Write every setting as versioned JSON."""
        write_document(path, "config", _FORMAT_VERSION, self.model_dump())

    def __eq__(self, other: object) -> bool:
        # Pydantic would also compare which fields were given explicitly.
        return isinstance(other, Config) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))


_DEFAULTS = {name: field.default for name, field in Config.model_fields.items()}
