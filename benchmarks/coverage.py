"""How often our intervals hold the truth: `python -m benchmarks.coverage [SEED]`.

A population of real episodes is run several times by each policy. A trial draws some of the
episodes, and for each run one repetition of each. Where runs are pooled, each may also be
shifted by a normal offset, of 3% of the mean, which stands for the luck of training. The least of
many noisy figures is too low, so a case that seems to fall below 93.5% is measured again with fresh
trials, ten times as many.
"""

import sys

import joblib
import numpy as np
from scipy.stats import norm
from tabulate import tabulate

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation.reporting import statistics

POPULATION, PLAYS, TRIALS, SPREAD = 2000, 3, 1000, 0.03
RUNS = 1, 3, 5, 10
EPISODES = 3, 5, 10, 20, 50, 200
# (episodes, runs, their spread). Runs are pooled in the first world only.
SINGLE = [(episodes, 1, 0) for episodes in EPISODES]
POOLED = [
    (e, *runs) for e in (3, 20, 200) for runs in ((2, SPREAD), (3, 0), (3, SPREAD), (10, SPREAD))
]
WORLDS = {"paper": {}, "small": {"n_sus": 4}, "imperfect": {"scenario": "imperfect", "n_sus": 6}}
POLICIES = "switch-rule", "random", "pareto", "learned-team"
OWN = {
    "lone SUs": lambda episode: np.mean([len(members) == 1 for members in episode.partitions[-1]]),
    "a rare event": lambda episode: max(map(len, episode.partitions[-1])) > 3,
}
MEANS = "payoff", "fairness", "worst_off", "geometric_mean", "below_alone", "collision_rate", *OWN


def population(seed, settings):
    """By policy and metric: (plays, episodes)."""
    policies = {name: [baselines.make_policy(name, k) for k in range(PLAYS)] for name in POLICIES}
    defector = baselines.make_policy("switch-rule-best")
    report = cr.evaluate(
        policies, POPULATION, seed, defector=defector, metrics=OWN, progress=False, **settings
    )
    metrics = [m for m in MEANS if report.summary["random"][m].value is not None]
    return {
        n: {m: report.scores(n, m) for m in (*metrics, "defecting", "keeping")} for n in POLICIES
    }


def cases(scores):
    """Each kind of metric, its statistic, and the scores that it takes."""
    rule = scores["switch-rule"]
    for name, own in scores.items():
        for metric in [metric for metric in MEANS if metric in own]:
            yield f"mean of {metric}", statistics.mean, [own[metric]]
            # Against itself, the switch rule stands for two equal methods.
            kind = "equal methods" if own is rule else f"difference in {metric}"
            if own is not rule or metric in ("payoff", "fairness"):
                yield kind, statistics.difference, [own[metric], rule[metric]]
        yield "interquartile mean", statistics.interquartile_mean, [own["payoff"]]
        yield "defector's gain", statistics.gain_within_runs, [own["defecting"], own["keeping"]]
        if name != "switch-rule":
            yield "ratio of payoffs", statistics.gain, [own["payoff"], rule["payoff"]]
            yield "P(improvement)", statistics.improvement, [own["payoff"], rule["payoff"]]


def measure(kind, statistic, arrays, episodes, runs, spread, seed, trials=TRIALS):
    """The trials in which an interval was given, and those in which it held the truth."""
    rng, scale = np.random.default_rng([seed, episodes, runs, trials]), spread * arrays[0].mean()
    is_shared = statistic is statistics.gain_within_runs
    offsets = norm.ppf((np.arange(7 * PLAYS) + 0.5) / (7 * PLAYS))[:, None] * scale
    shifted = [
        np.tile(scores, (7, 1)) + offsets * (place == 0 or kind == "equal methods")
        for place, scores in enumerate(arrays)
    ]
    truth, given, held = statistic(*shifted).value, 0, 0
    for _ in range(trials):
        columns = rng.integers(arrays[0].shape[1], size=episodes)
        plays = rng.integers(PLAYS, size=(runs, episodes))
        drawn = [arrays[0][plays, columns] + rng.normal(0, scale, (runs, 1))]
        if kind == "equal methods":
            others = (plays + rng.integers(1, PLAYS, plays.shape)) % PLAYS
            drawn.append(arrays[1][others, columns] + rng.normal(0, scale, (runs, 1)))
        elif len(arrays) > 1:
            others = plays if is_shared else rng.integers(PLAYS, size=(1, episodes))
            drawn.append(arrays[1][others, columns])
        found = statistic(*drawn)
        if found.interval:
            given, held = given + 1, held + (found.low <= truth <= found.high)
    if trials == TRIALS and given >= TRIALS / 5 and held < 0.935 * given:
        return measure(kind, statistic, arrays, episodes, runs, spread, seed, 10 * TRIALS)
    return kind, episodes, runs, given / trials, held / trials


