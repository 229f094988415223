"""Reading a plan: a plan or result file, or today's stock as a table."""

from functools import partial

from mipool.files.delimited import read_delimited
from mipool.files.documents import read_document
from mipool.files.names import DELIMITED, DOCUMENTS, WORKBOOKS
from mipool.files.paths import PathLike, as_path, check_readable
from mipool.files.plan_table import PLAN_FIELDS, read_plan_table
from mipool.problem.errors import refusal
from mipool.problem.findings import Findings, describe
from mipool.problem.instance import Instance, check_instance
from mipool.problem.plan import Plan
from mipool.problem.plan_rules import validate_plan


def read_plan(path: PathLike, instance: Instance) -> Plan:
    """Read a plan or a result from .json, or a table of resource, warehouse, level and hold_back from
    .csv or .xlsx. It is checked against ``instance``, but may lie outside its limits.
    """
    check_instance(instance)
    file = as_path(path)
    check_readable(file)
    suffix = file.suffix.lower()
    if suffix in DOCUMENTS:
        findings = Findings(partial(describe, file=str(file)))
        return Plan(**validate_plan(read_document(file), instance, findings))
    if suffix in DELIMITED:
        return read_plan_table({file.stem: read_delimited(file, PLAN_FIELDS)}, file, instance)
    if suffix not in WORKBOOKS:
        raise refusal(file, "is not a plan that mipool reads; give a .json, .csv or .xlsx file")
    from mipool.files.workbook_reader import open_workbook

    with open_workbook(file) as grids:
        return read_plan_table(grids, file, instance)
