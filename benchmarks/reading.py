"""How fast, and in how much memory, history is read.

Each piece of work runs in a process of its own. The large files are synthetic, with the size and the 110
columns of the monthly files that BTS serves.
"""

from __future__ import annotations

import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import FRONTIER, Row, apart
from crewlab import build_scenarios, read_history

# Hours behind UTC in winter. The block time is what counts, so summer needs no table of its own.
AIRPORTS = {"ATL": 5, "MCO": 5, "PHL": 5, "ORD": 6, "DFW": 6, "DEN": 7, "LAS": 8, "SFO": 8, "SEA": 8}
FILLER = ',"Somewhere, ST",1234567,12.00,,,,' * 13 + ",,,"


def write_month(folder: Path, month: int, rows: int, carriers: int) -> Path:
    """One zip with `rows` flights, shared evenly by `carriers` airlines called A0, B0, ..."""
    rng = np.random.default_rng(month)
    number, day = np.divmod(np.arange(rows), 28)
    codes, behind = np.array(list(AIRPORTS)), np.array(list(AIRPORTS.values()))
    origin = number % len(codes)
    destination = (origin + 1 + number // 100 % (len(codes) - 1)) % len(codes)
    leaves, block = 360 + number * 7 % 900, 90 + number % 200
    lands = (leaves + block + 60 * (behind[origin] - behind[destination])) % 1440
    late = rng.exponential(20, rows).round() - 10

    def clock(minutes: np.ndarray) -> np.ndarray:
        return (minutes % 1440 // 60 * 100 + minutes % 60).astype(int)

    table = pd.DataFrame(
        {
            "FlightDate": np.datetime64(f"2023-{month:02}-01") + day,
            "Reporting_Airline": [f"{chr(65 + airline)}0" for airline in number % carriers],
            "Tail_Number": [f"N{tail}" for tail in number // 4],
            "Flight_Number_Reporting_Airline": number // carriers + 1,
            "Origin": codes[origin],
            "Dest": codes[destination],
            "CRSDepTime": clock(leaves),
            "DepTime": clock(leaves + late),
            "DepDelay": late,
            "CRSArrTime": clock(lands),
            "ArrTime": clock(lands + late),
            "ArrDelay": late,
            "Cancelled": 0.0,
            "Diverted": 0.0,
            "CRSElapsedTime": block,
            "LateAircraftDelay": np.where(late >= 15, late, np.nan),
        }
    )
    header = ",".join([*table.columns, *(f"Other{place}" for place in range(94))])
    body = table.to_csv(index=False, header=False, lineterminator="\n").replace("\n", f"{FILLER}\n")
    path = folder / f"{month:02}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("month.csv", f"{header}\n{body}")
    return path


def read(source: Path, carrier: str | None = None) -> int:
    return len(read_history(source, carrier=carrier))


def read_and_build(source: Path, carrier: str) -> int:
    history = read_history(source, carrier=carrier)
    build_scenarios(history.schedule("2023-04-03", "2023-04-05"), history.split("2023-04-01")[0])
    return len(history)


def reading() -> Iterator[Row]:
    yield "work", "measured"
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        source, name, carrier = FRONTIER, "Frontier", "F9"
        if not FRONTIER.exists():
            source, name, carrier = Path(small), "a synthetic airline of Frontier's size", "A0"
            for month in range(1, 7):
                write_month(source, month, 13_700, 1)
        months = [apart(write_month, Path(large), month, 600_000, 10).answer for month in range(1, 13)]
        for label, *call in (
            (f"read six months of {name} and build its scenarios", read_and_build, source, carrier),
            ("read a synthetic BTS month of 600,000 rows, zipped", read, months[0]),
            ("read a year of them, filtered to one carrier in ten", read, Path(large), "A0"),
        ):
            run = apart(*call)
            yield label, f"{run}, {run.answer:,} flights"
