"""All that release 0.1.0 offered is still there: names, arguments, flags, checks and mutants.

`saved/surface-0.1.0.json` is what this file prints when run with that release on the path.
"""

import ast
import contextlib
import functools
import importlib
import inspect
import io
import json
import re
import textwrap
from pathlib import Path
from unittest import mock

import pytest
import typer

from rbmcheck import cli, papers, studies, suite

SAVED = Path(__file__).with_name("saved") / "surface-0.1.0.json"
PACKAGES = ["cli", "laws", "papers", "render", "stats", "studies", "suite"]
MODULES = ["rbmcore", "rbmcore.schemes", "rbmcheck", *(f"rbmcheck.{name}" for name in PACKAGES)]
PLACED = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def parameters(function):
    """`[name, kind, default]` for each parameter. The default is None if there is none."""
    return [
        [name, p.kind.name, None if p.default is p.empty else re.sub("<.*>", "…", repr(p.default))]
        for name, p in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]


@functools.cache
def own_attributes(owner):
    """What a class defines, declares as a field, or assigns to `self`."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(owner)))
    assigned = {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }
    return assigned | {*vars(owner), *inspect.get_annotations(owner)}


def members(owner):
    """The parameters of each public method, and None for each other attribute."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("rbm")]
    names = set().union(*map(own_attributes, ours))
    special = {"__call__", "__bool__", "__len__", "__iter__", "__getitem__"}
    found = {}
    for name in sorted(name for name in names if name[0] != "_" or name in special):
        value = getattr(owner, name, None)
        found[name] = parameters(value) if inspect.isroutine(value) and callable(value) else None
    return found


def surface(module):
    """The same for each public name of a module, and as `Class.name` for each of its members."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        found[name] = parameters(value) if callable(value) else None
        if inspect.isclass(value):
            found |= {f"{name}.{member}": each for member, each in members(value).items()}
    return found


@functools.cache
def commands():
    """For each command, `[takes a value, required, default]` of each flag and argument."""
    groups, build = [], typer.main.get_command

    def spy(app):
        groups.append(build(app))
        return groups[-1]

    with mock.patch("typer.main.get_command", spy), contextlib.redirect_stdout(io.StringIO()):
        cli.main(["--version"])
    found = {}
    for name, command in {"": groups[0], **groups[0].commands}.items():
        flags = found[f"rbm {name}".strip()] = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            default = None if p.required else str(getattr(p.default, "value", p.default))
            spelt = [f"argument {arguments.index(p) + 1}"] if p in arguments else p.opts
            entry = [not getattr(p, "is_flag", False), p.required, default]
            flags |= dict.fromkeys([*spelt, *p.secondary_opts], entry)
    return found


def breaks(old, new):
    """The ways in which a call that suited the parameters `old` may not suit `new`."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [kind for _, kind, _ in new]:
                yield f"no longer takes *{name}"
        elif name not in today:
            yield f"lost {name}"
        else:
            new_place, new_kind, new_default = today[name]
            if kind in PLACED and (new_kind not in PLACED or new_place != place):
                yield f"moved {name}"
            if kind in NAMED and new_kind not in NAMED:
                yield f"no longer takes {name} by name"
            if default not in (None, new_default):
                yield f"has {name}={new_default}, not {default}"
    for name, kind, default in new:
        if default is None and not kind.startswith("VAR") and name not in [p[0] for p in old]:
            yield f"now needs {name}"


@pytest.fixture(scope="module")
def released():
    return json.loads(SAVED.read_text(encoding="utf-8"))


@pytest.mark.parametrize("module", MODULES)
def test_every_name_takes_the_same_arguments(released, module):
    today, faults = surface(importlib.import_module(module)), []
    for name, old in released[module].items():
        if name not in today or (old is None) != (today[name] is None):
            faults.append(f"{name} is gone, or is another kind of thing")
        elif old is not None:
            faults += [f"{name} {fault}" for fault in breaks(old, today[name])]
    assert not faults


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (lambda a=0, b=1, c=2, d=3: None, []),
        (lambda a, d=3, b=1, *, c=2: None, ["moved b"]),
        (lambda a, *, b=1, c=2: None, ["moved b"]),
        (lambda a, /, b=1, *, c=2: None, ["no longer takes a by name"]),
        (lambda a, b=5, *, d: None, ["has b=5, not 1", "lost c", "now needs d"]),
    ],
)
def test_the_comparison_sees_each_kind_of_break(new, faults):
    assert list(breaks(parameters(lambda a, b=1, *, c=2: None), parameters(new))) == faults


def test_every_command_takes_the_same_flags(released):
    for command, old in released["commands"].items():
        today = commands()[command]
        for flag, (takes_value, required, default) in old.items():
            assert flag in today, f"{command} lost {flag}"
            assert today[flag][0] == takes_value, f"{command} {flag}"
            assert required or today[flag][1:] == [False, default], f"{command} {flag}"
        assert not [flag for flag in today.keys() - old.keys() if today[flag][1]], command


class Selected(Exception):
    """Stops a run as it reaches its first entry."""


def test_every_name_in_the_catalogue_still_selects_something(released):
    def stop(done, total, name):
        raise Selected

    for run, kind in ((suite.validate, "checks"), (suite.measure_power, "mutants")):
        for name, level in released[kind].items():
            with pytest.raises(Selected):
                run(level, select=name, progress=stop)
    assert set(released["studies"]) <= set(studies.titles())
    assert set(released["papers"]) <= set(papers.NAMES)


if __name__ == "__main__":
    from rbmcheck.suite._power import all_mutants
    from rbmcheck.suite._validation import all_checks

    record = {name: surface(importlib.import_module(name)) for name in MODULES} | {
        "commands": commands(),
        "checks": {check.name: check.level for check in all_checks()},
        "mutants": {mutant.name: "quick" for mutant in all_mutants()},
        "studies": dict.fromkeys(studies.titles()),
        "papers": dict.fromkeys(papers.NAMES),
    }
    sections = [
        f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n }"
        for title, part in record.items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
