"""The names of the methods in a comparison."""

import numpy as np
import pytest

import baselines

SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}


def stay(observation, mask):
    return 0


@pytest.mark.parametrize("name", ["learned-local", "join largest", "ask-largest"])
def test_a_users_row_keeps_a_name_that_we_shipped_later(name):
    report = baselines.compare({name: stay}, 2, against=name, references=[], **SMALL)
    assert list(report.summary) == ["non-cooperative", "switch-rule", name]
    assert report.summary[f"{name} (yours)"] is report.summary[name]  # the key of 0.3.0
    np.testing.assert_array_equal(report.scores(f"{name} (yours)"), report.scores(name))
    assert report.scores(name, "switches").max() == 0


def test_a_users_row_keeps_a_name_that_we_ship_in_future(monkeypatch):
    monkeypatch.setitem(baselines.registry.POLICIES, "new", baselines.registry.POLICIES["random"])
    assert "new" in baselines.compare({"new": stay}, 1, references=[], **SMALL).summary
