"""A summary of results, as text, HTML or LaTeX. Labels stay text in each."""

import html
import re
import string
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd

_WIDTH = 88
_LATEX_ROWS = 40  # a tabular cannot break, and what passes the page's end is lost
_ARTICLE_WIDTH = 345  # points, as are all widths in LaTeX
_PADDING = 6
_BREAK = r"\allowbreak{}"
_POINTS = {  # at least the width of each character in \footnotesize; any other takes 9
    **dict.fromkeys(string.ascii_uppercase.replace("M", "").replace("W", "") + "mw<>+=%&#", 7.2),
    **dict.fromkeys("abcdeghknopquvxyz_", 4.8),
    **dict.fromkeys(string.digits, 4.3),
    **dict.fromkeys("frstj()", 3.4),
    **dict.fromkeys(" -.,:[]il", 2.9),
}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after a row's end these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def escape_latex(text: object) -> str:
    escaped = re.sub(r"[\x00-\x1f\x7f]", " ", str(text)).translate(str.maketrans(_LATEX))
    return re.sub(r"(?<=-)(?=-)|(?<=[!?`])(?=`)|(?<=')(?=')", "{}", escaped)  # no ligatures


def format_value(value: object, column: object = "") -> str:
    """A table's cell. Small p-values keep their digits."""
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, bool | np.bool_ | Integral) or not isinstance(value, Real):
        return str(value)
    number, column = float(value), str(column)
    if not np.isfinite(number):
        return "" if np.isnan(number) else str(number)
    if column.startswith("p_value"):
        return f"{number:.4f}" if number >= 1e-3 else f"{number:.1e}" if number else "<1e-300"
    if column.startswith("df"):
        return f"{number:.0f}" if number == round(number) or number >= 1e3 else f"{number:.1f}"
    if column.startswith("percent"):
        return f"{number:.1f}" if number == 0 or abs(number) >= 0.05 else f"{number:.1g}"
    if column in ("t", "F", "chi2") and abs(number) < 1e6:
        return f"{number:.2f}"
    if number and not 1e-4 <= abs(number) < 1e7:
        return f"{number:.3e}"
    return f"{number:.6f}" if 0 < abs(number) < 0.01 else f"{number:.4f}"


def _cells(table: pd.DataFrame) -> tuple[list[list[str]], int]:
    """The header and rows as strings, and how many leading columns are labels."""
    columns = [
        [" ".join(map(str, name)) if isinstance(name, tuple) else str(name)]
        + [format_value(value, name) for value in values]
        for name, values in table.items()
    ]
    if isinstance(table.index, pd.RangeIndex) and table.index.name is None:
        numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
        n_labels = [*numeric, True].index(True)
    else:
        n_labels = table.index.nlevels
        columns[:0] = [
            ["" if name is None else str(name), *map(str, table.index.get_level_values(level))]
            for level, name in enumerate(table.index.names)
        ]
    return [list(row) for row in zip(*columns, strict=True)], n_labels


