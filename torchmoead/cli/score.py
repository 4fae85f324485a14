"""`torchmoead score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from torchmoead.cli import output
from torchmoead.cli.spaces import load_space, require_space_alone

if TYPE_CHECKING:
    from torchmoead.indicators.scoring import Yardstick
    from torchmoead.io.fronts import Fronts

Several = Parameter(consume_multiple=True)
MOST_PAIRED_POINTS = 5000


def score(
    *files: Path,
    reference: Path | None = None,
    problem: str | None = None,
    reference_point: Annotated[list[float] | None, Several] = None,
    normalize: bool = False,
    maximize: Annotated[list[int] | None, Several] = None,
    columns: Annotated[list[str] | None, Several] = None,
    decimal: Literal[".", ","] | None = None,
    reference_columns: Annotated[list[str] | None, Several] = None,
    header: Annotated[bool | None, Parameter(negative="--no-header")] = None,
    run_column: str | None = None,
    algorithm_column: str | None = None,
    violation_column: str | None = None,
    all_rows: bool = False,
    json: bool = False,
    space: str | None = None,
    noisy: bool = False,
) -> None:
    """Compute every indicator for every run in files of fronts.

    Args:
        files: Saved results, folders of `run`, CSV or xlsx tables, or the files of pandas, Optuna, moocore, jMetal
            and the MOEA Framework.
        reference: A file with the reference front. If it has several runs, their joint front counts. With
            --space, it is by default the joint front of the sheets.
        problem: A built-in problem whose true front is the reference.
        reference_point: For the hypervolume; by default a tenth of the range past the reference front.
        normalize: Scale each objective so that the reference front spans 0 to 1.
        maximize: The objectives that are maximised, counted from 1, if the files do not say.
        columns: The headers or numbers of the objectives' columns in the scored files.
        decimal: The decimal mark, where a file leaves it open.
        reference_columns: The headers or numbers of the objectives' columns in the reference.
        header: Whether a first row such as 0,1 is a header, where a file leaves it open.
        run_column: The column that divides the runs, or none.
        algorithm_column: The column that divides the algorithms, or none.
        violation_column: The column that is above 0 in an infeasible row.
        all_rows: Keep the rows that are marked as infeasible or failed.
        json: Print one JSON document.
        space: The space of `suggest`, if the files are its sheets. The front of the rows within its limits counts.
        noisy: With --space, score estimates in the place of noisy measurements.
    """
    from torchmoead import problems
    from torchmoead.indicators import scoring
    from torchmoead.io.fronts import Options
    from torchmoead.io.matching import load_matched
    from torchmoead.search.sheet_designs import load_sheets
    from torchmoead.support import checks

    if not files or (reference and problem) or not (reference or problem or space):
        raise ValueError("give one or more files, and either --reference FRONT or --problem NAME")
    options = Options(columns, decimal, header, run_column, algorithm_column, violation_column, all_rows)
    count = len(reference_point) if reference_point else None
    flags = {"columns": columns, "maximize": maximize, "header": header, "run_column": run_column}
    require_space_alone(space, noisy, **flags, algorithm_column=algorithm_column, violation_column=violation_column)
    if space is None:
        loaded, target = load_matched(files, options, reference, reference_columns, count)
    else:
        loaded, target = load_sheets(files, load_space(space, noisy), options, reference, reference_columns)
    n_obj = loaded[0][1].F.shape[-1]
    flagged = {checks.whole("--maximize", number, 1, n_obj) - 1 for number in maximize or ()}
    for fronts in filter(None, [target, *(fronts for _, fronts in loaded)]):
        flagged |= {index for index, flag in enumerate(fronts.maximize) if flag}
    senses = [index in flagged for index in range(n_obj)]
    if target is None and problem is None:
        front = scoring.pooled_front([fronts.F for _, fronts in loaded], senses)
        if not len(front):
            raise ValueError(f"{files[0]} has no finished row within the limits; run more experiments")
    elif target is None:
        if flagged:
            raise ValueError(
                f"{problem} is minimised, but some objectives here are maximised; pass --reference instead"
            )
        front = problems.get(str(problem), n_obj=n_obj).pareto_front()
    else:
        front = scoring.reference_front(target.F, senses, str(reference))
    yardstick = scoring.Yardstick.around(front, senses, reference_point, normalize=normalize)
    document = {
        "reference_points": len(front),
        "reference_read_as": target.reading if target else None if problem else "the joint front of the sheets",
        "ideal": yardstick.ideal.tolist(),
        "reference_point": yardstick.reference_point.tolist(),
        "maximize": senses,
        "normalize": normalize,
        "files": [
            {
                "file": str(path),
                "algorithm": fronts.label or None,
                "read_as": fronts.reading,
                "runs": _scores(fronts, yardstick),
            }
            for path, fronts in loaded
        ],
    }
    (output.print_json if json else _print)(document)


def _scores(fronts: "Fronts", yardstick: "Yardstick") -> list[dict[str, Any]]:
    from torchmoead.indicators import scoring

    columns = {"points": (~fronts.F.isnan().any(dim=-1)).sum(dim=-1)}
    # The diversity indicators compare all pairs of points, which a log of every evaluation has too many of.
    names = [*scoring.DISTANCES, *scoring.R2_KINDS, "r2_from_reference"]
    names += ["spacing", "spread"] * (fronts.F.shape[1] <= MOST_PAIRED_POINTS)
    columns |= {name: yardstick.score(name, fronts.F) for name in names}
    try:
        columns["hypervolume"] = yardstick.score("hypervolume", fronts.F)
    except ValueError:  # too costly; the column's name says that it is an estimate
        columns["hypervolume_estimate"] = yardstick.score("hypervolume_estimate", fronts.F)
    return [{name: values[run].item() for name, values in columns.items()} for run in range(len(fronts.F))]


def _print(document: dict[str, Any]) -> None:
    for file in document["files"]:
        output.say(
            f"{', '.join(filter(None, (file['file'], file['algorithm'])))}: {len(file['runs'])} runs; "
            f"{file['read_as']}\n"
        )
        output.print_table(["run", *file["runs"][0]], [[run, *row.values()] for run, row in enumerate(file["runs"])])
    ideal, corner = (", ".join(f"{value:.6g}" for value in document[name]) for name in ("ideal", "reference_point"))
    output.say(
        f"The reference has {document['reference_points']:,} points; ideal point ({ideal}); reference point ({corner})"
    )
    if document["normalize"]:
        output.say("The objectives were normalised, so that the reference spans 0 to 1 in each")
    if document["reference_read_as"]:
        output.say(f"It was read so: {document['reference_read_as']}")
    if maximised := [str(index) for index, flag in enumerate(document["maximize"], 1) if flag]:
        output.say(f"Maximised objectives: {', '.join(maximised)}")
