"""The HTML and LaTeX reports."""

from __future__ import annotations

import base64
import datetime
import hashlib
import io
import platform
import re
import shlex
import warnings
from collections.abc import Callable, Sequence
from html import escape
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from .._describe.attendance import KINDS
from .._inference.summary import Summary, latex_fragment
from .._version import __version__
from .commands import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "matplotlib")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; color: #1d2329;
  background: white; max-width: 58rem; margin: 2.5rem auto; padding: 0 1.5rem; }
h2 { font-size: 1.7rem; line-height: 1.25; margin: 0 0 1rem; padding-bottom: .5rem;
  border-bottom: 3px solid #0072B2; }
h3, section h2 { font-size: 1.05rem; margin: 2rem 0 .5rem; padding: 0; border: 0;
  break-after: avoid; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums;
  display: block; max-width: 100%; overflow-x: auto; margin-bottom: 1.2rem; }
th, td { padding: .22rem .65rem; vertical-align: top; }
td[style*="right"] { white-space: nowrap; }
thead th { border-top: 1.5px solid; border-bottom: 1px solid; vertical-align: bottom; }
thead + tbody { border-bottom: 1.5px solid; }
thead + tbody tr:nth-child(even) { background: #f3f6f8; }
.facts td { padding-left: 0; overflow-wrap: anywhere; }
.facts td:first-child { color: #56616b; white-space: nowrap; padding-right: 1.5rem; }
.note { font-size: .88rem; color: #3c464f; margin: .4rem 0; }
.warning { background: #fff6e5; border-left: 4px solid #E69F00; padding: .5rem .9rem; }
.warning + .longmiss-summary { margin-top: 1.5rem; }
figure { margin: 2rem 0; }
figure, tr { break-inside: avoid; }
figcaption { font-size: 1.05rem; font-weight: bold; margin-bottom: .5rem; }
code { font-size: .9rem; letter-spacing: .1em; }
img { max-width: 100%; }
section { border-top: 1px solid #c9d0d6; margin-top: 2.5rem; }
@media print { body { margin: 0; max-width: none; font-size: 10pt; }
  table { display: table; overflow: visible; } }
"""
# The tables' own column names, as a reader who has never seen the library would have them.
_HEADINGS = {
    "std_err": "SE",
    "p_value": "p",
    "p_value_gg": "p (GG)",
    "chi2": "χ²",
    "df_num": "num. df",
    "df_denom": "den. df",
    "sum_sq": "sum of squares",
    "partial_eta_sq": "partial η²",
    "mc_error": "MC error",
    "percent": "%",
    "percent_missing": "% missing",
    "percent_subjects": "% of subjects",
    "percent_outcomes": "% of outcomes",
    **{
        name: name.replace("_", " ")
        for name in (
            *KINDS,
            "dropped_out",
            "new_dropouts",
            "left_missing",
            "mean_observed",
            "mean_filled",
        )
    },
}
_LINE_WIDTH = 512  # points, between the margins below
_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=15mm,includefoot]{geometry}
\begin{document}
"""


def record(words: Sequence[str], file: Path, seed: int | None) -> Summary:
    """What is needed to make the report again."""
    with file.open("rb") as source:
        digest = hashlib.file_digest(source, "sha256").hexdigest()
    versions = [f"longmiss {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    facts = {
        "Call": shlex.join(["longmiss", *words]),
        "Data": file.name,
        "SHA-256": digest,
        "Seed": "none: nothing was drawn at random" if seed is None else seed,
        "Versions": ", ".join(versions),
        "Made": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
    }
    return Summary("How this report was made", facts, {})


def as_html(findings: Findings, made: Summary, doubts: Sequence[str]) -> bytes:
    figures = [
        f"<figure><figcaption>Figure {number}. {escape(caption)}</figcaption>\n"
        f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{_drawn(plot)}"></figure>'
        for number, (caption, plot) in enumerate(findings.plots.items(), 1)
    ]
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(findings.summary.title)}: {escape(made.facts['Data'])}</title>",
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        *(f'<p class="warning"><b>Warning.</b> {escape(doubt)}</p>' for doubt in doubts),
        _for_readers(findings.summary.as_html()),
        *figures,
        f"<section>{made.as_html()}</section>\n</body>\n</html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def _for_readers(fragment: str) -> str:
    """Words for the headings of numbers, and patterns such as ``XX..`` in letters of one width."""
    fragment = re.sub(r'(?<=right">)\w+(?=</th>)', lambda m: _HEADINGS.get(m[0], m[0]), fragment)
    return re.sub(r'(?<=left">)[X.]{2,}(?=</td>)', r"<code>\g<0></code>", fragment)


def _drawn(plot: Callable[[], Figure]) -> str:
    import matplotlib
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    image = io.BytesIO()
    # Text stays text, so the reader's fonts supply the scripts that matplotlib's lack.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = plot()
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    pyplot.close(figure)
    valid = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b"", image.getvalue())
    return base64.b64encode(valid).decode()


def as_latex(findings: Findings, made: Summary, doubts: Sequence[str]) -> bytes:
    parts = [Summary("Warnings", {}, {}, doubts)] if doubts else []
    body = "\n".join(latex_fragment(part, _LINE_WIDTH) for part in [*parts, findings.summary, made])
    return f"{_PREAMBLE}\n{body}\n\\end{{document}}\n".encode(errors="replace")
