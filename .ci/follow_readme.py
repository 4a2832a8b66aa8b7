"""Do in this folder what the README tells a newcomer to do, word for word, after the install."""

import re
import subprocess
import sys
from pathlib import Path

readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
for language, code in re.findall(r"```(\w+)\n(.*?)```", readme, re.S):
    if named := re.match(r"[#%] (\S+)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
    elif language == "python":
        subprocess.run([sys.executable, "-c", code], check=True)
    else:
        outside_a_clone = re.sub(r".*# in a clone.*\n", "", code)
        subprocess.run(["bash", "-ec", outside_a_clone], check=True, stdin=subprocess.DEVNULL)
