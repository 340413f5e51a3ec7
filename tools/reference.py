"""A hook for mkdocs that lists each package's public names on its page of the reference."""

import inspect
from pathlib import PurePosixPath

import survport
from survbase._results import Result


def _section(thing: object) -> str:
    if inspect.isclass(thing) and issubclass(thing, Result):
        return "Results"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return "Warnings and errors"
    return "Functions" if inspect.isfunction(thing) else "Classes and constants"


def with_members(markdown: str, package: str) -> str:
    """Add a directive for mkdocstrings for each name that the package defines."""
    sections: dict[str, list[str]] = {"Functions": [], "Classes and constants": [], "Results": []}
    for name in sorted(survport.__all__, key=str.lower):
        thing = getattr(survport, name)
        if getattr(thing, "__module__", "survbase").partition(".")[0] == package:
            sections.setdefault(_section(thing), []).append(f"::: {package}.{name}\n")
    parts = ["\n".join([f"## {title}\n", *names]) for title, names in sections.items() if names]
    return "\n".join([markdown, *parts])


def on_page_markdown(markdown: str, page, **_: object) -> str:
    path = PurePosixPath(page.file.src_uri)
    return with_members(markdown, path.stem) if path.parent.name == "api" else markdown
