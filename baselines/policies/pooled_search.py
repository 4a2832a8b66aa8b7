"""A communicating policy: the SUs pool their local observations, and plan their moves together."""

import numpy as np

import cr_coalition_env as cr
from baselines.policies.base import PAPERS_UTILITY, Shipped, check_settings, sole_mover, view_of
from baselines.policies.search_graph import SearchGraph, leaders_of, values_by_turn
from cr_coalition_env.evaluation import World

MOST_SUS = 20
WORK = 1e6  # for up to 10 SUs, in the unit of `SearchGraph.work`; see benchmarks/shipped.md
_EARLY_SHARE = 0.005  # of that work, for each turn in which some SUs have yet to report
_MOST_SLOTS_AHEAD = 20
_LEAST_GAIN = 1e-6  # so that no SU moves for a rounding error
_SCORES = ("payoff", "geometric_mean", "lasting_payoff")
# With any other value, the first slot's observations would not give the game of every slot.
_NEEDED = {
    "speed_kmh": 0,
    "traffic_every_s": None,
    "fading_every_s": None,
    "neighbor_range_m": None,
    "external_interference": "current",
}


def _check_supported(config: cr.Config, score: str = "payoff") -> None:
    check_settings(config, _NEEDED, "pooled-search can rebuild the game from observations")
    if config.n_sus > MOST_SUS:
        raise ValueError(f"n_sus is {config.n_sus}; pooled-search is limited to {MOST_SUS}")
    if score not in _SCORES:
        raise ValueError(f"score is {score!r}; pooled-search plans for {' or '.join(_SCORES)}")


class Pool:
    """What the SUs have told each other. An SU reports its observation when its turn comes.

    Attributes:
        has_reported: A flag for each SU.
        leaders: The partition, as the lowest member of each SU's coalition.
    """

    def __init__(self, config: cr.Config) -> None:
        self._config, shape = config, (config.n_sus, config.n_channels)
        self._snr, self._known = np.zeros(shape), np.zeros(shape, bool)
        self._availability = np.full(config.n_channels, 0.5)  # a guess, until it is reported
        self.has_reported, self.leaders = np.zeros(config.n_sus, bool), np.arange(config.n_sus)

    def add(self, su: int, view: cr.ObservationView) -> None:
        """Take an SU's first report. It also shows which channels the lone SUs know."""
        is_alone = view["size"][2:] == 2
        self._known[is_alone] = view["channels"][2:][is_alone]
        self._known[su], self._snr[su], self.has_reported[su] = view["known"], view["snr"], True
        self._availability[view["coalition_knows"]] = view["availability"][view["coalition_knows"]]

    def follow(self, view: cr.ObservationView, mover: int, action: int) -> None:
        """Update the partition after the last action. A view hides the coalitions that are full."""
        seen = view["leader"][2:] - 1
        if action >= 2 and seen[action - 2] < 0:  # it had room, so the mover has filled it
            self.leaders[mover] = self.leaders[action - 2]
        self.leaders = leaders_of(np.where(seen < 0, len(seen) + self.leaders, seen))

    def game(self) -> cr.Game:
        """Rebuild the game. An SU that has not reported is given the median SNR of the others."""
        config, typical = self._config, np.median(self._snr[self.has_reported])
        snr = np.where(self.has_reported[:, None], self._snr, typical)
        gains = snr * 10 ** (config.noise_dbm / 10 - 3) / np.array(config.max_power_w)[..., None]
        return cr.Game(cr.Network(gains, self._availability, self._known), config)


