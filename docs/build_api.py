"""Writes api.md from the docstrings of the public names. Run by `make api`."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MODULES = (
    "rbmcore",
    "rbmcore.schemes",
    "rbmcheck",
    "rbmcheck.laws",
    "rbmcheck.suite",
    "rbmcheck.studies",
    "rbmcheck.papers",
    "rbmcheck.render",
)
TARGET = Path(__file__).with_name("api.md")
_HEADER = """# API reference

Built from the docstrings by `make api`. These names are the public interface, and programs
written against them keep working. Anything that starts with an underscore is private.
The examples assume these imports:

```python
import numpy as np
from scipy import stats

import rbmcheck
import rbmcore
```
"""


def reference() -> str:
    blocks, seen = [_HEADER], set()
    for module in map(importlib.import_module, MODULES):
        blocks += [f"## `{module.__name__}`", _prose(module)]
        for name in sorted(module.__all__):
            member = getattr(module, name)
            if callable(member) and member not in seen:
                seen.add(member)
                blocks += _entry(name, member)
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


def _entry(name: str, member: Any) -> Iterator[str]:
    yield from (f"### `{name}`", f"`{name}{_signature(member)}`", _prose(member))
    if not inspect.isclass(member):
        return
    for attribute, raw in inspect.getmembers_static(member):
        owner = next(base for base in member.__mro__ if attribute in vars(base))
        # The methods that all laws share are described once, under `Law`.
        shared = member.__name__ != "Law" and any(
            base.__name__ == "Law" and attribute in vars(base) for base in member.__mro__
        )
        if attribute.startswith("_") or shared or not owner.__module__.startswith("rbm"):
            continue
        value = getattr(member, attribute, None)
        if inspect.isroutine(value) and callable(value):
            yield from (f"**`.{attribute}{_signature(value)}`**", _prose(value))
        elif isinstance(raw, property) or inspect.ismethoddescriptor(raw):
            yield from (f"**`.{attribute}`**", _prose(raw))


def _signature(function: Any) -> str:
    """The parameters and their defaults. The annotations are too long to help here."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return re.sub(r"<(?!factory)[^>]*>+", "...", str(inspect.Signature(parameters)))


def _prose(member: Any) -> str:
    """The docstring, with its indented `name: text` entries as a list, and its example as code."""
    text = (inspect.getdoc(member) or "").partition("\n\nPYTEST_DONT_REWRITE")[0]
    if dataclasses.is_dataclass(member) and text.startswith(f"{type(member).__name__}("):
        return ""
    text, _, example = text.partition("\nExample:\n")
    code = re.sub(r"^ {4}(>>>|\.\.\.) ", "", example, flags=re.MULTILINE)
    text = re.sub(r"^(Args|Attributes|Returns|Raises):\n", r"\1:\n\n", text, flags=re.MULTILINE)
    text = re.sub(r"^ {4}(\*{0,2}\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^ {4,8}(?=\S)", "  ", text, flags=re.MULTILINE)
    return f"{text}\n```python\n{code}\n```" if code else text


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
