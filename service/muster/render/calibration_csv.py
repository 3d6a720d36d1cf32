"""The arrival predicted for each judged run, as a spreadsheet."""

from pathlib import Path

from muster.base.atomic_files import replacing
from muster.region.calibration.judge import Calibration


def save_predictions(calibration: Calibration, path: Path) -> None:
    """One line for each judged run, whatever its outcome, in the order of its own file."""
    rows = [run.row for run in calibration.judged.each]
    lines = ["row,min_seconds,typical_seconds,max_seconds"]
    for row, (low, typical, high) in sorted(zip(rows, calibration.predicted.arrival.tolist(), strict=True)):
        lines.append(f"{row},{low:.1f},{typical:.1f},{high:.1f}")
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
