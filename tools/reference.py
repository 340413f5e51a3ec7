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


def _entry(package: str, name: str) -> str:
    """Return a name's directive, and for a result what mkdocstrings cannot see in its source."""
    thing, parts = getattr(survport, name), [f"::: {package}.{name}\n"]
    if _section(thing) == "Results":
        for key, method in inspect.getmembers(thing, inspect.isfunction):
            # A method that is written in another file, and assigned in the class.
            if key[0] != "_" and "." not in method.__qualname__:
                path = f"{method.__module__}.{method.__name__}"
                parts.append(f"::: {path}\n    options: {{heading_level: 4}}\n")
        components = ", ".join(f"`{key}`" for key in Result.keys(object.__new__(thing)))
        parts.append(f"**Every component of `{name}`:** {components}.\n")
    return "\n".join(parts)


def with_members(markdown: str, package: str) -> str:
    """Add a directive for mkdocstrings for each name that the package defines."""
    sections: dict[str, list[str]] = {"Functions": [], "Classes and constants": [], "Results": []}
    for name in sorted(survport.__all__, key=str.lower):
        thing = getattr(survport, name)
        if getattr(thing, "__module__", "survbase").partition(".")[0] == package:
            sections.setdefault(_section(thing), []).append(_entry(package, name))
    parts = ["\n".join([f"## {title}\n", *names]) for title, names in sections.items() if names]
    return "\n".join([markdown, *parts])


def on_page_markdown(markdown: str, page, **_: object) -> str:
    path = PurePosixPath(page.file.src_uri)
    return with_members(markdown, path.stem) if path.parent.name == "api" else markdown
