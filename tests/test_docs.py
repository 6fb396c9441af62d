"""What can be checked without building the site. `make docs` checks the built pages as well."""

import inspect
import json
import re
from pathlib import Path

import click
import pytest

import bgmgen as bg
from bgmgen.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    return "\n".join("".join(c["source"]) for c in json.loads(text)["cells"] if c["cell_type"] == "markdown")


def test_every_public_name_is_in_the_reference():
    """``automodule`` lists each name of ``__all__`` that has a docstring."""
    page = prose(ROOT / "docs" / "api.md")
    modules = [bg, *filter(inspect.ismodule, (getattr(bg, name) for name in bg.__all__))]
    assert set(re.findall(r"automodule:: (\S+)", page)) == {module.__name__ for module in modules}
    members = {
        (module.__name__, name): getattr(module, name) for module in modules for name in module.__all__
    }
    assert not [name for name, member in members.items() if not member.__doc__]
    assert all(f"py:data:: {name}\n" in page for name in re.findall(r":exclude-members: (.*)", page))


def commands(group, prefix="bgmgen"):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


COMMANDS = dict(commands(main))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_on_its_page(name):
    command, page = COMMANDS[name], prose(ROOT / "docs" / "cli.md")
    assert name in page
    mentioned = set(re.findall(r"--[\w-]+", page))
    options = [option for option in command.params if isinstance(option, click.Option)]
    assert not [option.opts for option in options if not mentioned & {*option.opts, *option.secondary_opts}]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_links_within_the_project_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
