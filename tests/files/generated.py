"""Text files as trials have them, clean or with one oddity, and all that reading one gives."""

import random
import warnings

from longmiss._files.options import ReadOptions
from longmiss._files.read import read_numbered

KINDS = {
    "subject": lambda rng, row: str(row // 3 + 1),
    "count": lambda rng, row: str(rng.randint(-5, 2000)),
    "long count": lambda rng, row: str(rng.randrange(10 ** rng.randint(1, 15))),
    "rounded": lambda rng, row: str(round(rng.gauss(0, 9), 3)),
    "three decimals": lambda rng, row: f"{rng.uniform(1, 999):.3f}",
    "small": lambda rng, row: f"{rng.random():.3f}",
    "positive": lambda rng, row: f"{rng.randint(1, 2)}.{rng.randint(1, 9)}",
    "whole decimals": lambda rng, row: f"{rng.randint(-3, 3)}.0",
    "full": lambda rng, row: repr(rng.gauss(0, 1) * 10 ** rng.randint(-5, 5)),
    "full positive": lambda rng, row: repr(rng.uniform(40, 120)),
    "arm": lambda rng, row: rng.choice(["Placebo", "Drug, high", 'The "old" one', "5 µg"]),
    "visit": lambda rng, row: f"Week {row % 3 * 6}",
    "id": lambda rng, row: f"01-701-{1015 + row // 3}",
    "padded id": lambda rng, row: f"{row // 3:03d}",
    "date": lambda rng, row: f"2020-{rng.randint(1, 12):02d}-{rng.randint(1, 28):02d}",
    "flag": lambda rng, row: rng.choice(["TRUE", "FALSE", "true"]),
    "note": lambda rng, row: rng.choice("ab") + "x" * rng.choice([6, 7, 8, 15, 62, 63, 64, 90]),
    "empty": lambda rng, row: "",
}
# They go into the file as they stand, without quotation marks.
ODD_CELLS = [
    *["007", "00", "-01", "01.5", "00.5", " 1", "1 ", " 1.5 ", "\t2", "1\xa0", "+1", "+1.5"],
    *["-0", "-0.0", "0", "1e5", "1E5", "12E3", "1e+05", "1e-05", "1.234e5", "1e999", "1e", "1d5"],
    *["inf", "-inf", "Inf", "INF", "Infinity", "nan", "NAN", "0x10", "1_000", "\u22121", "\uff11"],
    *["9" * 15, "9" * 16, "9007199254740993", "-9007199254740993", "9" * 19, "9" * 20, "9" * 70],
    *["9007199254740993.0", "0." + "0" * 21 + "1", "0." + "1" * 23, "x" + "1" * 22 + ".5"],
    *["1,5", '"1,5"', '"1,234"', "1.234", '"1,234.5"', '"1.234,5"', "1 234", "1'234", "1.2.3"],
    *["1.10", "1.1", "2.50", "2,50", ".5", "5.", "-.5", "-", "--1", "1-", "1-2", "<0.5", "-99"],
    *["", " ", ".", ".A", "NA", " NA", '"NA"', "N/A", "NULL", "None", "null", "#REF!", "?"],
    *["Total", "Mean", "N", "n = 12", "c0", "c1", "placebo", "Placebo.", "week  6", "TRUE", "yes"],
    *["2020-02-30", "01/02/2020", '="007"', '=""', "\u200b", "\ufeff1", "e\u0301", "\x1a", "1\0"],
    *[
        '""',
        '"',
        '""""',
        '"a',
        'a"',
        'a"b',
        'a""b',
        '"a"b',
        ' "a"',
        '"a" ',
        '"a""b"',
        '"1"',
        '" 1"',
    ],
    *['"a\nb"', '"a\r\nb"', '"a\rb"', "a\rb", "a\r", "a\nb", "a\x0bb", "a\x85b", "a\u2028b"],
]
ODD_ROWS = {
    "blank": lambda cells, header: [[], cells],
    "spaces": lambda cells, header: [["  "], cells],
    "empty cells": lambda cells, header: [[""] * len(cells), cells],
    "short": lambda cells, header: [cells[:-1]],
    "long": lambda cells, header: [[*cells, "1"]],
    "trailing separator": lambda cells, header: [[*cells, ""]],
    "short and long": lambda cells, header: [cells[:-1], [*cells, "1"]],
    "header": lambda cells, header: [header, cells],
    "note": lambda cells, header: [cells, ["Source: site 3"] + [""] * (len(cells) - 1)],
    "total": lambda cells, header: [cells, ["Total", *cells[1:]]],
    "units": lambda cells, header: [["kg"] * len(cells), cells],
}
OPTIONS = [
    {"decimal": ","},
    {"decimal": "."},
    {"na_values": [-99, 1]},
    {"na_values": ["None", "-", "<0.5"]},
    {"not_missing": ["NA", "."]},
    {"text": ["c0"]},
    {"first_row": 4},
    {"last_row": 9},
    {"header_row": 2},
    {"encoding": "latin-1"},
]


def table(seed, kinds, odd=None, n_rows=24):
    """A file's bytes and its separator. ``odd`` is a key of `ODD_ROWS`, or else a cell."""
    rng = random.Random(seed)
    sep, end = rng.choice(",,,;;\t|"), rng.choice(["\n", "\r\n"])
    quoting, missing = rng.choice(["needed", "text", "all"]), rng.choice(["", "NA", "."])

    def column(kind):
        share, mark = rng.choice([0, 0, 0.3]), rng.choice(".,," if sep == ";" else ".")
        for row in range(n_rows):
            cell = KINDS[kind](rng, row).replace(".", mark)
            is_text = cell[:1].isalpha() or kind in ("arm", "id", "date")
            if quoting == "all" or (quoting == "text" and is_text) or sep in cell or '"' in cell:
                cell = '"' + cell.replace('"', '""') + '"'
            yield missing if rng.random() < share else cell

    header = [f"c{k}" if quoting == "needed" else f'"c{k}"' for k in range(len(kinds))]
    rows = [header, *map(list, zip(*map(column, kinds), strict=True))]
    place = rng.choice([0, 1, n_rows, *[rng.randint(n_rows // 2, n_rows)] * 9])
    if odd in ODD_ROWS:
        rows[place : place + 1] = ODD_ROWS[odd](rows[place], header)
    elif odd is not None:
        rows[place][rng.randrange(len(kinds))] = odd
    text = end.join(map(sep.join, rows)) + rng.choice([end, end, "", end * 2])
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])), sep


def outcome(path, options, roles):
    """The warnings, and the error or else the frame, with each float's bits."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = read_numbered(path, ReadOptions(**options), lambda cells: roles)[0]
        except ValueError as error:
            found = repr(error)
        else:
            columns = [(name, repr(c.dtype), repr(c.tolist())) for name, c in frame.items()]
            levels = [c.cat.categories.tolist() for _, c in frame.select_dtypes("category").items()]
            found = columns, levels, frame.index.tolist(), frame.index.dtype, frame.attrs
    return [(warning.category, str(warning.message)) for warning in caught], found
