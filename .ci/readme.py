"""Run the README's bash blocks as a new user would: each in a fresh clone, line by line, exactly as written.

    python .ci/readme.py FOLDER PYTHON [PYTHON ...]

The blocks take the interpreters in turn as their ``python3``. They find no data sets, compiler or browser, and pip
may only install wheels. Three kinds of line get help from outside:

- ``make lab`` is shut down once it serves the notebooks and the manual;
- a bare ``pytest`` collects every test and runs a few, since ``make test`` runs them all;
- a line that names ``cells.h5ad``, the reader's own file, finds a small one.
"""

from __future__ import annotations

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

ROOT = Path(__file__).resolve().parents[1]
HIDDEN = re.compile(
    r"(.*-)?(cc|c\+\+|c[89]9|gcc|g\+\+|gfortran|clang.*|chromium.*)(-[\d.]+)?|python.*|pip[\d.]*"
)
UNSET = re.compile(r"BGMGEN_.*|PYTEST_.*|PYTHON.*|MAKE.*|VIRTUAL_ENV|VENV|PIP|KNOCKOFFS|OLDEST")
FEW_TESTS = "-k 'test_docs or test_result.py'"
OWN_FILE = """
import anndata, numpy
treated = numpy.arange(300) % 2 == 1
means = numpy.where(numpy.outer(treated, numpy.arange(60) < 5), 9, 5)
cells = anndata.AnnData(numpy.random.default_rng(0).poisson(means))
cells.obs["condition"] = numpy.where(treated, "stim", "ctrl")
cells.write_h5ad("cells.h5ad")
"""


def blocks(readme: str) -> list[list[str]]:
    found = re.findall(r"^```(?:bash|sh)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    return [[line for line in block.replace("\\\n", "").splitlines() if line.strip()] for block in found]


def words(line: str) -> list[str]:
    return shlex.split(line, comments=True)


def bare_machine(folder: Path, python: str) -> dict[str, str]:
    """An environment whose PATH has the system's tools and this Python, but no compiler or browser."""
    tools = folder / "bin"
    tools.mkdir(parents=True)
    system = {path.name: path for place in os.defpath.split(os.pathsep) for path in Path(place).iterdir()}
    links = {name: path for name, path in system.items() if not HIDDEN.fullmatch(name)}
    for name, path in (links | {"make": shutil.which("make"), "python3": python}).items():
        (tools / name).symlink_to(str(path))
    return {name: value for name, value in os.environ.items() if not UNSET.fullmatch(name)} | {
        "PATH": str(tools),
        "CC": "false",
        "CXX": "false",
        "PIP_ONLY_BINARY": ":all:",  # A wheel that pip once built here would hide the need for a compiler.
        "PIP_PROGRESS_BAR": "off",
        "BGMGEN_CACHE": str(folder / "cache"),
        "CI": "true",  # Some users' shells have it, and it must change nothing.
    }


def script(lines: list[str]) -> str:
    """The lines for one shell, each checked: `set -e` would overlook the failure of `a` in `a && b`."""
    parts = []
    for line in lines:
        if "cells.h5ad" in words(line):
            parts.append(f"python3 -c {shlex.quote(OWN_FILE)} || exit")
        parts.append(f"export PYTEST_ADDOPTS={shlex.quote(FEW_TESTS if 'pytest' in words(line) else '')}")
        parts += [f'echo "[$SECONDS s] $" {shlex.quote(line)}', line, "[ $? = 0 ] || exit 1"]
    return "\n".join(parts)


def try_lab(line: str, clone: Path, environment: dict[str, str]) -> None:
    """Start JupyterLab on the loopback address, see that it serves the notebooks, and shut it down."""
    home = clone.parent / "jupyter"
    home.mkdir()
    settings = {"ip": "127.0.0.1", "allow_root": True, "open_browser": False}
    config = {"ServerApp": settings, "LabApp": {"open_browser": False}}
    (home / "jupyter_server_config.json").write_text(json.dumps(config), encoding="utf-8")
    environment = environment | {"JUPYTER_CONFIG_DIR": str(home), "JUPYTER_RUNTIME_DIR": str(home)}

    def ask(path: str, method: str = "GET") -> bytes:
        [record] = home.glob("jpserver-*.json")
        server = json.loads(record.read_bytes())
        headers = {"Authorization": f"token {server['token']}"}
        request = Request(f"http://127.0.0.1:{server['port']}/{path}", headers=headers, method=method)
        with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
            return response.read()

    process = subprocess.Popen(["bash", "-c", script([line])], cwd=clone, env=environment, process_group=0)
    try:
        deadline, listing = time.monotonic() + 600, b""
        while not listing and process.poll() is None and time.monotonic() < deadline:
            time.sleep(1)
            with suppress(OSError, ValueError):
                listing = ask("api/contents/notebooks")
        if b"quickstart.ipynb" not in listing or b"JupyterLab" not in ask("lab"):
            sys.exit("make lab did not serve the notebooks.")
        ask("api/contents/docs/data.md")  # The notebooks link to the manual.
        ask("api/shutdown", "POST")
        if process.wait(60):
            sys.exit("make lab ended with an error.")
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def run_block(lines: list[str], folder: Path, python: str) -> None:
    environment, clone = bare_machine(folder, python), folder / "clone"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    servers = [line for line in lines if words(line) == ["make", "lab"]]
    commands = script([line for line in lines if line not in servers])
    if subprocess.run(["bash", "-c", commands], cwd=clone, env=environment).returncode:
        sys.exit("The last command shown, from the README, failed.")
    if any("demo" in words(line) for line in lines) and not (clone / "results/demo/report.html").is_file():
        sys.exit("The demo wrote no results/demo/report.html.")
    for line in servers:
        try_lab(line, clone, environment)


def main(folder: str, *pythons: str) -> None:
    found = blocks((ROOT / "README.md").read_text(encoding="utf-8"))
    commands = [words(line) for lines in found for line in lines]
    if ["make", "demo"] not in commands or ["make", "test"] not in commands:
        sys.exit("No bash block of the README has the lines `make demo` and `make test`.")
    for number, (lines, python) in enumerate(zip(found, cycle(pythons)), 1):
        print(f"Block {number} of the README, on {python}", flush=True)
        run_block(lines, Path(folder).absolute() / str(number), python)
    print(f"The README's {len(commands)} commands work.")


if __name__ == "__main__":
    main(*sys.argv[1:])
