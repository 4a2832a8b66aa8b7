"""The settings as keyword arguments, so that an editor can complete and check them.

`Config` defines them. A test keeps this list equal to its fields.
"""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

ObservationKind = Literal["offers", "terms", "local"]


class ConfigKeywords(TypedDict, total=False):
    n_sus: int
    n_channels: int
    known_per_su: int
    area_m: float
    availability: ArrayLike | None
    path_loss_exponent: float
    max_power_w: ArrayLike
    noise_dbm: float
    sensing_fraction: float
    power_allocation: Literal["sum_rate", "own_channel"]
    partner_interference: Literal["all", "earlier"]
    external_interference: Literal["current", "held"]
    max_outcomes: int
    consent: bool
    consent_rule: Literal["each", "total"]
    neighbor_range_m: float | None
    max_coalition_size: int | None
    slots_per_period: int
    period_s: float
    speed_kmh: float
    traffic_every_s: float | None
    fading_every_s: float | None
    switch_cost: float
    false_alarm: float
    missed_detection: float
    max_cycles: int
    reward: Literal["expected", "realized"]
    reward_sharing: float
    reward_fairness: float
    observation: ObservationKind
    mask_in_observation: bool
    observation_key: str
    enquiry_cost: float
    division: Literal["own", "equal", "proportional", "surplus"]


class Settings(ConfigKeywords, total=False):
    scenario: str | None
