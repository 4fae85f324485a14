"""The paper's protocol, as studies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from torchmoead import problems
from torchmoead.io.table import Table
from torchmoead.reservoir import readers
from torchmoead.reservoir.model import Reservoir
from torchmoead.reservoir.plan import resample
from torchmoead.study import protocol
from torchmoead.study.planning import Plan, make_plan
from torchmoead.support import checks

PARTS = ("variants", "rivals", "small-uf", "many", "p", "replacement", "regions", "floods")
HEADLINE = "moead-2tchmfi"
VARIANTS = [HEADLINE, "moead-tch", "moead-mtch", "moead-2tch", "moead-tchmfi", "moead-mtchmfi"]
RIVALS = [HEADLINE, "nsga3", "sms-emoa"]
PROBLEMS = [
    *(f"zdt{i}" for i in (1, 2, 3, 4, 6)),
    *(f"dtlz{i}" for i in (1, 2, 3, 4, 7)),
    *(f"uf{i}" for i in range(1, 14)),
]
QUICK_PROBLEMS, QUICK_SEEDS, QUICK_DIVISOR = ["zdt1", "dtlz2", "uf1"], 5, 20
ANKANG = {"start_level": 317, "min_level": 300, "max_level": 330, "max_release": 37474, "step_hours": 6}
FLOOD_BUDGET = 100_000
FLOOD_INDICATORS = {"indicators": ["hypervolume", "igd"]}  # the hypervolume does not mind the unlike units


def run_count(quick: bool, seeds: int | None) -> int:
    return checks.whole("--seeds", seeds, 1) if seeds is not None else QUICK_SEEDS if quick else 30


def plans(parts: Sequence[str] | None, quick: bool, seeds: int | None, floods: Path | None) -> dict[str, Plan]:
    chosen = [checks.one_of("part", part, PARTS) for part in parts or PARTS]
    if floods is None and parts and "floods" in parts:
        raise ValueError("the floods need their files; add --floods FOLDER, with level_storage.csv and inflow_*.csv")

    def sized(name: str, **options: int) -> dict[str, Any]:
        budget = protocol.budget(problems.get(name, **options)) if quick else 0
        return {"name": name, **options} | ({"evaluations": budget // QUICK_DIVISOR} if quick else {})

    every = [sized(name) for name in (QUICK_PROBLEMS if quick else PROBLEMS)]
    up_to_three_objectives = every[:20]
    small_uf = [sized(f"uf{i}", n_var=8) for i in ([1] if quick else range(1, 8))]
    many = [sized("dtlz2", n_obj=4)] if quick else [sized(f"dtlz{i}", n_obj=m) for m in (4, 5, 6) for i in range(1, 5)]
    sweep = {"name": HEADLINE, "label": "MFI", "sweep": {"p": [2, 0.5, 1, 4, 10]}}
    rules = {"name": HEADLINE, "label": "2-Tch", "sweep": {"replacement": ["mfi", "random", "min-fitness"]}}
    studies = {
        "variants": ("The six MOEA/D variants", every, VARIANTS),
        "rivals": ("NSGA-III and SMS-EMOA", every, RIVALS),
        "small-uf": ("UF1-7 with 8 variables", small_uf, [*VARIANTS, *RIVALS[1:]]),
        "many": ("Four to six objectives", many, VARIANTS),
        "p": ("The choice of p", up_to_three_objectives, [sweep]),
        "replacement": ("The three replacement rules", up_to_three_objectives, [rules]),
    }
    if floods is not None:
        normalized = {"name": HEADLINE, "normalize": True}
        studies["floods"] = (
            "Reservoir flood control",
            _floods(floods, quick),
            [HEADLINE, normalized, "adaptive", *RIVALS[1:]],
        )
    shared = {"seeds": run_count(quick, seeds), "indicators": ["igd", "epsilon_additive", "r2"]}
    return {
        part: make_plan(
            {
                "title": title,
                "problems": rows,
                "algorithms": columns,
                **shared,
                **(FLOOD_INDICATORS if part == "floods" else {}),
            },
            Path(),
        )
        for part, (title, rows, columns) in studies.items()
        if part in chosen
    }


def _floods(folder: Path, quick: bool) -> list[dict[str, Any]]:
    curve, rows = readers.read_curve(Table(folder / "level_storage.csv")), []
    for path in sorted(folder.glob("inflow_*.csv")):
        flows = resample(readers.read_inflow(Table(path)), ANKANG["step_hours"], "rectangular")
        reservoir = Reservoir(flows, curve.x, curve.y, **ANKANG)  # type: ignore[arg-type]
        rows.append(
            {"name": reservoir, "label": path.stem, "evaluations": FLOOD_BUDGET // (QUICK_DIVISOR if quick else 1)}
        )
    if not rows:
        raise ValueError(f"{folder} holds no inflow_*.csv; name the floods' files so")
    return rows
