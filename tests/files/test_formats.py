"""Workbooks, the files of SAS, SPSS and Stata, Parquet, and the size limits."""

import datetime
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from longmiss import DataError, DataWarning, read_table
from longmiss._files import support
from tests.files.support import as_csv, long_sample, rows_of, save, wide_sample, workbook

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
}
SAS = Path(__file__).parent / "sample.sas7bdat"  # long_sample(), written by R's haven::write_sas


def written(folder, ending, frame=None):
    path = folder / f"data.{ending}"
    WRITERS[ending](long_sample() if frame is None else frame, path)
    return path


@pytest.mark.parametrize("sample", [long_sample(), wide_sample()], ids=["long", "wide"])
@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_gives_the_clean_frame(tmp_path, ending, sample):
    path = written(tmp_path, ending, sample)
    assert_frame_equal(read_table(path), sample, rtol=1e-14)
    assert_frame_equal(read_table(path.rename(tmp_path / "wrong.CSV")), sample, rtol=1e-14)


def test_a_sas_data_set():
    assert_frame_equal(read_table(SAS), long_sample(), rtol=1e-14)


@pytest.mark.parametrize("ending", WRITERS)
def test_labels_are_tidied_and_checked_in_each_format(tmp_path, ending):
    frame = pd.DataFrame({"id": [1, 2, 3], "arm": [" Drug ", "drug", ""]})
    with pytest.warns(DataWarning, match="letter case"):
        table = read_table(written(tmp_path, ending, frame))
    assert_frame_equal(table, frame.assign(arm=["Drug", "drug", np.nan]))


@pytest.mark.parametrize("ending", [*WRITERS, "sas7bdat"])
@pytest.mark.parametrize("lost", [0.1, 0.5, 0.9])
def test_a_file_cut_short_is_refused(tmp_path, ending, lost):
    content = (SAS if ending == "sas7bdat" else written(tmp_path, ending)).read_bytes()
    path = save(tmp_path, content[: int(len(content) * (1 - lost))], f"cut.{ending}")
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_a_transport_file_with_two_data_sets_is_refused(tmp_path):
    content = written(tmp_path, "xpt").read_bytes()
    with pytest.raises(DataError, match="holds 2 data sets"):
        read_table(save(tmp_path, content + content[240:], "two.xpt"))


@pytest.mark.parametrize("n_rows", range(1, 5))
@pytest.mark.parametrize("version", [5, 8])
def test_whole_transport_files_pass(tmp_path, n_rows, version):
    frame = long_sample().head(n_rows)[["id", "age"]]
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), file_format_version=version)
    assert_frame_equal(read_table(tmp_path / "a.xpt"), frame, rtol=1e-14)


@pytest.mark.parametrize(
    ("ending", "module"),
    [("xlsx", "openpyxl"), ("sav", "pyreadstat"), ("parquet", "pyarrow.parquet")],
)
def test_a_missing_library_says_what_to_install(tmp_path, monkeypatch, ending, module):
    path = written(tmp_path, ending)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install {module.split('.')[0]}.*\[files\]"):
        read_table(path)


def test_a_sheet_with_titles_empty_rows_and_numbers_as_text(tmp_path):
    header, *rows = rows_of(long_sample())
    rows[0][4] = str(rows[0][4]).replace(".", ",")
    rows = [[None, *row] for row in [["Studie 12"], [], header, *rows[:5], [], *rows[5:]]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=rows)
    assert_frame_equal(read_table(path), long_sample())


def test_several_tables_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Long=rows_of(long_sample()), Wide=rows_of(wide_sample()))
    with pytest.raises(DataError, match=r"'Long', 'Wide' each hold a table.*sheet="):
        read_table(path)
    for sheet in ("Wide", 2):
        assert_frame_equal(read_table(path, sheet=sheet), wide_sample())
    with pytest.raises(DataError, match="no sheet 'Tall'"):
        read_table(path, sheet="Tall")


def test_padded_ids_merged_cells_and_dates_are_read_as_shown(tmp_path):
    day = datetime.datetime(2024, 2, 1)
    path = workbook(tmp_path / "a.xlsx", Data=[["id", "day"], [7, day], [None, day], [12, day]])
    book = openpyxl.load_workbook(path)
    book["Data"]["A2"].number_format = book["Data"]["A4"].number_format = "000"
    book["Data"].merge_cells("A2:A3")
    book.save(path)
    assert read_table(path).to_dict("list") == {"id": ["007", "007", "012"], "day": [day] * 3}


