"""`read_table`: tell a file's format from its first bytes, and hand it to that format's reader."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._exceptions import DataError
from .codes import Role
from .conversion import convert
from .delimited import read_delimited
from .layout import find_table
from .options import ReadOptions
from .parquet import read_parquet
from .r_frames import read_r
from .r_objects import R_ENDINGS, is_r_file
from .statistical import FORMATS, read_statistical
from .support import check_bytes, local_path
from .typed import finish
from .workbook import read_workbook

# How each format's files begin, and the endings that they go by.
_FORMATS = {
    "xlsx": (rb"PK\x03\x04", (".xlsx", ".xlsm")),
    "parquet": (rb"PAR1[\x00-\x1f]", (".parquet", ".pq")),
    "sas7bdat": (rb"\x00{12}\xc2\xea\x81\x60", (".sas7bdat",)),
    "xport": (rb"HEADER RECORD\*{7}LIB", (".xpt",)),
    "sav": (rb"\$FL[23]", (".sav", ".zsav")),
    "dta": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", (".dta",)),
    "por": (rb"(?s).{,60}SPSS PORT FILE", (".por",)),
}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed",
    rb"%PDF-": "a PDF document",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "HTML or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
}
_GRID_OPTIONS = ("header_row", "first_row", "last_row", "decimal", "dayfirst")


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    na_values: Iterable[Any] | Mapping[str, Any] | float | None = None,
    not_missing: Iterable[str] | Mapping[str, Any] | None = None,
    text: Iterable[str] | None = None,
    value_labels: bool | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, SAS, SPSS, Stata, R or Parquet file, as people really save it.

    The format, encoding, separator, decimal mark and header are found from the file. Where it is
    ambiguous, an error or a warning names the argument that settles it.

    Parameters
    ----------
    path : str or path
        A local file of at most 200 MB, 20 million cells and 20,000 columns. Formats other than
        text need the extra ``files``.
    sheet : str or int, optional
        A workbook's sheet, by its name or its position from 1. Needed if several hold a table.
        Likewise one of the data frames in an R file.
    header_row, first_row, last_row : int, optional
        The row of column names, and the first and last rows of data. Rows count from 1, as in an
        editor or a spreadsheet.
    encoding : str, optional
        For a file that does not mark its own, such as ``"cp1250"``.
    sep : str, optional
        The character between columns.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then separate thousands.
    dayfirst : bool, optional
        Whether "01/02/2024" is the first of February.
    na_values : list or dict, optional
        Values that mean missing, besides blanks, "NA", "." and the like. A dict gives them by
        column.
    not_missing : list or dict, optional
        Words that are labels, such as "None" or "NA". A dict gives them by column.
    text : list of str, optional
        Columns to keep as text.
    value_labels : bool or list of str, optional
        The columns of an SPSS, Stata or R file whose codes are replaced by their labels. By
        default, all whose every code has a label.

    Returns
    -------
    DataFrame
        The variable labels of a SAS, SPSS, Stata or R file are in ``attrs["labels"]``.

    Raises
    ------
    DataError
        If the file is too large, damaged or ambiguous.
    ImportError
        If its format needs a library that is not installed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "export.csv")
    ...     _ = path.write_text("Studie 12\\n\\nid;Größe\\n007;1,82\\n008;.\\n", encoding="cp1252")
    ...     longmiss.read_table(path)
        id  Größe
    0  007   1.82
    1  008    NaN
    """
    options = ReadOptions(
        sheet=sheet,
        header_row=header_row,
        first_row=first_row,
        last_row=last_row,
        encoding=encoding,
        sep=sep,
        decimal=decimal,
        dayfirst=dayfirst,
        na_values=na_values,
        not_missing=not_missing,
        text=text,
        value_labels=value_labels,
    )
    return read_numbered(path, options)[0].reset_index(drop=True)


def read_numbered(
    path: str | os.PathLike[str],
    options: ReadOptions,
    roles: Callable[[pd.DataFrame], Mapping[str, Role]] = lambda cells: {},
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the columns whose codes were replaced by their value labels.

    The index holds the rows' numbers in the file, which messages can then quote. ``roles`` tells
    from the first row of a text file or a workbook which columns the caller uses as labels.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file; got a {type(path).__name__}.")
    path = local_path(path)
    size = path.stat().st_size
    if not path.is_file():
        raise DataError(f"{str(path)!r} is a folder or a stream, not a file.")
    if size == 0:
        raise DataError("The file is empty.")
    check_bytes(size)
    form = _find_format(path)
    if form == "parquet":
        options.refuse_others("a Parquet file", ())
        return finish(read_parquet(path), options)
    if form == "r":
        options.refuse_others("an R file", ("sheet", "encoding", "value_labels"))
        return finish(read_r(path, options.sheet, options.encoding), options)
    if form in FORMATS:
        program, kind = FORMATS[form]
        labelled = () if program == "SAS" else ("value_labels",)
        options.refuse_others(kind, labelled if form == "por" else ("encoding", *labelled))
        return finish(read_statistical(path, form, options.encoding), options)
    if form == "xlsx":
        options.refuse_others("a workbook", (*_GRID_OPTIONS, "sheet"))
        grid = read_workbook(path, options).tidied()
    else:
        options.refuse_others("a text file", (*_GRID_OPTIONS, "encoding", "sep"))
        grid = read_delimited(path, options)
    body, names = find_table(grid, options)
    options.check_columns(names)
    first = pd.DataFrame(body.block(0, 1), columns=names, dtype=object)
    return convert(body, names, options, roles(first)), []


def _find_format(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(200)
    for form, (signature, _) in _FORMATS.items():
        if re.match(signature, start):
            return form
    if is_r_file(path):
        return "r"
    for signature, kind in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise DataError(f"{path.name!r} is {kind}. Save the table as plain xlsx or CSV.")
    for form, (_, endings) in _FORMATS.items():
        if path.suffix.lower() in endings:
            return form
    return "r" if path.suffix.lower() in R_ENDINGS else "text"
