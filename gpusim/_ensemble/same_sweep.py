"""Whether a folder holds the sweep that is asked for. Adding or removing points leaves it the same sweep."""

from contextlib import suppress
from operator import add
from pathlib import Path

from gpusim._case import Case, Point, differences, sweep_points, value_at
from gpusim._ensemble import matching
from gpusim._errors import InputError
from gpusim._storage.parts import Parts
from gpusim._storage.result_file import read_header
from gpusim._storage.sweep_folder import SweepFolder


def objection_to_sweep(folder: SweepFolder, points: list[Point], seed: int) -> InputError | None:
    """A point that both sweeps have is held against its own stored work, so it need not be here."""
    wanted, recorded = {point.identity for point in points}, folder.result_paths()
    for path in sorted(recorded, key=lambda path: path.stem not in wanted):
        if not (stored := _stored_case(path)):
            continue
        if path.stem in wanted:
            return None
        reason = _why_no_point_of(points[0], stored, path.stem)
        if not reason and folder.seed() != seed and "ensemble.seed" not in points[0].values:
            reason = f"ensemble.seed is {folder.seed()} there and {seed} here"
        return InputError(f"{folder.path} holds another sweep: {reason}.") if reason else None
    return None


def _stored_case(path: Path) -> Case | None:
    with suppress(FileNotFoundError, InputError):
        parts = Parts.find(path)
        return parts.plan.case if parts else read_header(path).case
    return None


def _why_no_point_of(sibling: Point, stored: Case, identity: str) -> str | None:
    """Why other values of the swept keys would not give the stored point."""
    try:
        values = {key: value_at(stored, key) for key in sibling.values}
        # A stored function is only its table, which has no identity. So any function stands in.
        given = {key: add if callable(value) else value for key, value in values.items() if value is not None}
        (point,) = sweep_points(sibling.case.replace({"sweep": {"points": [given]}}))
    except (InputError, IndexError):
        return "it sweeps other keys"
    if point.identity != identity and not any(map(callable, values.values())):
        return "it sweeps other keys"
    wanted = matching.completed_by(stored, point.case.replace({"ensemble.seed": None}))
    keys = [key for key in differences(stored, wanted) if key not in matching.EXTENT_KEYS]
    return "; ".join(matching.describe_difference(key, stored, wanted) for key in keys) or None
