"""Another game: SUs pool their detectors, so that they miss a primary user less often.

It is modelled on Saad et al., arXiv:1010.4501. Its equations and constants have not been
checked against that paper, so it is not a reproduction. Copy it as a template for your own game.

It trains PPO briefly, which needs the extra `train`, and writes runs/cooperative-sensing.png.
To use the game in a command, pass --utility examples/cooperative_sensing.py:utility
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import gammainc, gammainccinv

import baselines
import cr_coalition_env as cr

PRIMARY_W, REPORT_W, NOISE_W = 0.1, 0.01, 1e-12  # the primary user is at the origin
M = 5  # the time-bandwidth product of each energy detector
FALSE_ALARM = 0.01  # of one SU
MOST_FALSE_ALARM = 0.1  # of a coalition


def mean_snr(watts, offsets):
    return watts * np.maximum(np.hypot(*offsets.T), 1.0) ** -3 / NOISE_W


def miss_alone(snr):
    """The probability that an energy detector misses, under Rayleigh fading."""
    x, a = gammainccinv(M, FALSE_ALARM), (1 + snr) / snr  # x is half of the threshold
    return gammainc(M - 1, x) - a ** (M - 1) * np.exp(-x / (1 + snr)) * gammainc(M - 1, x / a)


def miss_and_false_alarm(places):
    """Each member reports one bit to the best detector among them, which applies the OR rule."""
    misses = miss_alone(mean_snr(PRIMARY_W, places))
    head = misses.argmin()
    link = mean_snr(REPORT_W, places - places[head])
    errors = (1 - np.sqrt(link / (1 + link))) / 2
    errors[head] = 0.0
    miss = np.prod(misses * (1 - errors) + (1 - misses) * errors)
    return miss, 1 - np.prod((1 - FALSE_ALARM) * (1 - errors) + FALSE_ALARM * errors)


def detection(coalition: cr.Coalition):
    """Every member earns the probability of detection, less a barrier on false alarms."""
    miss, false_alarm = miss_and_false_alarm(coalition.network.positions[coalition.members])
    if false_alarm >= MOST_FALSE_ALARM:
        return np.zeros(len(coalition.members))
    barrier = MOST_FALSE_ALARM**2 * np.log(1 - (false_alarm / MOST_FALSE_ALARM) ** 2)
    return np.full(len(coalition.members), 1 - miss + barrier)


def mean_miss(episode: cr.Episode) -> float:
    """The mean over the SUs of their coalition's probability of a miss, in the last slot."""
    places, partition = episode.networks[-1].positions, episode.partitions[-1]
    misses = [miss_and_false_alarm(places[list(members)])[0] for members in partition]
    return np.average(misses, weights=[len(members) for members in partition])


detection.portable = mean_miss.portable = True  # so that worker processes may run them
utility = cr.Utility(detection, per_coalition=True, uses_rates=False)


def train(iterations):
    """Run `cr-coalition train` at N=10. The resulting policy can run at any N."""
    command = [sys.executable, "-c", "from baselines.cli import main; main()", "train"]
    flags = f"--mode aec --reward-sharing 1 --num-envs 32 --iterations {iterations}".split()
    with tempfile.TemporaryDirectory() as folder:
        game = f"{__file__}:utility"
        subprocess.run([*command, *flags, "--utility", game, "--out", folder], check=True)
        return baselines.make_policy(Path(folder) / "policy.safetensors")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("iterations", type=int, nargs="?", default=30)
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 20, 30, 40, 50])
    arguments = parser.parse_args()
    results = baselines.sweep(  # it adds non-cooperation and the switch rule
        {"PPO": train(arguments.iterations)},
        over={"n_sus": arguments.sizes},
        episodes=arguments.episodes,
        references=["merge-and-split"],
        utility=utility,
        metrics={"miss": mean_miss},
        lasting=False,
    )
    print(results)
    figure = results.figure("miss")
    figure.axes[0].set_ylabel("Probability of a miss")
    Path("runs").mkdir(exist_ok=True)
    figure.savefig("runs/cooperative-sensing.png", dpi=200)
