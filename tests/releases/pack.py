"""Store a release's programs, with `python -m tests.releases.pack COMMIT [NAME]`, and unpack them.

The archive holds the release's tests, examples, README, docs text and docstring examples, and
`release.json`, which lists its public names and the files that it had in `stored/`.
"""

import ast
import io
import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
STORED = "tests/project/stored/"
PACKAGES = "cr_coalition_env/", "baselines/"


def git(*words):
    return subprocess.run(["git", *words], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def files_at(commit):
    """Read every file of a commit, by its path."""
    with tarfile.open(fileobj=io.BytesIO(git("archive", commit))) as tar:
        return {member.name: tar.extractfile(member).read() for member in tar if member.isfile()}


def is_program(path):
    """Whether a file is a program, or data that one reads."""
    if path.startswith((STORED, "tests/releases/")):
        return False
    if path.startswith("docs/"):
        return path.endswith((".md", ".ipynb"))
    return path.startswith(("tests/", "examples/")) or path == "README.md"


def without_pictures(text):
    """Empty each picture of a notebook. That a cell showed one is kept."""
    notebook = json.loads(text)
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            for kind in output.get("data", {}):
                if kind.startswith("image/"):
                    output["data"][kind] = ""
    return json.dumps(notebook, indent=1).encode()


def exported(tree):
    """Read a module's `__all__`, or give None."""
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return ast.literal_eval(node.value)
    return None


def docstring_examples(tree):
    """Yield the name and the docstring of each function or class that shows an example."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            text = ast.get_docstring(node) or ""
            if ">>>" in text:
                yield node.name, text


def programs_among(files):
    """Choose what the archive holds, by its path."""
    kept, public = {}, {"baselines.cli": ["main"]}
    for path, data in files.items():
        if is_program(path):
            kept[path] = without_pictures(data) if path.endswith(".ipynb") else data
        elif path.startswith(PACKAGES) and path.endswith(".py"):
            tree = ast.parse(data)
            module = path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if names := exported(tree):
                public[module] = names
            for name, text in docstring_examples(tree):
                file = f"docstrings/{module}.{name}.txt"  # two classes may share a method's name
                kept[file] = kept.get(file, b"") + f"{text}\n\n".encode()
    stored = [path for path in files if path.startswith(STORED) and not path.endswith(".tar.xz")]
    kept["release.json"] = json.dumps({"public": public, "stored": stored}, indent=1).encode()
    return kept


def archive_of(release):
    return ROOT / STORED / f"programs-{release}.tar.xz"


def stored_releases():
    return sorted(
        path.name.removeprefix("programs-").removesuffix(".tar.xz")
        for path in (ROOT / STORED).glob("programs-*.tar.xz")
    )


def pack(commit, name=None):
    """Write a commit's archive. It has no dates or owners, so the same commit gives the same."""
    short = git("rev-parse", "--short=7", f"{commit}^{{commit}}").decode().strip()
    archive = archive_of(name or short)
    programs = programs_among(files_at(commit))
    with tarfile.open(archive, "x:xz") as tar:
        for path, data in sorted(programs.items()):
            member = tarfile.TarInfo(path)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return archive


def unpack(release, folder):
    """Lay out a release's programs in a folder, with the stored files that it had."""
    with tarfile.open(archive_of(release)) as tar:
        tar.extractall(folder, filter="data")
    for path in json.loads((folder / "release.json").read_text())["stored"]:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, folder / path)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    print(pack(*sys.argv[1:]))
