"""Print pip constraints that hold every dependency at its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [entry for entries in project["optional-dependencies"].values() for entry in entries]
for requirement in project["dependencies"] + extras:
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?\s*>=\s*([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
    elif requirement in project["dependencies"] and ";" not in requirement:
        raise SystemExit(
            f"pyproject.toml gives no lower bound for {requirement!r}. Name one that you have run."
        )
