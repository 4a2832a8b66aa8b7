"""Print each declared dependency, pinned to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
print(*(requirement.split(",")[0].replace(">=", "==") for requirement in project["dependencies"]))
