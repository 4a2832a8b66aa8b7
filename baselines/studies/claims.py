"""Every result that the paper's text states as a number, beside ours."""

from typing import Any, NamedTuple

from tabulate import tabulate

from baselines.studies.plan import READINGS

Row = dict[str, Any]


class Claim(NamedTuple):
    figure: str
    series: str
    x: float
    value: float
    words: str


CLAIMS = (
    Claim("2", "coalitions", 9, 5, "coalitions at N=9 (one run)"),
    Claim("3", "gain", 20, 86.8, "gain at N=20, %"),
    Claim("3", "optimum over switch rule", 4, 23.1, "optimum over switch rule at N=4, %"),
    Claim("3", "optimum over switch rule", 8, 19.9, "optimum over switch rule at N=8, %"),
    Claim("4", "gain", 0.5, 54.7, "gain at α=0.5, %"),
    Claim("5", "gain", 20, 63.5, "gain at K=20, %"),
    Claim("6", "mean size", 20, 3.2, "mean coalition size at N=20"),
    Claim("6", "largest size", 20, 8, "largest coalition size at N=20"),
    Claim("7", "mean known", 4, 4.8, "mean channels known at N=4"),
    Claim("7", "mean known", 20, 5.9, "mean channels known at N=20"),
    Claim("7", "most known", 4, 6, "most channels known at N=4"),
    Claim("7", "most known", 20, 12.4, "most channels known at N=20"),
    Claim("8", "coalitions", 0, 3, "coalitions at first (one run)"),
    Claim("8", "switches", 0, 8, "switches at first (one run)"),
    Claim("8", "coalitions", 1, 4, "coalitions after 1 min (one run)"),
    Claim("8", "switches", 1, 5, "switches at 1 min (one run)"),
    Claim("8", "coalitions", 4, 4, "coalitions after 4 min (one run)"),
    Claim("8", "switches so far", 4, 18, "all switches in 4 min (one run)"),
    Claim("9", "N=10", 18, 4.8, "switches per minute, N=10, 18 km/h"),
    Claim("9", "N=10", 72, 15.2, "switches per minute, N=10, 72 km/h"),
    Claim("9", "N=15", 18, 6.4, "switches per minute, N=15, 18 km/h"),
    Claim("9", "N=15", 72, 26, "switches per minute, N=15, 72 km/h"),
    Claim("10", "N=15", 18, 69.5, "lifespan, N=15, 18 km/h, s"),
    Claim("10", "N=15", 36, 53.5, "lifespan, N=15, 36 km/h, s"),
    Claim("10", "N=15", 72, 26.4, "lifespan, N=15, 72 km/h, s"),
)
_FEWEST_RUNS = 40  # the range of fewer would not hold 95% of all runs
_UNPUBLISHED = {
    "payoffs of SUs 9 and 6 alone": "1.1, 1.79",
    "the same, together": "0.38, 1.63",
    "SU 9 in each other coalition": "0.797, 0.707, 0.4624",
}


def verdict(claim: Claim, row: Row) -> str:
    """Say how our result compares with the paper's.

    A single run is compared with the range of our runs, and a mean with our confidence interval.
    """
    if "one run" in claim.words:
        if row["networks"] < _FEWEST_RUNS:
            return "too noisy to tell"
        return "typical" if row["run_low"] <= claim.value <= row["run_high"] else "unusual"
    if row["low"] is None:
        return "too noisy to tell"
    if row["low"] <= claim.value <= row["high"]:
        return "agrees" if row["high"] - row["value"] <= 0.2 * claim.value else "too noisy to tell"
    if abs(row["value"] - claim.value) <= 0.1 * claim.value:
        return "within 10%"
    return "ours lower" if row["value"] < claim.value else "ours higher"


def own_model_of(row: Row) -> str:
    """Name the user's utility and channel weights, if a row was computed with any."""
    names = {"utility": "the utility", "channel_weights": "the channel weights"}
    return " and ".join(f"{words} {row[key]}" for key, words in names.items() if key in row)


def claims_table(rows: list[Row]) -> str:
    """Compare the paper's numbers with those that were run, in a Markdown table."""
    if own := own_model_of(rows[0]):
        return f"The paper's numbers assume eqs. (1) and (13), so none is compared with {own}."
    ours = {(row["figure"], row["series"], row["x"], row["reading"]): row for row in rows}
    figures, run = ({row[key] for row in rows} for key in ("figure", "reading"))
    readings = [reading.name for reading in READINGS.values() if reading.name in run]
    lines = [
        ["2", words, values, *["-", "network not published"] * len(readings)]
        for words, values in _UNPUBLISHED.items()
        if "2" in figures
    ]
    for claim in (claim for claim in CLAIMS if claim.figure in figures):
        lines.append([claim.figure, claim.words, f"{claim.value:g}"])
        for reading in readings:
            row = ours[claim.figure, claim.series, claim.x, reading]
            interval = "" if row["low"] is None else f" [{row['low']:.1f}, {row['high']:.1f}]"
            lines[-1] += [f"{row['value']:.1f}{interval}", verdict(claim, row)]
    columns = [title for name in readings for title in (f"ours, {name}", "comparison")]
    header = ["Fig.", "quantity", "paper", *columns]
    key = f"Brackets are 95% intervals, from {max(row['networks'] for row in rows)} networks."
    if any("one run" in line[1] for line in lines):
        key += " A single run is typical if it lies in the middle 95% of ours."
    return f"{tabulate(lines, header, 'github', disable_numparse=True)}\n\n{key}"
