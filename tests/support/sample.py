"""One small instance that uses every table, as the records and as the CSV text of a clean file."""

from typing import Any

import pytest

import mipool

CSV = {
    "settings": (
        "setting,value\nname,sample\ntime_unit,day\ncurrency,EUR\nworker_cost,8.5\nholding_rate,0.0007\n"
    ),
    "warehouses": (
        "name,echelon,lead_time,order_cost,max_stock\n"
        "North,local,3.246,0.5,4\nSouth,local,7.5,5,\nDepot,central,2,1.25,\nWorks,plant,,8,\n"
    ),
    "routes": (
        "source,target,delay,cost\n"
        "Works,Depot,8.5,1200\nDepot,North,0.5,12\nDepot,South,0.3,11\nNorth,South,1.428,1\n"
    ),
    "groups": "name,warehouse,max_wait,machines\nPresses,North,1.5,2\nLathes,South,1.212,1\n",
    "parts": (
        "name,description,failure_rate,price,repair_time\n"
        "00123,Größe 2,0.015,3928.5,3.363\n1E5,Seal,0.02,1250,7\n4711,Valve,0.25,12,1\n"
    ),
    "demand": "part,group,rate\n00123,Lathes,0.125\n",
    "stocking": "part,warehouse,lead_time,min_stock\n1E5,North,0,1\n",
}


def _cell(field: str, text: str) -> Any:
    is_name = field in ("name", "part") or text[0].isalpha()
    return text if is_name else float(text) if "." in text else int(text)


def rows(table: str) -> list[list[Any]]:
    """The header and the rows, with numbers as numbers and None in empty cells."""
    header, *lines = (line.split(",") for line in CSV[table].splitlines())
    typed = [
        [_cell(f, text) if text else None for f, text in zip(header, line, strict=True)] for line in lines
    ]
    return [header, *typed]


def records(**changes: Any) -> dict[str, Any]:
    data = dict(rows("settings")[1:])
    for table in list(CSV)[1:]:
        header, *lines = rows(table)
        data[table] = [{f: v for f, v in zip(header, line, strict=True) if v is not None} for line in lines]
    return data | changes


def sample(**changes: Any) -> mipool.Instance:
    return mipool.Instance.from_dict(records(**changes))


def faults_of(function: Any, *arguments: Any, **keywords: Any) -> list[str]:
    with pytest.raises(mipool.InputError) as caught:
        function(*arguments, **keywords)
    return [str(fault) for fault in caught.value.faults]


def only_fault(function: Any, *arguments: Any, **keywords: Any) -> str:
    """One mistake must draw one message, not a cascade."""
    faults = faults_of(function, *arguments, **keywords)
    assert len(faults) == 1, faults
    return faults[0]
