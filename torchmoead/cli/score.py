"""`torchmoead score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from torchmoead.cli import output

if TYPE_CHECKING:
    from torchmoead.indicators.scoring import Yardstick
    from torchmoead.io.fronts import Fronts

Several = Parameter(consume_multiple=True)


def score(
    *files: Path,
    reference: Path | None = None,
    problem: str | None = None,
    reference_point: Annotated[list[float] | None, Several] = None,
    maximize: Annotated[list[int] | None, Several] = None,
    columns: Annotated[list[str] | None, Several] = None,
    decimal: Literal[".", ","] | None = None,
    json: bool = False,
) -> None:
    """Compute every indicator for every run in files of fronts.

    Args:
        files: Saved results, CSV or xlsx tables, or the formats of moocore, jMetal and the MOEA Framework.
        reference: A file with the reference front. If it has several runs, their joint front counts.
        problem: A built-in problem whose true front is the reference.
        reference_point: For the hypervolume; by default a tenth of the range past the reference front.
        maximize: The objectives that are maximised, counted from 1, if the files do not say.
        columns: The headers or numbers of the objectives' columns in the scored files.
        decimal: The decimal mark, where a file leaves it open.
        json: Print one JSON document.
    """
    from torchmoead import problems
    from torchmoead.indicators import scoring
    from torchmoead.io.fronts import load_fronts
    from torchmoead.support import checks

    if not files or (reference is None) == (problem is None):
        raise ValueError("give one or more files, and either --reference FRONT or --problem NAME")
    loaded = {str(path): load_fronts(path, columns, decimal) for path in files}
    first = next(iter(loaded.values()))
    n_obj = first.F.shape[-1]
    target = None if reference is None else load_fronts(reference, None, decimal)
    flagged = {checks.whole("--maximize", number, 1, n_obj) - 1 for number in maximize or ()}
    for name, fronts in (loaded if target is None else {**loaded, str(reference): target}).items():
        if fronts.F.shape[-1] != n_obj:
            raise ValueError(
                f"{name} has {fronts.F.shape[-1]} objectives, but {files[0]} has {n_obj}; "
                "choose the objectives with --columns"
            )
        flagged |= {index for index, flag in enumerate(fronts.maximize) if flag}
    senses = [index in flagged for index in range(n_obj)]
    if target is None:
        if flagged:
            raise ValueError(
                f"{problem} is minimised, but some objectives here are maximised; pass --reference instead"
            )
        front = problems.get(str(problem), n_obj=n_obj).pareto_front()
    else:
        front = scoring.reference_front(target.F, senses, str(reference))
    yardstick = scoring.Yardstick.around(front, senses, reference_point)
    document = {
        "reference_points": len(front),
        "ideal": yardstick.ideal.tolist(),
        "reference_point": yardstick.reference_point.tolist(),
        "maximize": senses,
        "files": [
            {"file": name, "read_as": fronts.reading, "runs": _scores(fronts, yardstick)}
            for name, fronts in loaded.items()
        ],
    }
    (output.print_json if json else _print)(document)


def _scores(fronts: "Fronts", yardstick: "Yardstick") -> list[dict[str, Any]]:
    from torchmoead.indicators import scoring

    columns = {"points": (~fronts.F.isnan().any(dim=-1)).sum(dim=-1)}
    columns |= {name: yardstick.score(name, fronts.F) for name in scoring.NAMES if not name.startswith("hypervolume")}
    try:
        columns["hypervolume"] = yardstick.score("hypervolume", fronts.F)
    except ValueError:  # too costly; the column's name says that it is an estimate
        columns["hypervolume_estimate"] = yardstick.score("hypervolume_estimate", fronts.F)
    return [{name: values[run].item() for name, values in columns.items()} for run in range(len(fronts.F))]


def _print(document: dict[str, Any]) -> None:
    for file in document["files"]:
        output.say(f"{file['file']}: {len(file['runs'])} runs; {file['read_as']}\n")
        output.print_table(["run", *file["runs"][0]], [[run, *row.values()] for run, row in enumerate(file["runs"])])
    ideal, corner = (", ".join(f"{value:.6g}" for value in document[name]) for name in ("ideal", "reference_point"))
    output.say(
        f"The reference has {document['reference_points']:,} points; ideal point ({ideal}); reference point ({corner})"
    )
    if maximised := [str(index) for index, flag in enumerate(document["maximize"], 1) if flag]:
        output.say(f"Maximised objectives: {', '.join(maximised)}")
