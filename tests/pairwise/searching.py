"""Drive a search as the case says."""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

import torchmoead as tm
from pairwise.factors import ALGORITHMS, MINIMIZE_OPTIONS
from pairwise.user import problem_for, truth


def given_points(case, folder):
    """Return the arguments that start a search from nine points, and those points."""
    if case.start == "none":
        return {}, []
    problem = problem_for(case, case.pure)
    X = tm.Optimizer(problem, tm.MOEAD(9), seeds=[99], backend="torch", dtype=case.torch_dtype).ask()[0]
    points = [problem.decode(x) for x in X]
    values = np.array([np.concatenate(truth(case, point)) for point in points])
    if case.start == "initial":
        return {"initial": X}, points
    if case.start == "arrays":
        return {"known": (X, values[:, : case.n_obj], values[:, case.n_obj :])[: 2 + bool(problem.n_con)]}, points
    frame = pd.DataFrame(points).join(pd.DataFrame(values, columns=case.names))
    if case.style == "per_run":
        frame = pd.concat([frame.assign(run=run) for run in range(len(case.seeds))], ignore_index=True)
    if case.start == "frame":
        return {"known": frame}, points
    frame["c"] = [" ".join(map(str, c)) if isinstance(c, list) else c for c in frame["c"]]
    frame.to_csv(folder / "known.csv", index=False, na_rep="failed")
    return {"known": folder / "known.csv"}, points


def search(case, folder, given, seeds, budgets, spy):
    """Search up to each budget in turn, each time from the files of the one before."""
    folder.mkdir()
    preference = tm.Preference([-1.0 if flag else 1.0 for flag in case.flags], 0.3) if case.preference else None
    algorithm = ALGORITHMS[case.algorithm](case.pop_size, preference)
    options = {"seeds": seeds, "dtype": case.torch_dtype, "backend": case.backend, "history": case.history, **given}
    options["log"], state = folder / "log.csv" if case.log else None, folder / "state"
    for budget in budgets:
        with ThreadPoolExecutor(2) if case.drive in ("pool", "in_flight") else contextlib.nullcontext() as pool:
            problem = problem_for(case, case.pure if case.flag == "compile" else spy, pool)
            if case.drive in ("tell", "frames"):
                result = by_hand(case, problem, algorithm, options, state, budget)
                continue

            def callback(optimizer):
                if case.flag == "compile" and optimizer.evaluations * len(seeds) >= spy.stop_at:
                    spy.stop_at = math.inf
                    raise KeyboardInterrupt
                return case.callback and optimizer.evaluations % 5 == 0 and optimizer.result() is None

            interrupts = case.flag == "compile" and spy.stop_at < math.inf
            own = {"checkpoint": state if len(budgets) > 1 else None, "progress": False}
            own |= {"callback": callback if case.callback or interrupts else None}
            own |= {name: value for each in MINIMIZE_OPTIONS for name, value in each(case).items()}
            with contextlib.suppress(KeyboardInterrupt):
                result = tm.minimize(problem, algorithm, evaluations=budget, **options, **own)
    return result


def by_hand(case, problem, algorithm, options, state, budget):
    if state.exists():
        optimizer = tm.Optimizer.load(state, problem, algorithm=algorithm, backend=case.backend, log=options["log"])
    else:
        optimizer = tm.Optimizer(problem, algorithm, **options)
    while (left := budget - optimizer.evaluations) > 0:
        if case.drive == "tell":
            F, G = problem.evaluate(optimizer.ask(left))
            optimizer.tell(F, G if problem.n_con else None)
        else:
            frame = optimizer.ask_frame(min(left, 4 - optimizer.evaluations % 4))
            points = frame[list("abc")].to_dict("records")
            case.asked += [each | {"c": list(each["c"])} if isinstance(each["c"], tuple) else each for each in points]
            frame[case.names] = [np.concatenate(truth(case, point)) for point in points]
            optimizer.tell_frame(frame)
    optimizer.save(state)
    return optimizer.result()
