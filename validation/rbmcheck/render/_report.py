"""Sections as a folder of files, with a page and a Markdown index over them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

from rbmcheck._io._files import StrPath, provenance
from rbmcheck.render._exhibits import Figure, Section, Table
from rbmcheck.render._figures import to_data_url, to_images
from rbmcheck.render._folder import INDEX, PAGE, prepare_folder, publish
from rbmcheck.render._latex import to_latex
from rbmcheck.render._math import to_svg, with_math
from rbmcheck.render._tables import markdown_text, one_line, paragraphs, to_csv, to_markdown

# File systems allow 255 bytes, and Windows 260 in a whole path.
_LONGEST_NAME = 60


def to_record(sections: Sequence[Section], *, title: str, seed: int | None) -> dict[str, Any]:
    """What `results.json` holds: where the results came from, and every table at full precision."""
    return {
        **provenance(seed),
        "title": title,
        "sections": [
            {
                "name": section.name,
                "title": section.title,
                "text": section.text,
                "passed": section.passed,
                "tables": [
                    {**_about(table), "columns": table.columns, "rows": table.rows()}
                    for table in section.exhibits
                    if isinstance(table, Table)
                ],
                "figures": [_about(item) for item in section.exhibits if isinstance(item, Figure)],
            }
            for section in sections
        ],
    }


def write_report(
    folder: StrPath,
    sections: Sequence[Section],
    *,
    title: str,
    seed: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Path:
    """Write `sections` into `folder`, and return the path of the page.

    The folder gets `index.html`, which needs no other file and no network, `index.md` and
    `results.json`. Each section gets a subfolder, with its tables as CSV, Markdown and LaTeX and
    its figures as PDF and PNG. `progress(done, total)` is called after each table or figure.

    A LaTeX table is as `to_latex` writes it, with the label `tab:SECTION:NAME`.

    An error or Ctrl-C leaves an earlier report whole. A file that no report wrote is never
    replaced: if one is in the way, this raises `ValueError`.
    """
    prepare_folder(folder)
    files = report_files(sections, title=title, seed=seed, progress=progress)
    publish(Path(folder), files, to_record(sections, title=title, seed=seed))
    return Path(folder, PAGE)


def report_files(
    sections: Sequence[Section],
    *,
    title: str,
    seed: int | None,
    progress: Callable[[int, int], object] | None = None,
) -> dict[str, bytes]:
    """The content of each file of a report but `results.json`, by its path in the folder."""
    origin = provenance(seed)
    total = sum(len(section.exhibits) for section in sections)
    files: dict[str, bytes] = {}
    outline: list[tuple[str, Section, dict[str, Table | Figure]]] = []
    done = 0
    for place, section in zip(_file_names(s.name for s in sections), sections, strict=True):
        stems = [f"{place}/{name}" for name in _file_names(e.name for e in section.exhibits)]
        exhibits = dict(zip(stems, section.exhibits, strict=True))
        outline.append((place, section, exhibits))
        for stem, exhibit in exhibits.items():
            files |= _exhibit_files(stem, exhibit, origin)
            done += 1
            if progress:
                progress(done, total)
    files[INDEX] = _index(title, outline, origin).encode()
    files[PAGE] = _page(title, outline, origin, files).encode()
    return files


_Outline = Sequence[tuple[str, Section, Mapping[str, Table | Figure]]]


def _about(exhibit: Table | Figure) -> dict[str, str]:
    return {"name": exhibit.name, "title": exhibit.title, "caption": exhibit.caption}


def _file_names(names: Iterable[str]) -> list[str]:
    """Distinct names that are safe in a path, a link and a LaTeX label."""
    chosen: list[str] = []
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = re.sub(r"[^a-z0-9_]+", "-", letters)[:_LONGEST_NAME].strip("-") or "item"
        candidate, count = stem, 1
        while candidate in chosen:
            count += 1
            candidate = f"{stem}-{count}"
        chosen.append(candidate)
    return chosen


def _origin_line(origin: Mapping[str, Any]) -> str:
    return "; ".join(f"{key.replace('_', ' ')} {v}" for key, v in origin.items() if v is not None)


def _exhibit_files(stem: str, item: Table | Figure, origin: Mapping[str, Any]) -> dict[str, bytes]:
    if isinstance(item, Figure):
        pdf, png = to_images(item, _origin_line(origin))
        return {f"{stem}.pdf": pdf, f"{stem}.png": png}
    label = f"tab:{stem.replace('/', ':')}"
    texts = {
        "csv": to_csv(item, origin),
        "md": f"{to_markdown(item)}\n<!-- {_origin_line(origin)} -->\n",
        "tex": f"% {_origin_line(origin)}\n{to_latex(item, label)}",
    }
    return {f"{stem}.{suffix}": text.encode() for suffix, text in texts.items()}


def _index(title: str, outline: _Outline, origin: Mapping[str, Any]) -> str:
    parts = [f"# {markdown_text(title)}", markdown_text(f"Written with {_origin_line(origin)}.")]
    if len(outline) > 1:
        parts.append(
            "\n".join(f"- [{markdown_text(s.title, s._math)}](#{at})" for at, s, _ in outline)
        )
    for place, section, exhibits in outline:
        verdict = {None: "", True: ": passed", False: ": FAILED"}[section.passed]
        parts += [
            f'<a id="{place}"></a>',
            f"## {markdown_text(section.title, section._math)}{verdict}",
        ]
        parts += (markdown_text(part, section._math) for part in paragraphs(section.text))
        for stem, item in exhibits.items():
            if isinstance(item, Table):
                parts += [to_markdown(item).rstrip(), f"[CSV]({stem}.csv) · [LaTeX]({stem}.tex)"]
            else:
                name, caption = (markdown_text(t, item._math) for t in (item.title, item.caption))
                parts += [f"### {name}", caption]
                parts += [f"![{markdown_text(_label(item))}]({stem}.png)", f"[PDF]({stem}.pdf)"]
    return "\n\n".join(parts) + "\n"


def _label(item: Table | Figure) -> str:
    """A title where no formula can be set."""
    return with_math(item.title, str, lambda formula: formula[1:-1]) if item._math else item.title


def _page(
    title: str, outline: _Outline, origin: Mapping[str, Any], files: Mapping[str, bytes]
) -> str:
    import jinja2
    from markupsafe import Markup, escape

    def words(text: str, owner: Section | Table | Figure) -> str:
        line = one_line(text)
        return (
            Markup(with_math(line, lambda part: str(escape(part)), to_svg)) if owner._math else line
        )

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "line": one_line,
        "words": words,
        "label": _label,
        "paragraphs": paragraphs,
    }
    environment.tests["table"] = lambda item: isinstance(item, Table)
    source = package_files("rbmcheck.render").joinpath("_page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        title=title,
        outline=outline,
        origin=_origin_line(origin),
        image=lambda stem: to_data_url(files[f"{stem}.png"]),
    )
