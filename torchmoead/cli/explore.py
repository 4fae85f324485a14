"""`torchmoead explore`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from torchmoead.cli import output
from torchmoead.cli.score import Several
from torchmoead.cli.spaces import load_space, require_space_alone


def explore(
    file: Path,
    /,
    *,
    out: Path | None = None,
    columns: Annotated[list[str] | None, Several] = None,
    maximize: Annotated[list[int] | None, Several] = None,
    decimal: Literal[".", ","] | None = None,
    header: Annotated[bool | None, Parameter(negative="--no-header")] = None,
    violation_column: str | None = None,
    all_rows: bool = False,
    space: str | None = None,
    noisy: bool = False,
) -> None:
    """Write an interactive page on which to see a front and choose from it. It needs no server and no network.

    Args:
        file: A saved result, a folder of `run`, or any table of fronts that `score` reads.
        out: The page; by default beside the file, with the ending .html.
        columns: The headers or numbers of the objectives' columns.
        maximize: The objectives that are maximised, counted from 1, if the table does not say.
        decimal: The decimal mark, where the table leaves it open.
        header: Whether a first row such as 0,1 is a header, where the table leaves it open.
        violation_column: The column that is above 0 in an infeasible row.
        all_rows: Keep the rows that are marked as infeasible or failed.
        space: The space of `suggest`, if the file is its sheet. The page then shows the rows that hold its limits.
        noisy: With --space, show estimates in the place of noisy measurements.
    """
    from torchmoead.explorer import MARK, designs, page
    from torchmoead.io.fronts import Options, stored_result_at
    from torchmoead.search.result import Result
    from torchmoead.search.sheet_designs import read_sheet
    from torchmoead.support import checks
    from torchmoead.support.folders import begins_like
    from torchmoead.support.targets import header_marks

    require_space_alone(
        space, noisy, columns=columns, maximize=maximize, header=header, violation_column=violation_column
    )
    stored = stored_result_at(file)
    out = out or (stored or file).with_suffix(".html")
    if out.exists() and not begins_like(out, MARK):
        raise ValueError(f"{out} is not a page that we wrote, and would be overwritten; choose another --out")
    if stored is not None and (columns or maximize or space):
        raise ValueError("a saved result knows its objectives; leave out --columns, --maximize and --space")
    try:
        if stored is not None:
            Result.load(stored).explore(out, title=file.name)
        elif space is not None:
            reading = read_sheet(file, load_space(space, noisy), decimal, all_rows=all_rows)
            if not len(reading.designs.minimized):
                raise ValueError(
                    f"{file} has no finished row within the limits ({reading.remark}); "
                    "run more experiments, or see those that break a limit with --all-rows"
                )
            page.explore(reading.designs, file.name, out)
            output.say(f"{file}: {reading.remark}")
        else:
            found = designs.of_table(file, Options(columns, decimal, header, None, None, violation_column, all_rows))
            flagged = {checks.whole("--maximize", each, 1, len(found.maximize)) - 1 for each in maximize or ()}
            if any(found.targets[index] is not None for index in flagged):
                raise ValueError("--maximize names an objective that has a target; leave it out")
            senses = tuple(flag or index in flagged for index, flag in enumerate(found.maximize))
            page.explore(found._replace(maximize=senses), file.name, out)
            marks = header_marks(senses, found.targets)
            named = (name + (mark or " (min)") for (name, _), mark in zip(found.objectives, marks, strict=True))
            output.say(f"The objectives are {', '.join(named)}; --columns and --maximize change that.")
    except ImportError as error:
        raise ValueError(str(error)) from None
    output.say(f"The page is {out}")
