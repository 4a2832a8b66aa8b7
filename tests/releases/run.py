"""Run each release's own programs against today's code. Unknown options are passed to pytest."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.releases import sources
from tests.releases.pack import ROOT, stored_releases, unpack

HERE = Path(__file__).parent
SETTINGS = """[pytest]
testpaths = tests
markers =
    slow
    trainers
    benchmarl
    rllib
"""


def read_left_out():
    """Read left-out.txt, as a list of (entry, reason) for each release."""
    left_out, reason = {release: [] for release in stored_releases()}, None
    for line in (HERE / "left-out.txt").read_text(encoding="utf-8").splitlines():
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not line.startswith(" "):
            reason = line
            continue
        releases, _, entry = line.partition(" tests/")
        if not (reason and entry and releases.split()) or set(releases.split()) - set(left_out):
            sys.exit(f"left-out.txt: expected stored releases and then a test, but found {line!r}")
        for release in releases.split():
            left_out[release].append((f"tests/{entry}", reason))
    return left_out


def prepare(release, folder, left_out, already_run):
    """Unpack a release, and write the plan that `plugin.py` follows.

    `already_run` gives the release in which each program was run, and gains this release's.
    """
    unpack(release, folder)
    plan = {"left_out": left_out, "repeated": [], "private": {}}
    listed = {entry.partition("[")[0] for entry, _ in left_out}
    for test, code in sources.tests_in(folder).items():
        plan["private"][test] = sources.private_attributes(code)
        program = sources.fingerprint(folder, code)
        if program in already_run:
            plan["repeated"].append((test, f"The same program ran with {already_run[program]}."))
        elif test not in listed and test.partition("::")[0] not in listed:
            already_run[program] = release
    (folder / "plan.json").write_text(json.dumps(plan))
    (folder / "pytest.ini").write_text(SETTINGS)
    shutil.copy(HERE / "plugin.py", folder / "conftest.py")
    shutil.copy(HERE / "checks.py", folder / "tests" / "test_release.py")
    if (HERE / "programs" / release).exists():
        shutil.copytree(HERE / "programs" / release, folder / "programs")


def passes(folder, source, options):
    """Run pytest on a prepared release, with the packages of `source`."""
    variables = {
        "PYTHONPATH": os.pathsep.join(map(str, [HERE / "startup", folder, source])),
        "RELEASE_FOLDER": str(folder),
        "RELEASE_SOURCE": str(source),
        "OMP_NUM_THREADS": "1",
    }
    command = [sys.executable, "-m", "pytest", *options]
    return subprocess.run(command, cwd=folder, env=os.environ | variables).returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--release", action="append", choices=stored_releases(), help="run only this one"
    )
    parser.add_argument(
        "--source", type=Path, default=ROOT, help="the tree to test, by default this checkout"
    )
    arguments, options = parser.parse_known_args()
    left_out, already_run, failed = read_left_out(), {}, []
    if arguments.source == ROOT:  # a program that is still one of our own tests runs with those
        for code in sources.tests_in(ROOT).values():
            already_run[sources.fingerprint(ROOT, code)] = "today's tests"
    with tempfile.TemporaryDirectory() as scratch:
        for release in arguments.release or stored_releases():
            print(f"\nThe programs of {release}", flush=True)
            folder = Path(scratch, release).resolve()
            prepare(release, folder, left_out[release], already_run)
            if not passes(folder, arguments.source.resolve(), options):
                failed.append(release)
    if failed:
        sys.exit(f"\nThe check failed for {', '.join(failed)}.")


if __name__ == "__main__":
    main()