class Summary:
    """Results laid out for reading. Printing it gives the text form.

    Attributes
    ----------
    title : str
    facts : dict
        What was fitted, to whom and how, as pairs of strings.
    tables : dict
        Each table's heading and its DataFrame, unrounded.
    notes : list of str
        Assumptions and warnings.
    """

    __module__ = "longmiss"

    def __init__(
        self,
        title: str,
        facts: Mapping[str, object],
        tables: Mapping[str, pd.DataFrame],
        notes: Iterable[str] = (),
    ) -> None:
        self.title = title
        self.facts = {name: str(value) for name, value in facts.items()}
        self.tables = dict(tables)
        self.notes = list(notes)

    def as_text(self) -> str:
        """The summary as plain text."""
        blocks = {title: _text_table(*_cells(table)) for title, table in self.tables.items()}
        width = max([_WIDTH, *(len(line) for block in blocks.values() for line in block)])
        lines = [self.title, "=" * width]
        indent = max(map(len, self.facts), default=0) + 3
        for name, value in self.facts.items():
            lines += _wrap(value, width, f"{name}:".ljust(indent))
        for title, (header, *rows) in blocks.items():
            lines += ["", title, "-" * width, header, *rows]
        lines.append("=" * width)
        for note in self.notes:
            lines += _wrap(note, width, "- ")
        return "\n".join(lines)

    def as_html(self) -> str:
        """The summary as an HTML fragment."""
        parts = ['<div class="longmiss-summary">', f"<h2>{html.escape(self.title)}</h2>"]
        facts = "".join(_html_row(fact, "td", 2) for fact in self.facts.items())
        parts.append(f'<table class="facts">{facts}</table>')
        for title, table in self.tables.items():
            (header, *rows), n_labels = _cells(table)
            body = "\n".join(_html_row(row, "td", n_labels) for row in rows)
            parts.append(
                f"<h3>{html.escape(title)}</h3>\n<table><thead>"
                f"{_html_row(header, 'th', n_labels)}</thead>\n<tbody>{body}</tbody></table>"
            )
        parts += [f'<p class="note">{html.escape(note)}</p>' for note in self.notes]
        return "\n".join([*parts, "</div>"])

    def as_latex(self) -> str:
        """The summary as a LaTeX fragment, which needs no package and fits an ``article`` page."""
        return latex_fragment(self, _ARTICLE_WIDTH)

    def __str__(self) -> str:
        return self.as_text()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def _wrap(text: str, width: int, lead: str) -> list[str]:
    return textwrap.wrap(
        text,
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _text_table(rows: list[list[str]], n_labels: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if position < n_labels else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _html_row(cells: Sequence[str], tag: str, n_labels: int) -> str:
    sides = ["left" if position < n_labels else "right" for position in range(len(cells))]
    row = "".join(
        f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{row}</tr>"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(escape_latex, cells)) + r" \\"


def _latex_table(columns: str, lines: list[str]) -> str:
    start = rf"\noindent{{\footnotesize\setlength{{\tabcolsep}}{{{_PADDING // 2}pt}}"
    return "\n".join([rf"{start}\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}}"])


def latex_fragment(summary: Summary, width: float) -> str:
    """For a page whose lines are ``width`` points long."""
    parts = [rf"\subsection*{{{escape_latex(summary.title)}}}"]
    if summary.facts:
        facts = [_latex_row(fact) for fact in summary.facts.items()]
        parts.append(_latex_table(r"lp{0.7\linewidth}", facts))
    for title, table in summary.tables.items():
        rows, n_labels = _cells(table)
        parts.append(rf"\subsubsection*{{{escape_latex(title)}}}")
        # A visit that is a number still says whose row this is.
        if isinstance(table.index, pd.RangeIndex) and "estimate" in rows[0]:
            n_labels = max(n_labels, rows[0].index("estimate"))
        for block in _blocks(rows, n_labels, width):
            parts += _tabulars([[row[k] for k in block] for row in rows], block, n_labels)
    parts += [rf"\medskip{{\raggedright {escape_latex(note)}\par}}" for note in summary.notes]
    return "\n\n".join(parts) + "\n"


def _points(text: str) -> float:
    return sum(_POINTS.get(character, 9) for character in text)


def _blocks(rows: list[list[str]], n_labels: int, width: float) -> list[dict[int, float]]:
    """The columns of each tabular, with their widths. Every one repeats the labels."""
    if not rows:
        return []
    needs = [min(max(map(_points, column)), width) for column in zip(*rows, strict=True)]
    values = {k: min(needs[k], width / 3) for k in range(n_labels, len(needs))}
    # Labels fold into what the values leave. If that is too little, the values are split.
    room = width - sum(values.values()) - _PADDING * len(needs)
    if room < min(sum(needs[:n_labels]), width / 5 + 25 * (n_labels - 1)):
        room = width / 2 - _PADDING * n_labels
    labels: dict[int, float] = {}
    for k in sorted(range(n_labels), key=needs.__getitem__):
        labels[k] = min(needs[k], (room - sum(labels.values())) / (n_labels - len(labels)))
    blocks = [dict(sorted(labels.items()))]
    for k, need in values.items():
        used = sum(blocks[-1].values()) + _PADDING * (len(blocks[-1]) + 1)
        if used + need > width + 0.01 and len(blocks[-1]) > n_labels:
            blocks.append(dict(sorted(labels.items())))
        blocks[-1][k] = need
    return blocks


def _tabulars(rows: list[list[str]], block: dict[int, float], n_labels: int) -> list[str]:
    """One for each page. A column with a cell that folds becomes a column of paragraphs."""
    folded = [list(map(_fold, row, block.values())) for row in rows]
    folds = [max(map(len, column)) > 1 for column in zip(*folded, strict=True)]
    columns = "".join(
        f"p{{{width:.1f}pt}}" if fold else "l" if k < n_labels else "r"
        for (k, width), fold in zip(block.items(), folds, strict=True)
    )
    starts = [
        ""
        if not fold
        else rf"\{'right' if k < n_labels else 'left'}skip0pt plus1fil\parfillskip0pt\relax "
        for k, fold in zip(block, folds, strict=True)
    ]

    def line(row: list[list[str]]) -> str:
        cells = (
            "".join(escape_latex(part) + ("" if part.endswith(" ") else _BREAK) for part in cell)
            for cell in row
        )
        started = map(str.__add__, starts, (cell.removesuffix(_BREAK) for cell in cells))
        return " & ".join(started) + r" \\"

    pages: list[list[str]] = [[]]
    used = 0
    for row in folded[1:]:
        height = max(map(len, row))
        if used and used + height > _LATEX_ROWS:
            pages.append([])
            used = 0
        pages[-1].append(line(row))
        used += height
    top = [r"\hline", line(folded[0]), r"\hline"]
    return [r"\smallskip" + _latex_table(columns, [*top, *page, r"\hline"]) for page in pages]


def _fold(text: str, width: float) -> list[str]:
    lines = [""]
    for word in re.split(r"(?<=[ :\[])", text):
        for piece in [word] if _points(word.rstrip()) <= width + 0.01 else word:
            if lines[-1] and _points((lines[-1] + piece).rstrip()) > width + 0.01:
                lines.append("")
            lines[-1] += piece
    return lines
