"""The command line. Each command has a file of its own, and is added here."""

from ._demo import demo
from ._fetch import fetch
from ._main import main
from ._predict import predict
from ._reproduce import reproduce
from ._run import run

__all__ = ["main"]

for _command in (demo, run, predict, fetch, reproduce):
    main.add_command(_command)
