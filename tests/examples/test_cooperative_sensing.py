"""The example's game against its definition, and the script from end to end."""

import runpy
import sys

import numpy as np
import pytest
from scipy import integrate, stats

import baselines
import cr_coalition_env as cr
from examples import cooperative_sensing as example
from tests.helpers import alone

THRESHOLD = stats.chi2.isf(0.01, 10)


def integrated_miss(mean_snr):
    """The noncentral χ² statistic, averaged over an exponential SNR."""

    def density(snr):
        return stats.ncx2.cdf(THRESHOLD, 10, 2 * snr) * np.exp(-snr / mean_snr) / mean_snr

    return integrate.quad(density, 0, 200)[0]


def test_two_sus_by_hand():
    network = cr.Network(np.ones((2, 1)), [0.5], np.ones((2, 1)), [[0, 2000], [0, 1000]])
    game = cr.Game(network, utility=example.utility)
    far, near = integrated_miss(12.5), integrated_miss(100)  # the near SU is the head
    error = (1 - (10 / 11) ** 0.5) / 2  # their link has a mean SNR of 10
    miss = near * (far * (1 - error) + (1 - far) * error)
    false_alarm = 1 - 0.99 * (0.99 * (1 - error) + 0.01 * error)
    together = 1 - miss + 0.01 * np.log(1 - 100 * false_alarm**2)
    np.testing.assert_allclose(game.payoffs([[0, 1]]), [together] * 2)
    apart = 1 - np.array([far, near]) + 0.01 * np.log(0.99)
    np.testing.assert_allclose(game.payoffs(alone(2)), apart)


def test_merge_and_split_misses_less_and_keeps_the_limit_on_false_alarms():
    game = cr.Game(cr.Network.random(cr.Config(n_sus=50), 0), utility=example.utility)
    partition = baselines.merge_and_split(game)
    assert (game.payoffs(partition) >= game.payoffs(alone(50))).all()
    assert max(map(len, partition)) > 1
    assert not game.payoffs([range(50)]).any()


@pytest.mark.trainers
def test_the_script_compares_four_methods_and_plots_the_misses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example", "1", "--episodes", "3", "--sizes", "5", "8"])
    variables = runpy.run_path(example.__file__, run_name="__main__")
    summary = variables["results"].reports["n_sus"][8].summary
    lone, selfish, _, merged = (row["miss"].value for row in summary.values())
    assert max(selfish, merged) < lone
    assert variables["figure"].axes[0].get_ylabel() == "Probability of a miss"
    assert (tmp_path / "runs/cooperative-sensing.png").stat().st_size > 0
