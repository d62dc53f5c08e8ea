"""Put commits in the repository's order. asv stores author dates, which a rebase leaves behind.

A **line** is a commit and its first parents, as asv draws a branch. A commit off the line holds
other work, so beside its neighbours in time it would show steps that no commit made.
"""

import os
import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path

from rbmcheck._tools._history._project import Project

HASH = 7
_EVERY_BRANCH = "*"
_BY_DATE = "in order of their author dates, which is wrong after a rebase or a cherry-pick"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Order:
    """The measured `commits` that have a place, oldest first, and the `tags` that they bear."""

    commits: list[str]
    description: str
    notes: list[str]
    tags: dict[str, str] = field(default_factory=dict)


def order(by_date: list[str], project: Project, repo: Path | None, branch: str | None) -> Order:
    """The order of the measured commits, in the first repository that knows any of them."""
    for place in project.repositories if repo is None else [repo]:
        # `asv run TAGS` stores a tag's name in place of its hash.
        tags = _tags(place)
        hashes = list(dict.fromkeys(tags.get(commit, commit) for commit in by_date))
        if not set(hashes).isdisjoint(_line(place, _EVERY_BRANCH)):
            found = _along(place, branch or _best_tip(place, hashes, project.branches), hashes)
            return replace(found, tags={tag: each for tag, each in tags.items() if each in hashes})
    absent = "no git repository that holds these commits was found"
    if repo is not None:
        raise ValueError(f"{absent} at repo {str(repo)!r}")
    if branch is not None:
        raise ValueError(f"cannot follow branch {branch!r}: {absent}")
    return Order(by_date, "author dates", [f"{absent}, so they are {_BY_DATE}; name it by --repo"])


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _best_tip(place: Path, measured: list[str], branches: list[str]) -> str:
    """What is checked out if it was measured, as in CI. Otherwise the line with most results."""
    lines = {tip: _line(place, tip) for tip in ("HEAD", *branches)}
    if set(lines["HEAD"][-1:]).intersection(measured):
        return "HEAD"
    counts = {tip: len(set(line).intersection(measured)) for tip, line in lines.items()}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else _EVERY_BRANCH


def _along(place: Path, tip: str, by_date: list[str]) -> Order:
    line, measured, notes = _line(place, tip), set(by_date), []
    commits = [commit for commit in line if commit in measured]
    if not commits:
        raise ValueError(f"branch {tip!r} " + ("has no results" if line else "names no commit"))
    name = "all branches" if tip == _EVERY_BRANCH else tip
    if tip != _EVERY_BRANCH and commits[-1] != line[-1]:
        later = len(line) - 1 - line.index(commits[-1])
        notes.append(f"{tip} itself was not measured. Commits since the last result: {later:,}")
    if _git(place, "rev-parse", "--is-shallow-repository") == ["true"]:
        held = set(_line(place, _EVERY_BRANCH))
        if cut_off := [commit for commit in by_date if commit not in held]:
            commits = cut_off + commits
            notes.append(
                f"the clone is shallow, so the commits that it lacks come first, {_BY_DATE}; "
                "run git fetch --unshallow"
            )
    if strays := sorted(measured.difference(commits)):
        notes.append(
            f"results for {listed([commit[:HASH] for commit in strays])} are not judged or drawn: "
            f"they were rebased away or lie on a side branch, so have no place on {name}"
        )
    return Order(commits, f"git's, on {name}", notes)


def _line(place: Path, tip: str) -> list[str]:
    walk = ["--first-parent", "--end-of-options", tip]
    walk = ["--all", "--date-order"] if tip == _EVERY_BRANCH else walk
    return _git(place, "rev-list", "--reverse", *walk, "--")


def _tags(place: Path) -> dict[str, str]:
    pairs = (row.split(" refs/tags/") for row in _git(place, "show-ref", "--tags", "--dereference"))
    return {name.removesuffix("^{}"): commit for commit, name in pairs}


def _git(place: Path, *words: str) -> list[str]:
    """The lines that git prints. None if there is no git, no repository or no such commit."""
    # Inside a hook, this names the hook's repository whatever the folder.
    environment = {key: value for key, value in os.environ.items() if key != "GIT_DIR"}
    try:
        done = subprocess.run(["git", *words], cwd=place, env=environment, capture_output=True)
    except (OSError, ValueError):
        return []
    return [] if done.returncode else [r.decode(errors="replace") for r in done.stdout.splitlines()]
