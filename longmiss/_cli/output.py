"""Files are written whole or not at all, and never over the input."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from . import report, sheets

FORMATS = {
    ".html": report.as_html,
    ".htm": report.as_html,
    ".tex": report.as_latex,
    ".csv": sheets.as_csv,
    ".xlsx": sheets.as_xlsx,
}


def check_target(target: Path, source: Path) -> None:
    """Raise now what would otherwise be raised after a long fit."""
    name, folder = repr(str(target)), target.resolve().parent
    if target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"--output {name} is the input file. Choose another name.")
    if target.suffix.lower() not in FORMATS:
        raise ValueError(f"--output must end in .html, .tex, .csv or .xlsx; got {name}.")
    if target.exists() and not target.is_file():
        raise ValueError(f"--output {name} is a folder or a stream, not a file.")
    if not folder.is_dir():
        raise ValueError(f"--output {name} lies in a folder that does not exist.")
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise ValueError(f"--output {name} is write-protected.")
    if target.suffix.lower() == ".xlsx":
        sheets.spreadsheet_library()


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write each beside its target, and rename them once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for target, content in contents.items():
            draft = target.resolve().with_name(f".longmiss-{secrets.token_hex(8)}")
            with draft.open("xb") as file:
                drafts[target] = draft
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target.resolve())
    except OSError as error:
        raise OSError(f"Cannot write {str(target)!r}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
