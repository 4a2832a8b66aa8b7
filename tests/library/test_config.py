import numpy as np
import pytest

import cr_coalition_env as cr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_sus": 0}, "n_sus is 0; it must be a whole number from 1 to 2048"),
        ({"n_sus": 10**6}, "n_sus is 1000000"),
        ({"n_sus": 2.5}, "n_sus is 2.5"),
        ({"n_sus": True}, "n_sus is True"),
        ({"n_channels": "3"}, "n_channels is '3'"),
        ({"noise_dbm": np.nan}, "noise_dbm is nan"),
        ({"neighbor_range_m": np.nan}, "neighbor_range_m is nan; .* or None"),
        ({"sensing_fraction": 1}, "sensing_fraction is 1; it must be a number from 0 and below 1"),
        ({"reward": "real"}, "reward is 'real'; it must be 'expected' or 'realized'"),
        ({"consent": "no"}, "consent is 'no'"),
        ({"known_per_su": 15}, "known_per_su is 15; it must be at most n_channels"),
        ({"availability": [0.5]}, "availability has 1 values"),
        ({"availability": [2] * 14}, r"availability\[0\] is 2"),
        ({"observation_key": "action_mask"}, "observation_key is 'action_mask'"),
        ({"alpha": 0.1}, "Did you mean 'sensing_fraction'"),
        ({"n_su": 3}, "unknown setting 'n_su'. Did you mean 'n_sus'"),
    ],
)
@pytest.mark.parametrize("make", [cr.Config, cr.env, cr.vector_env])
def test_bad_settings_are_named(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(**settings)


def test_numpy_values_become_plain_and_a_config_is_frozen():
    config = cr.Config(n_channels=np.int64(2), availability=np.array([0.5, 1]), consent=np.False_)
    plain = cr.Config(n_channels=2, known_per_su=2, availability=(0.5, 1.0), consent=False)
    assert {config} == {plain}
    assert config.replace(n_channels=9, availability=None).known_per_su == 3
    with pytest.raises(ValueError, match="frozen"):
        config.n_sus = 3


def test_a_config_cannot_cancel_a_scenario(tmp_path):
    cr.Config(n_sus=6).save(tmp_path / "config.json")
    saved = cr.Config.load(tmp_path / "config.json")
    cause = r"sets speed_kmh=36.0, max_cycles=50, but the config sets speed_kmh=0.0, max_cycles=20"
    with pytest.raises(ValueError, match=cause):
        cr.env(saved, scenario="mobile")
    assert cr.env(saved, scenario="mobile", speed_kmh=36, max_cycles=50).config.n_sus == 6


def test_keywords_override_the_config_and_the_scenario():
    config = cr.env(cr.Config(n_sus=5), scenario="mobile", n_sus=6, max_cycles=7).config
    assert (config.speed_kmh, config.max_cycles, config.n_sus) == (36, 7, 6)
    with pytest.raises(ValueError, match="Did you mean 'mobile'"):
        cr.env(scenario="mobil")


def test_save_and_load(tmp_path):
    config = cr.Config(n_channels=2, availability=[0.1, 1 / 3], neighbor_range_m=7)
    config.save(tmp_path / "c.json")
    assert cr.Config.load(tmp_path / "c.json") == config


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "c.toml",
            "n_sus = 4\nn_chanels = 3",
            "line 2: unknown key 'n_chanels'. Did you mean 'n_channels'",
        ),
        ("c.toml", "\n\nn_sus = -4", "line 3: n_sus is -4"),
        ("c.toml", "n_sus = 4\navailability = [0.5,", "cut off.* line 2"),
        ("c.json", '{"n_sus": 4,\n"area', "cut off.* line 2"),
        ("c.json", '{"n_sus": 4, "n_sus": 5}', "'n_sus' is given twice"),
        ("c.json", '{"format_version": 2}', "line 1: format_version is 2, newer"),
        ("c.json", '{"format": "cr-coalition-network"}', "it must be 'cr-coalition-config'"),
        ("c.json", "[1]", "one JSON object"),
        ("c.json", " ", "empty"),
        pytest.param("c.toml", "#" * 2**21, "limit of 1 MB", id="large"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        cr.Config.load(tmp_path / name)


@pytest.mark.parametrize(
    ("make", "keyword", "meant"),
    [
        (cr.parallel_env, "rendermode", "render_mode"),
        (cr.vector_env, "n_envs", "num_envs"),
        (lambda **keywords: cr.Game(cr.Network.random(), **keywords), "consnet", "consent"),
    ],
)
def test_a_misspelt_keyword_gets_the_nearest(make, keyword, meant):
    with pytest.raises(ValueError, match=f"Did you mean '{meant}'"):
        make(**{keyword: 1})
