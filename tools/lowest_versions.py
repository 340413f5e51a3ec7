"""Print pip constraints that pin each library that users need to the lowest version declared."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    optional = [
        line for name in extras.keys() - {"test", "dev", "r", "bench"} for line in extras[name]
    ]
    for line in sorted({*project["dependencies"], *optional}):
        name, lowest = re.match(r"([\w-]+).*?>=([\d.]+)", line).groups()
        print(f"{name}=={lowest}")
    # The lowest matplotlib calls names that later versions of pyparsing deprecate.
    print("pyparsing<3.3")
