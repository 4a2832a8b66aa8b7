"""Every setting, with its default and its limits."""

import inspect
import reprlib
import textwrap
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, Unpack, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cr_coalition_env.checks import real_array, unknown_name
from cr_coalition_env.files.documents import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.keywords import ConfigKeywords, ObservationKind

MOST_SUS = 2048
MOST_CHANNELS = 1024
FARTHEST_M = 1e9  # from the base station, on either axis
OBSERVATION_KINDS = get_args(ObservationKind)
FAIRNESS_EPSILON = 1e-3  # it keeps the reward of a utility of 0 finite
_FORMAT_VERSION = 1
_LEAST_POWER_W, _MOST_POWER_W = 1e-12, 1e6
_OF_LISTS = {
    "availability": "one number from 0 to 1 for each channel, or None",
    "max_power_w": f"a number from {_LEAST_POWER_W:g} to {_MOST_POWER_W:g}, or one for each SU",
}

_T = TypeVar("_T")
_Plain = Annotated[_T, BeforeValidator(lambda v: v.item() if isinstance(v, np.generic) else v)]
_Power = Annotated[float, Field(ge=_LEAST_POWER_W, le=_MOST_POWER_W)]


def _setting(default: object, description: str, symbols: str = "", **limits: float) -> Any:
    """Declare a setting.

    `symbols` are what the paper or other libraries call it, which a user may try as its name.
    """
    extra = {"symbols": symbols.split()}
    return Field(default, description=description, json_schema_extra=extra, **limits)  # type: ignore[call-overload]


def unknown_setting(name: str, allowed: Iterable[str]) -> ValueError:
    fields: dict[str, Any] = Config.model_fields
    meant = [key for key in fields if name.lower() in fields[key].json_schema_extra["symbols"]]
    return unknown_name("setting", name, allowed, meant)