def test_a_formula_without_its_result_is_not_a_missing_value(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["id", "y"], [1, 2], [2, "=B2+1"]])
    with pytest.raises(DataError, match="Cell B3 holds a formula without its result"):
        read_table(path)


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_value_labels(tmp_path, ending):
    write, path = getattr(pyreadstat, f"write_{ending}"), tmp_path / f"a.{ending}"
    frame = pd.DataFrame({"arm": [2.0, 1.0, 2.0], "y": [3.0, 99.0, 5.0]})
    labels = {"arm": {1: "Placebo", 2: "Drug"}, "y": {99: "refused"}}
    write(frame, str(path), variable_value_labels=labels)
    with pytest.warns(DataWarning, match=r"'y' keeps its codes.*99 = refused.*na_values="):
        read_table(path)
    table = read_table(path, na_values={"y": 99})
    assert list(table.arm) == ["Drug", "Placebo", "Drug"]
    assert list(table.arm.cat.categories) == ["Placebo", "Drug"]
    assert list(table.y.isna()) == [False, True, False]
    assert list(read_table(path, value_labels=False).arm) == [2, 1, 2]


def test_spss_user_missing_values_are_missing(tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "y": [-9.0, 2.5]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), missing_ranges={"y": [-9]})
    assert list(read_table(tmp_path / "a.sav").y.isna()) == [True, False]


def test_parquet_keeps_its_index_and_the_order_of_categories(tmp_path):
    visit = pd.Categorical(["end", "start"], ["start", "end"], ordered=True)
    frame = pd.DataFrame({"id": [2**60, 2**60 + 1], "visit": visit})
    assert_frame_equal(read_table(written(tmp_path, "parquet", frame.set_index("id"))), frame)


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(support.MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit is 200 MB"):
        read_table(tmp_path / "large.csv")


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    path = written(tmp_path, "xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/image.bin", bytes(2_000_000))
    monkeypatch.setattr(support, "MAX_BYTES", 1_000_000)
    with pytest.raises(DataError, match=r"unpacks to 2,0.*limit is 1 MB"):
        read_table(path)


@pytest.mark.parametrize("ending", [*WRITERS, "csv"])
@pytest.mark.parametrize(("limit", "value"), [("CELLS", 200), ("COLUMNS", 4)])
def test_each_format_keeps_the_limits(tmp_path, monkeypatch, ending, limit, value):
    path = save(tmp_path, as_csv(long_sample())) if ending == "csv" else written(tmp_path, ending)
    monkeypatch.setattr(support, f"MAX_{limit}", value)
    with pytest.raises(DataError, match=f"{limit.lower()} or more, and the limit is {value}"):
        read_table(path)


@pytest.mark.parametrize("name", ["a.dta", "a.parquet"])
def test_four_byte_floats_are_the_numbers_that_were_typed(tmp_path, name):
    typed = pd.DataFrame({"id": [123456792, 2, 3], "y": [0.1, 99.9, np.nan]})
    narrow, path = typed.astype("float32"), tmp_path / name
    narrow.to_stata(path, write_index=False) if name == "a.dta" else narrow.to_parquet(path)
    assert_frame_equal(read_table(path), typed, check_exact=True)
    assert list(read_table(path, na_values=[99.9]).y.isna()) == [False, True, True]


def labelled(folder, labels):
    frame = pd.DataFrame({"id": [1, 2], "arm": [1, 9]})
    pyreadstat.write_sav(frame, folder / "a.sav", variable_value_labels={"arm": labels})
    return folder / "a.sav"


def test_doubtful_value_labels_warn(tmp_path):
    with pytest.warns(DataWarning, match="letter case"):
        read_table(labelled(tmp_path, {1: "Drug", 9: "drug"}))
    path = labelled(tmp_path, {1: "None", 9: "Missing"})
    with pytest.warns(DataWarning, match="holds 'Missing', which may"):
        read_table(path)
    assert list(read_table(path, na_values=["Missing"]).arm.isna()) == [False, True]


def test_value_labels_is_never_ignored(tmp_path):
    path = labelled(tmp_path, {1: "Drug", 9: "Placebo"})
    with pytest.raises(DataError, match="'id', which has no value labels"):
        read_table(path, value_labels=["id"])
    with pytest.raises(DataError, match="text= names too"):
        read_table(path, value_labels=["arm"], text=["arm"])
