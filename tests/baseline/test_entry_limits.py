"""An entry's limits: a larger file is rejected unparsed, and a larger benchmark before it runs."""

import json
import tracemalloc

import numpy as np
import pytest

import baselines
from baselines.benchmarking.entries import PUBLISHED, read_entry, write_entry

QMIX = read_entry(PUBLISHED / "QMIX.json")


def file_with(folder, **changes):
    fields = json.loads((PUBLISHED / "QMIX.json").read_text())
    fields["tasks"] = {"team": fields["tasks"]["team"] | changes}
    (folder / "e.json").write_text(json.dumps(fields, separators=(",", ":")))
    return folder / "e.json"


def never(observation, mask):
    pytest.fail("the benchmark has begun")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (lambda: {"scores": [[""] * 2_000_000]}, "limit of 2,000,000 values"),
        (lambda: {"curves": [[[0, 1]] * 700_000]}, "limit of 2,000,000 values"),
        (lambda: {"notes": [[[[{}]]]] * 500_000}, "limit of 2,000,000 values"),
        (lambda: {"scores": [[""] * 150_000]}, "scores.0.0', which is '', is not valid"),
        (lambda: dict.fromkeys(map(str, range(200_000)), 0), "limit of 200,000 keys"),
        (lambda: {"scores": [[1]] * 5001, "episodes": 1}, "scores.*at most 5000"),
        (lambda: {"curves": [[[0, 1]]] * 5001}, "curves.*at most 5000"),
        (lambda: {"curves": [[[1e300, 1]]]}, "curves.0.0.0.*less than or equal"),
    ],
)
def test_a_file_past_a_limit_is_rejected_in_little_memory(changes, cause, tmp_path):
    file = file_with(tmp_path, **changes())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"e.json.*{cause}"):
            read_entry(file)
        assert tracemalloc.get_traced_memory()[1] < 50 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_a_file_that_is_full_of_scores_or_curves_opens(tmp_path):
    rng = np.random.default_rng(0)
    scores, curves = rng.uniform(1, 3, (3450, 500)), rng.uniform(1, 3, (30, 20_000, 2))
    file = file_with(tmp_path, scores=scores.tolist())
    assert file.stat().st_size > 30 << 20
    assert (read_entry(file).tasks["team"].array == scores).all()
    assert (
        read_entry(file_with(tmp_path, curves=curves.tolist())).tasks["team"].curves
        == curves.tolist()
    )


@pytest.mark.parametrize(
    ("runs", "episodes", "about", "cause"),
    [
        (5001, 1, {}, "5,001 runs in team; the limit is 5,000"),
        (4000, 10**6, {}, "new scores.*32 MB"),
        (1, 1, {"curves": [[(0, 1)]] * 5001}, "5,001 curves; the limit is 5,000"),
        (1, 1, {"curves": np.ones((700_000, 2))}, "limit of 2,000,000 values"),
        (1, 1, {"log": "x" * 2**25}, "32 MB"),
    ],
    ids=["runs", "scores", "curves", "points", "about"],
)
@pytest.mark.slow
def test_a_benchmark_whose_entry_would_be_too_large_does_not_begin(runs, episodes, about, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.benchmark({"m": [never] * runs}, ["team"], episodes, about={"m": about})


def test_what_a_folder_holds_of_an_entry_counts_too(tmp_path):
    half = "x" * 2**24
    held = QMIX.model_copy(update={"about": {"log": half}})
    write_entry(tmp_path / "entries" / "QMIX.json", held)
    with pytest.raises(ValueError, match="32 MB"):
        baselines.benchmark({"QMIX": never}, ["solo"], about={"QMIX": {"b": half}}, report=tmp_path)


def test_no_entry_is_written_that_could_not_be_read(tmp_path):
    with pytest.raises(ValueError, match="32 MB"):
        write_entry(tmp_path / "e.json", QMIX.model_copy(update={"about": {"log": "x" * 2**25}}))
    assert not [*tmp_path.iterdir()]
    with pytest.raises(ValueError, match="name has 2001 characters"):
        baselines.benchmark({"m" * 2001: never})
