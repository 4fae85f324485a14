"""`torchmoead flood`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from torchmoead.cli import output

if TYPE_CHECKING:
    from torchmoead.reservoir.plan import Plan

ROWS_SHOWN = 9


def flood(
    inflow: Path | None = None,
    /,
    *,
    storage: Path | None = None,
    start_level: float | None = None,
    min_level: float | None = None,
    max_level: float | None = None,
    max_release: float | None = None,
    step_hours: float | None = None,
    min_release: float = 0.0,
    max_change: float | None = None,
    final_level: tuple[float, float] | None = None,
    start_release: float | None = None,
    balance: Literal["rectangular", "trapezoidal"] = "rectangular",
    flow_unit: str | None = None,
    level_unit: str | None = None,
    storage_unit: str | None = None,
    time_column: str | None = None,
    flow_column: str | None = None,
    level_column: str | None = None,
    storage_column: str | None = None,
    inflow_step_hours: float | None = None,
    max_gap_hours: float | None = None,
    day_first: Annotated[bool | None, Parameter(negative="--no-day-first")] = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["ymd", "dmy", "mdy"] | None = None,
    time_unit: str | None = None,
    pick_release: float | None = None,
    pick_level: float | None = None,
    example: bool = False,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Plan a reservoir's releases for a flood.

    Limits and results are in m and m3/s, whatever the units of the files.

    Args:
        inflow: A table of times and inflows.
        storage: A table of levels and storage.
        start_level: The level when the flood begins, in m.
        min_level: The lowest level allowed, in m.
        max_level: The highest level allowed, in m.
        max_release: The largest release allowed, in m3/s.
        step_hours: The length of a period of the schedule.
        min_release: The smallest release allowed, in m3/s.
        max_change: The largest change in release between periods, in m3/s.
        final_level: The low and the high end of the range for the last level, in m.
        start_release: The release before the first period, in m3/s.
        balance: How the flows within a period are averaged.
        flow_unit: m3/s, L/s, ML/d, cfs, kcfs or a multiple. It overrules the header.
        level_unit: m, cm or ft. It overrules the header.
        storage_unit: m3, ML, GL, km3, acre-ft or a multiple, such as 1000m3. It overrules the header.
        time_column: The header or number of the column of times.
        flow_column: The header or number of the column of inflows.
        level_column: The header or number of the column of levels.
        storage_column: The header or number of the column of storage.
        inflow_step_hours: The time between rows, for a file without times.
        max_gap_hours: The longest gap in the record that may be interpolated.
        day_first: Whether 03/04 is the third of April, where the file leaves it open.
        decimal: The decimal mark, where a file leaves it open.
        date_order: The order of year, month and day, where the file leaves it open.
        time_unit: h, min, s, d or hhmm, for times that are plain numbers.
        pick_release: Recommend the lowest peak that needs at most this release, in m3/s.
        pick_level: Recommend the least release that keeps to this level, in m.
        example: Use a synthetic flood and curve.
        out: A folder for front.csv, schedules.csv, recommended.csv and flood.png.
        json: Print one JSON document.
    """
    from torchmoead.io.table import Table
    from torchmoead.reservoir import plan as planning
    from torchmoead.reservoir import readers
    from torchmoead.reservoir.recommendation import Wish
    from torchmoead.support.folders import claimed

    required = {
        "start_level": start_level,
        "min_level": min_level,
        "max_level": max_level,
        "max_release": max_release,
        "step_hours": step_hours,
    }
    limits: dict[str, Any] = {name: value for name, value in required.items() if value is not None}
    if example and not (inflow or storage):
        series, curve = planning.example()
        limits, title = planning.EXAMPLE_LIMITS | limits, "Synthetic example flood"
    elif example or inflow is None or storage is None:
        raise ValueError("give an inflow file and --storage CURVE, or --example alone")
    elif missing := [f"--{name.replace('_', '-')}" for name in required if name not in limits]:
        raise ValueError(f"the reservoir's limits are incomplete; add {', '.join(missing)}")
    else:
        series = readers.read_inflow(
            Table(inflow, decimal),
            time_column=time_column,
            flow_column=flow_column,
            flow_unit=flow_unit,
            step_hours=inflow_step_hours,
            max_gap_hours=max_gap_hours,
            day_first=day_first,
            date_order=date_order,
            time_unit=time_unit,
        )
        curve = readers.read_curve(
            Table(storage, decimal),
            level_column=level_column,
            storage_column=storage_column,
            level_unit=level_unit,
            storage_unit=storage_unit,
        )
        title = inflow.name
    limits |= {
        "min_release": min_release,
        "max_change": max_change,
        "final_level": final_level,
        "balance": balance,
        "start_release": start_release,
    }
    with claimed(out, planning.FILES, [inflow, storage]):
        plan = planning.make_plan(series, curve, limits, Wish(pick_release, pick_level))
        if out is not None:
            from torchmoead.reservoir.picture import draw

            planning.write_plan(plan, out)
            draw(plan, title).savefig(out / "flood.png", dpi=120)
    (_print_json if json else _print)(plan)


def _print_json(plan: "Plan") -> None:
    from torchmoead.reservoir.plan import SCHEDULE_COLUMNS, schedule_rows

    front = [{"peak_level_m": level, "peak_release_m3s": release} for level, release in plan.peaks.tolist()]
    periods = [dict(zip(SCHEDULE_COLUMNS, row, strict=True)) for row in schedule_rows(plan, plan.recommended)]
    recommended = {
        "schedule": plan.recommended + 1,
        **front[plan.recommended],
        "reason": plan.reason,
        "periods": periods,
    }
    output.print_json({"read_as": plan.readings, "limits": plan.limits, "front": front, "recommended": recommended})


def _print(plan: "Plan") -> None:
    from torchmoead.reservoir.plan import schedule_rows

    output.say("\n".join(plan.readings))
    count, best = len(plan.peaks), plan.recommended
    shown = sorted({best, *(round(row * (count - 1) / (ROWS_SHOWN - 1)) for row in range(ROWS_SHOWN))})
    output.say(f"\nThe trade-off ({len(shown)} of {count} optimal schedules)\n")
    output.print_table(
        ["schedule", "peak level (m)", "peak release (m³/s)", ""],
        [
            [row + 1, f"{plan.peaks[row, 0]:.2f}", f"{plan.peaks[row, 1]:,.1f}", "recommended" * (row == best)]
            for row in shown
        ],
    )
    output.say(f"Recommended: schedule {best + 1}, because {plan.reason}\n")
    output.print_table(
        ["until (h)", "inflow (m³/s)", "release (m³/s)", "level (m)"],
        [
            [hour, f"{inflow:,.1f}", f"{release:,.1f}", f"{level:.2f}"]
            for hour, inflow, release, level in schedule_rows(plan, best)
        ],
    )