class _Episode:
    """The pool, the search and the plan of one episode."""

    def __init__(self, config: cr.Config, score: str, work: float) -> None:
        _check_supported(config, score)
        self._config, self._score, self.pool = config, score, Pool(config)
        self._work = work * max(1, config.n_sus / 10) ** 3
        self._earned = np.zeros(config.n_sus)  # in the slots so far, by the rebuilt game
        self._slot = self._turns_taken = self._misfits = 0
        self._last = 0, 0, 0  # the node, the SU and the action of the last turn

    def action(self, su: int, view: cr.ObservationView, mask: np.ndarray) -> int:
        pool, config = self.pool, self._config
        slot = round(float(view["episode_progress"]) * config.max_cycles)
        if (slot, 0) < (self._slot, self._turns_taken // config.n_sus):
            raise ValueError("a new episode has begun; call pooled-search's reset() before each")
        pool.follow(view, *self._last[1:])
        if is_news := not pool.has_reported[su]:
            pool.add(su, view)
            self.graph = SearchGraph(pool.game(), pool.has_reported.copy())
        else:
            is_news = self._drop_if_refused(*self._last)
        (node,) = self.graph.nodes_of(pool.leaders[None])
        if slot != self._slot:
            self._earned += self.graph.payoffs[node]
            self._slot, self._turns_taken = slot, 0
            is_news |= slot == 1 or config.reward_fairness > 0
        self._turns_taken += 1
        self._check_model(self.graph.payoffs[node, su], float(view["payoff"]))
        if is_news or not self.graph.is_expanded[node]:
            self._plan(node)
        self._last = node, su, self._best_action(node, su, mask)
        return self._last[2]

    def _drop_if_refused(self, node: int, su: int, action: int) -> bool:
        """Forget a move that was refused after all, so that it is not asked for again."""
        if action < 2 or self.pool.leaders[su] == self.pool.leaders[action - 2]:
            return False
        moves = self.graph.moves
        is_it = (moves["start"] == node) & (moves["su"] == su) & (moves["action"] == action)
        self.graph.moves = moves[~is_it]
        return True

    def _check_model(self, expected: float, observed: float) -> None:
        silent = (~self.pool.has_reported).sum()
        if self._slot and silent > 1:
            raise ValueError(
                f"{silent} SUs have not reported; one pooled-search object must control all SUs, "
                "or all but one"
            )
        # Sampled payoffs differ a little, and rounding can break a tie the other way.
        is_misfit = not silent and abs(expected - observed) > 0.05 * abs(observed) + 1e-4
        self._misfits = self._misfits + 1 if is_misfit else 0
        if self._misfits > max(2, self._config.n_sus):
            raise ValueError(
                "the observed payoffs are not those of the game that pooled-search rebuilt. It "
                "needs the environment's config, the paper's utility and channel weights, and a "
                "network that does not change"
            )

    def _worth(self, payoffs: np.ndarray) -> np.ndarray:
        """Give the worth of a slot with each row of payoffs, if all later slots are the same."""
        config = self._config
        if not config.reward_fairness:
            return payoffs.mean(axis=1)
        # Fairness is that of the episode's means, so SUs that have earned little count for more.
        left = config.max_cycles - self._slot
        means = np.maximum(0, self._earned + left * payoffs) / config.max_cycles
        return config.rewards(means).mean(axis=1) * config.max_cycles / left

    def _plan(self, node: int) -> None:
        graph, config = self.graph, self._config
        if not graph.is_expanded[node]:
            graph.expand(np.array([node]))
        is_early = self._slot == 0 and not self.pool.has_reported.all()
        graph.search(self._worth, self._work * (_EARLY_SHARE if is_early else 1))
        is_lasting = self._score == "lasting_payoff"
        worths = graph.lasting_payoffs() if is_lasting else self._worth(graph.payoffs)
        start, end = graph.moves["start"], graph.moves["end"]
        moves = graph.moves[graph.is_expanded[end] | (worths[end] > worths[start])]
        self._costs = _LEAST_GAIN + self._signalling(moves) * (not is_lasting)
        # Most nodes are dead ends that pay less. The plan leaves them out, and numbers the rest.
        self._nodes = np.union1d(np.flatnonzero(graph.is_expanded), moves["end"])
        for name in ("start", "end"):
            moves[name] = self._nodes.searchsorted(moves[name])
        slots = min(config.max_cycles - self._slot, _MOST_SLOTS_AHEAD)
        self._values = values_by_turn(worths[self._nodes], moves, self._costs, config.n_sus, slots)
        self._moves = moves

    def _signalling(self, moves: np.ndarray) -> np.ndarray:
        """Estimate the worth that each move loses, as if its costs were shares of the payoff."""
        shares = self._config.switch_cost + self._config.enquiry_cost * (moves["action"] >= 2)
        payoffs = self.graph.payoffs[moves["end"]]
        losses = np.zeros_like(payoffs)
        movers = np.arange(len(moves)), moves["su"]
        losses[movers] = np.minimum(1, shares) * np.abs(payoffs[movers])
        return self._worth(payoffs) - self._worth(payoffs - losses)

    def _best_action(self, node: int, su: int, mask: np.ndarray) -> int:
        n_sus, here = self._config.n_sus, self._nodes.searchsorted(node)
        slots = min(self._config.max_cycles - self._slot, _MOST_SLOTS_AHEAD)
        values, moves = self._values[slots * n_sus - self._turns_taken], self._moves
        own = np.flatnonzero((moves["start"] == here) & (moves["su"] == su))
        gains = values[moves["end"][own]] - self._costs[own] - values[here]
        gains *= mask[moves["action"][own]]
        return int(moves["action"][own[gains.argmax()]]) if (gains > 0).any() else 0


class PooledSearch(Shipped, shipped=True):
    """A `cr.TeamPolicy` that rebuilds the game from the SUs' observations, and searches it."""

    observation = "local"

    def __init__(self, seed: int = 0, work: float = WORK) -> None:
        self.settings, self._work = {"mode": "aec"}, work
        self.reset()

    def report_notes(self, world: World, seed: int) -> list[str]:
        _check_supported(world.config)
        for name, is_given in (
            ("utility", str(world.utility) != PAPERS_UTILITY),
            ("channel_weights", world.channel_weights is not None),
            ("dynamics", world.dynamics is not None),
        ):
            if is_given:
                raise ValueError(
                    f"{name} is given; pooled-search cannot rebuild such a game from observations"
                )
        return []

    def reset(self, seed: int | None = None) -> None:
        self.episode: _Episode | None = None

    def act(
        self, observations: dict, rewards: dict, infos: dict, config: cr.Config, score: str
    ) -> dict[str, int]:
        agent = sole_mover(observations, "pooled-search")
        mask = infos[agent]["action_mask"]
        self.episode = self.episode or _Episode(config, score, self._work)
        view = view_of(observations[agent], mask, "local")
        return {agent: self.episode.action(int(agent[3:]), view, mask)}

    def _content(self) -> dict[str, object]:
        return {"work": self._work}
