import itertools
import math

import matplotlib.style
import numpy as np
import pytest
from matplotlib.transforms import Bbox
from PIL import ImageOps
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

import baselines
import cr_coalition_env as cr
from cr_coalition_env.rendering.canvas import Canvas
from cr_coalition_env.rendering.colours import recolour
from cr_coalition_env.rendering.links import links
from tests.helpers import random_game


def test_text_gives_payoffs_and_orders():
    env = cr.env(
        network=cr.Network([[7e-10, 1]], [0.5, 1], [[1, 0]]), render_mode="ansi", sensing_fraction=0
    )
    env.reset()
    assert env.render("human").split()[-5:] == ["su_0", "payoff", "0.750", "senses", "0"]


def test_a_colour_stays_with_its_coalition():
    colours = recolour({}, ((0, 1, 2), (3, 4), (5,)))
    assert colours == {(0, 1, 2): 0, (3, 4): 1}
    colours = recolour(colours, ((0, 3, 4), (1, 2), (5,)))
    assert colours == {(0, 3, 4): 1, (1, 2): 0}
    assert recolour(colours, ((0, 5), (1,), (2,), (3, 4))) == {(0, 5): 0, (3, 4): 1}


@pytest.mark.parametrize(
    "settings", [{"n_sus": 4}, {"n_sus": 10, "area_m": 1}, {"n_sus": 50, "max_coalition_size": 2}]
)
def test_no_labels_overlap(settings, monkeypatch):
    boxes, write = [], Canvas.text

    def measured(canvas, *arguments, **keywords):
        blank = Canvas(*canvas.image.size)
        write(blank, *arguments, **keywords | {"colour": (0, 0, 0)})
        boxes.append(Bbox.from_extents(ImageOps.invert(blank.image).getbbox()))

    monkeypatch.setattr(Canvas, "text", measured)
    game = cr.Game(random_game(0, **settings).network, max_coalition_size=2)
    frame = cr.draw(game, baselines.form_coalitions(game).partition, "Two\nlines")
    assert len(boxes) > 5 * settings["n_sus"]
    assert not any(a.fully_overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert frame.dtype == np.uint8


def test_bars_and_cells_show_the_payoffs_and_the_sensing_orders():
    network = cr.Network([[1e-9, 7e-10, 1], [1, 1, 3e-10]], [0.5, 0.9, 1], [[1, 1, 0], [0, 0, 1]])
    game = cr.Game(network)
    frame, payoffs = cr.draw(game, [[0], [1]]), game.payoffs([[0], [1]])
    rows = frame[[120, 156], :, 0]  # near the top of each SU's row, above its text
    bars = (rows[:, 484:570] == 140).sum(axis=1)
    np.testing.assert_allclose(bars, 78 * payoffs / payoffs.max(), atol=1)
    # Grey for the channel that is sensed first, lighter for the next, and all but white for none.
    assert rows[:, [620, 730, 840]].tolist() == [[179, 140, 247], [247, 247, 140]]


def test_links_are_a_minimum_spanning_tree():
    for points in np.random.default_rng(0).uniform(0, 400, (10, 7, 2)):
        length = sum(math.dist(line[0], line[-1]) for line in links(points, range(7), room=0))
        assert length == pytest.approx(minimum_spanning_tree(cdist(points, points)).sum())


def test_a_bad_mode_is_named():
    with pytest.raises(ValueError, match="Did you mean 'rgb_array'"):
        cr.env(render_mode="rgb")


def test_a_link_bends_round_an_su_that_is_no_member():
    points = np.array([[0.0, 0], [100, 0], [200, 0], [200, 90]])
    lines = links(points, (0, 2, 3), room=16)
    assert {tuple(end) for line in lines for end in line[[0, -1]]} == {(0, 0), (200, 0), (200, 90)}
    assert np.linalg.norm(np.concatenate(lines) - points[1], axis=1).min() >= 16


@pytest.mark.parametrize(
    "settings",
    [
        {"image.origin": "lower"},
        {"text.usetex": True},
        {"font.family": "serif", "figure.dpi": 300, "lines.linewidth": 9},
        matplotlib.style.library["dark_background"],
    ],
)
def test_a_frame_is_the_same_whatever_the_users_matplotlib_settings(settings):
    game, partition = random_game(0, n_sus=4), [[0, 2], [1], [3]]
    with matplotlib.rc_context(settings):
        frame = cr.draw(game, partition, "A title")
        assert all(matplotlib.rcParams[key] in (value, [value]) for key, value in settings.items())
    np.testing.assert_array_equal(frame, cr.draw(game, partition, "A title"))