def allowed_values(name: str) -> str:
    """Say what a setting may be, in words."""
    if name in _OF_LISTS:
        return _OF_LISTS[name]
    schema = Config.model_json_schema()["properties"][name]
    kinds = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    kinds |= {"null": "None", "string": "text"}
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
    """Collect the settings that were given, or that differ from the defaults.

    Pydantic's validation can be bypassed, so a config for compiled code is built again from these.
    """
    held = vars(config)
    given = config.model_fields_set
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
    """All settings of the model and the environment. A config is validated and immutable.

    Args:
        **settings: Any of the settings below. The others keep their defaults. A list of
            powers in `max_power_w` needs a matching `n_sus`.

    Examples:
        >>> cr.Config(n_sus=6).replace(sensing_fraction=0.1).n_sus
        6
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    n_sus: _Plain[int] = _setting(
        10,
        "Number of secondary users (SUs), N.",
        "n n_agents num_agents n_users",
        ge=1,
        le=MOST_SUS,
    )
    n_channels: _Plain[int] = _setting(14, "Number of channels, K.", "k", ge=1, le=MOST_CHANNELS)
    known_per_su: _Plain[int] = _setting(
        3,
        "Number of channels that each SU knows. The default is capped at K.",
        ge=0,
        le=MOST_CHANNELS,
    )
    area_m: _Plain[float] = _setting(
        3000.0,
        "Side of the square area around the base station, in metres.",
        ge=1e-3,
        le=1e7,
    )
    availability: tuple[float, ...] | None = _setting(
        None,
        "Probability θ that each channel is free. None draws it uniformly.",
        "theta θ",
    )
    path_loss_exponent: _Plain[float] = _setting(3.0, "Path loss exponent, μ.", "mu μ", ge=0, le=10)
    max_power_w: _Plain[_Power | tuple[float, ...]] = _setting(
        0.01, "Transmit power budget of an SU, in watts."
    )
    noise_dbm: _Plain[float] = _setting(-90.0, "Noise power per channel, in dBm.", ge=-200, le=100)
    sensing_fraction: _Plain[float] = _setting(
        0.05, "Fraction α of a slot needed to sense one channel.", "alpha α", ge=0, lt=1
    )

    power_allocation: Literal["sum_rate", "own_channel"] = _setting(
        "sum_rate",
        "Whether partners split their power to maximise the sum rate, or each uses only the "
        "channel that it found.",
    )
    partner_interference: Literal["all", "earlier"] = _setting(
        "all",
        "Whether all partners on a channel interfere with an SU, or only those that found their "
        "channel no later.",
    )
    external_interference: Literal["current", "held"] = _setting(
        "current",
        "Whether interference from other coalitions follows the partition being evaluated, or is "
        "fixed when a period starts.",
    )
    max_outcomes: _Plain[int] = _setting(
        4096,
        "Number of sensing outcomes above which a coalition's payoffs are estimated by sampling.",
        ge=1,
        le=10**7,
    )

    consent: _Plain[bool] = _setting(True, "Whether an SU needs a coalition's consent to join it.")
    consent_rule: Literal["each", "total"] = _setting(
        "each",
        "Whether consent requires that no member loses, or that their total payoff does not fall.",
    )
    neighbor_range_m: _Plain[float | None] = _setting(
        None,
        "An SU can join only coalitions with a member within this many metres.",
        ge=0,
        le=1e8,
    )
    max_coalition_size: _Plain[int | None] = _setting(
        None, "Coalitions of this size accept no more members.", ge=1, le=MOST_SUS
    )

    slots_per_period: _Plain[int] = _setting(
        10,
        "Number of time slots per period. The network changes only between periods.",
        ge=1,
        le=10**9,
    )
    period_s: _Plain[float] = _setting(
        30.0, "Length η of a period, in seconds.", "eta η", ge=1e-6, le=1e9
    )
    speed_kmh: _Plain[float] = _setting(
        0.0, "Speed of each SU's random walk, in km/h.", ge=0, le=1e5
    )
    traffic_every_s: _Plain[float | None] = _setting(
        None,
        "Seconds between new draws of θ.",
        ge=1e-6,
        le=1e12,
    )
    fading_every_s: _Plain[float | None] = _setting(
        None, "Seconds between new draws of the fading.", ge=1e-6, le=1e12
    )

    switch_cost: _Plain[float] = _setting(
        0.0,
        "Fraction of a slot that an SU loses when it changes coalition.",
        ge=0,
        le=1,
    )
    false_alarm: _Plain[float] = _setting(
        0.0,
        "Probability that a free channel is sensed as busy. Requires realized rewards.",
        ge=0,
        le=1,
    )
    missed_detection: _Plain[float] = _setting(
        0.0,
        "Probability that a busy channel is sensed as free. Requires realized rewards.",
        ge=0,
        le=1,
    )

    max_cycles: _Plain[int] = _setting(
        20, "Number of slots per episode.", "max_episode_steps max_steps", ge=1, le=10**9
    )
    reward: Literal["expected", "realized"] = _setting(
        "expected",
        "Whether an SU earns its expected utility, or the outcome of one simulated slot.",
    )
    reward_sharing: _Plain[float] = _setting(
        0.0,
        "Weight of all SUs' mean in each reward: 0 is selfish, and 1 is a team reward.",
        ge=0,
        le=1,
    )
    reward_fairness: _Plain[float] = _setting(
        0.0,
        "Concavity φ of the reward in the utility (α-fairness): 0 is linear, and 1 is logarithmic.",
        "phi φ",
        ge=0,
        le=1,
    )
    observation: ObservationKind = _setting(
        "offers",
        "Whether an SU sees the gains of all moves, those of accepted moves, or only its own "
        "measurements.",
    )
    mask_in_observation: _Plain[bool] = _setting(
        False, "Whether the observation is a Dict that includes the action mask."
    )
    observation_key: str = _setting("observation", "Key of the observation in that Dict.")

    enquiry_cost: _Plain[float] = _setting(
        0.0,
        "Fraction of a slot that an SU loses for each coalition that it asks about joining.",
        ge=0,
        le=1e6,
    )
    division: Literal["own", "equal", "proportional", "surplus"] = _setting(
        "own",
        "Whether SUs keep their own utility, or partners divide their total: equally, in "
        "proportion to their payoffs alone, or as those payoffs plus equal shares of the surplus.",
    )

    def __init__(self, **settings: Unpack[ConfigKeywords]) -> None:
        for name in settings:
            if name not in Config.model_fields:
                raise unknown_setting(name, Config.model_fields)
        if settings.get("availability") is not None:
            theta = real_array("availability", settings["availability"], ("channels",), 0, 1)
            settings["availability"] = tuple(theta.tolist())
        given = settings.get("max_power_w")
        if isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0:
            powers = real_array("max_power_w", given, ("SUs",), _LEAST_POWER_W, _MOST_POWER_W)
            settings["max_power_w"] = tuple(powers.tolist())
        try:
            super().__init__(**settings)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            value = reprlib.repr(settings.get(name))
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
        if isinstance(self.max_power_w, tuple) and len(self.max_power_w) != self.n_sus:
            raise ValueError(
                f"max_power_w is a list of {len(self.max_power_w)}; it must be one number, or have "
                f"one for each SU, and n_sus is {self.n_sus}"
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

    def replace(self, **changes: Unpack[ConfigKeywords]) -> "Config":
        """Make a copy in which some settings are changed.

        Args:
            **changes: The new values, by name.

        Returns:
            The new, validated config.
        """
        return Config(**(given_settings(self) | dict[str, Any](changes)))

    def model_copy(
        self, *, update: Mapping[str, Any] | None = None, deep: bool = False
    ) -> "Config":
        """Copy the config through `replace`, since Pydantic's own copy would skip validation."""
        return self.replace(**(update or {}))

    def rewards(self, utilities: np.ndarray) -> np.ndarray:
        """Turn utilities into rewards, by `reward_fairness` and then `reward_sharing`.

        A utility u becomes ((u + ε)^(1−φ) − ε^(1−φ)) / (1 − φ), which is log(1 + u / ε) at φ = 1.
        It is then blended with the mean over the SUs.

        Args:
            utilities: An array whose last axis is the SUs.

        Returns:
            The rewards, in the same shape.

        Examples:
            >>> cr.Config(reward_sharing=0.5).rewards([1.0, 3.0]).tolist()
            [1.5, 2.5]
        """
        values = np.array(utilities, float)
        power = 1 - self.reward_fairness
        if self.reward_fairness:
            if (values <= -FAIRNESS_EPSILON).any():
                raise ValueError(
                    f"reward_fairness is {self.reward_fairness:g}, and a utility is "
                    f"{values.min():g}; with negative utilities it must be 0"
                )
            values = np.log1p(values / FAIRNESS_EPSILON)
            if power:
                values = FAIRNESS_EPSILON**power * np.expm1(power * values) / power
        sharing = self.reward_sharing
        if sharing:
            return (1 - sharing) * values + sharing * values.mean(axis=-1, keepdims=True)
        return values

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read settings from a file. Those that it leaves out keep their defaults.

        Args:
            path: A TOML or JSON file whose keys are settings.

        Returns:
            The config.
        """
        with read_document(
            path, "config", _FORMAT_VERSION, optional=list(cls.model_fields), most_megabytes=1
        ) as settings:
            return cls(**settings)

    def save(self, path: PathLike) -> None:
        """Write every setting to a file that `load` can read.

        Args:
            path: The JSON file to write.
        """
        write_document(path, "config", _FORMAT_VERSION, self.model_dump())

    def __eq__(self, other: object) -> bool:
        # Pydantic would also compare which fields were given explicitly.
        return isinstance(other, Config) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))


_DEFAULTS = {name: field.default for name, field in Config.model_fields.items()}


def lists_settings(documented: _T) -> _T:
    """Add every setting to a docstring, ahead of its examples, so that `help` shows them."""
    lines = [
        textwrap.fill(
            f"{name}: {field.description} The default is {field.default!r}.",
            width=92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
        )
        for name, field in Config.model_fields.items()
    ]
    text, heading, examples = inspect.cleandoc(documented.__doc__ or "").partition("\n\nExamples:")
    documented.__doc__ = "\n".join([text, "", "Settings:", *lines]) + heading + examples
    return documented


lists_settings(Config)
