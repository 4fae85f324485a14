"""Read files of fronts and their reference so that their objectives line up."""

from collections.abc import Sequence
from pathlib import Path

from torchmoead.io.columns import Hints
from torchmoead.io.fronts import Fronts, Options, joined, load_fronts


def load_matched(
    files: Sequence[Path],
    options: Options,
    reference: Path | None,
    reference_columns: Sequence[str] | None,
    count: int | None,
) -> tuple[list[tuple[Path, Fronts]], Fronts | None]:
    """The reference sets the names and their order. Without one, the first file does."""
    own = Options(reference_columns, options.decimal)
    target = None if reference is None else _reference(reference, own, options.header, Hints(n_obj=count))
    hints = Hints(n_obj=count) if target is None else Hints(target.names, target.F.shape[-1])
    first = load_fronts(files[0], options, hints)
    if target is not None and reference is not None and len(first[0].names) < len(target.names):
        # Then it may be the reference that lists its variables, or an index.
        target = _reference(reference, own, options.header, Hints(first[0].names, len(first[0].names)))
    hints = Hints(target.names if target and any(target.names) else first[0].names, len(first[0].names))
    loaded = [(files[0], each) for each in first]
    loaded += [(path, each) for path in files[1:] for each in load_fronts(path, options, hints)]
    for path, fronts in [*loaded, (reference, target)]:
        if fronts is not None and len(fronts.names) != hints.n_obj:
            raise ValueError(
                f"{path} has {len(fronts.names)} objectives, but {files[0]} has {hints.n_obj}; "
                "choose the objectives with --columns and --reference-columns"
            )
    return loaded, target


def _reference(path: Path, options: Options, header: bool | None, hints: Hints) -> Fronts:
    """The flag for the header is about the scored files, and applies here only if this one leaves it open too."""
    try:
        return joined(load_fronts(path, options, hints))
    except ValueError:
        if header is None:
            raise
        return joined(load_fronts(path, options._replace(header=header), hints))
