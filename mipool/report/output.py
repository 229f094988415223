"""A result file of any kind."""

from pathlib import Path

from mipool.files.atomic import write_text
from mipool.files.paths import PathLike, as_path
from mipool.files.results import write_result
from mipool.problem.errors import InputError, refusal
from mipool.problem.result import Result
from mipool.problem.values import mismatch
from mipool.studies.study import Study


def check_kind(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".csv", ".xlsx", ".html"):
        raise refusal(path, "a result is written as .json, .csv, .xlsx or .html; use one of these extensions")


def save(answer: Result | Study, path: PathLike) -> None:
    """Write the kind of file that the extension names.

    A result goes to .json, .csv or .xlsx, which read back as plans, or to the .html report.
    A study goes to .json or .csv, or its figure to .png, .svg or .pdf.
    """
    file = as_path(path)
    if isinstance(answer, Study):
        from mipool.report.studies import save_study

        save_study(answer, file)
        return
    if not isinstance(answer, Result):
        raise InputError("the answer " + mismatch(answer, "a Result or a Study"))
    check_kind(file)
    if file.suffix.lower() == ".html":
        from mipool.report.html import report_html

        write_text(file, report_html(answer))
    else:
        write_result(answer, file)