def measure_between_methods(seed, our_runs, their_runs, spread, trials=2 * TRIALS):
    """Give the coverage of `lead` and `overall`, and how often equal methods differ significantly.

    The population is the test networks. A run's score on a network is one of a trained baseline's,
    times that run's luck, which is the same in all tasks. One run stands only for itself.
    """
    card, rng = baselines.Scorecard.load(), np.random.default_rng([seed, our_runs, their_runs])
    ends = {
        task: (card.scores("switch-rule", task)[0], card.scores(*rules.exact_row)[0])
        for task, rules in baselines.TASKS.items()
    }
    scores = {name: {t: card.scores(name, t) for t in ends} for name in ("MAPPO", "QMIX")}
    true_lead = scores["MAPPO"]["team"].mean() / scores["QMIX"]["team"].mean() - 1
    true_overall, counts = card.overall("MAPPO").value, np.zeros(3)

    def drawn(name, runs, networks):
        luck = rng.normal(1, spread * (runs > 1), (runs, 1))
        plays = rng.integers(3, size=(runs, len(networks)))
        return {task: own[plays, networks] * luck for task, own in scores[name].items()}

    for _ in range(trials):
        networks = rng.integers(500, size=500)
        ours = drawn("MAPPO", our_runs, networks)
        rival, twin = (drawn(name, their_runs, networks)["team"] for name in ("QMIX", "MAPPO"))
        lead, tie = statistics.gain(ours["team"], rival), statistics.gain(ours["team"], twin)
        overall = statistics.mean_share([(ours[t], *(e[networks] for e in ends[t])) for t in ends])
        counts[:2] += (
            lead.low <= true_lead <= lead.high,
            overall.low <= true_overall <= overall.high,
        )
        counts[2] += not tie.low <= 0 <= tie.high
    return our_runs, their_runs, spread, *(100 * counts / trials)


def of_scorecards(seed):
    cases = [(a, b, spread) for a in RUNS for b in RUNS for spread in (0, 0.005, SPREAD)]
    rows = joblib.Parallel(-1)(joblib.delayed(measure_between_methods)(seed, *c) for c in cases)
    header = ["runs", "their runs", "spread", "improvement, %", "overall, %", "false positives, %"]
    print(tabulate(rows, header, "github"))


def main(seed):
    of_scorecards(seed)
    with joblib.Parallel(-1) as parallel:
        worlds = parallel(joblib.delayed(population)(seed, each) for each in WORLDS.values())
        cells = parallel(
            joblib.delayed(measure)(*case, *size, seed)
            for world in worlds
            for case in cases(world)
            for size in SINGLE + POOLED * (world is worlds[0])
        )
    report(cells)


def report(cells):
    print(
        "The least coverage in %, over worlds, policies and runs, and the share given for one run"
    )
    rows = []
    for kind in dict.fromkeys(cell[0] for cell in cells):
        rows.append([kind])
        for episodes in EPISODES:
            own = np.array([cell[2:] for cell in cells if cell[:2] == (kind, episodes)])
            given = own[own[:, 0] == 1, 1].mean()
            own = own[own[:, 1] >= 0.2]  # of fewer, the coverage would be mostly noise
            rows[-1].append(
                f"{100 * min(own[:, 2] / own[:, 1]):.1f} ({given:.0%})" if len(own) else "-"
            )
    print(tabulate(rows, ["episodes", *EPISODES], "github"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2026)
