import pickle

import optuna
import pytest
from benchmarks import small_budgets

import torchmoead as tm
from torchmoead.optuna import MOEADSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers")
optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnCases(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return MOEADSampler


def conditional(trial):
    rate, layers = trial.suggest_float("rate", 1e-4, 1, log=True), trial.suggest_int("layers", 2, 20, step=3)
    if trial.suggest_categorical("kind", ["plain", None]) is None:
        penalty = trial.suggest_float("momentum", 0, 1, step=0.1)
    else:
        penalty = 1 + trial.suggest_int("width", 1, 100, log=True) / 100
    if trial.number % 9 == 4:
        raise (optuna.TrialPruned if trial.number % 2 else ArithmeticError)
    return rate + penalty, rate - layers / 20


def test_a_conditional_study_with_constraints_failures_and_threads_resumes_from_sqlite(tmp_path):
    options = {"storage": f"sqlite:///{tmp_path}/db", "study_name": "s", "directions": ["minimize", "maximize"]}
    for jobs in (1, 2):
        sampler = pickle.loads(pickle.dumps(MOEADSampler(0, too_many_layers)))
        study = optuna.create_study(**options, sampler=sampler, load_if_exists=True)
        study.optimize(conditional, 30, n_jobs=jobs, catch=[ArithmeticError])
    best = [trial.params for trial in study.best_trials]
    assert len(best) > 8 and sum(each.get("momentum") == 0 and each["layers"] == 5 for each in best) > 0.7 * len(best)


def too_many_layers(trial):
    return [4 - trial.params["layers"]]


def test_it_beats_optunas_samplers():
    def share(kind):
        return small_budgets.share("ZDT1", lambda *given: small_budgets.with_optuna(kind, *given), 100, [0])[0]

    assert share(tm.optuna.MOEADSampler) > max(share(optuna.samplers.TPESampler), share(optuna.samplers.NSGAIISampler))


def volume(objective):
    study = optuna.create_study(directions=["minimize"] * 2, sampler=MOEADSampler(seed=0))
    study.optimize(objective, n_trials=50)
    return 2 * tm.indicators.hypervolume([trial.values for trial in study.best_trials], [1, 1]).item()


@pytest.mark.skipif(not hasattr(optuna.trial.Trial, "set_constraint"), reason="it needs Optuna 5")
def test_a_constraint_that_a_trial_does_not_set_holds():
    def objective(trial):
        boosted = trial.suggest_categorical("kind", ["plain", "boosted"]) == "boosted"
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        if boosted:
            trial.set_constraint("heat", x - 0.8)
        penalty = 4 * (y - 0.3) ** 2 + 0.3 * boosted
        return x + penalty, 1 - x + penalty

    assert volume(objective) > 0.9


def test_a_range_may_depend_on_another_parameter():
    def objective(trial):
        a = trial.suggest_float("a", 0, 1)
        b, penalty = trial.suggest_float("b", 0, 1 - a), 4 * (trial.suggest_float("c", 0, 1) - 0.3) ** 2
        return 1 - a + penalty, 1 - b + penalty

    assert volume(objective) > 0.9


def test_a_wide_space_whose_early_trials_are_all_pruned_goes_on():
    def objective(trial):
        flags = [trial.suggest_categorical(f"f{index}", [0, 1]) for index in range(501 if wide else 20)]
        if not wide and trial.number < 15:
            raise optuna.TrialPruned
        return sum(flags), -sum(flags[:10])

    for wide, trials in ((True, 3), (False, 25)):
        study = optuna.create_study(
            directions=["minimize"] * 2, sampler=MOEADSampler(algorithm=None if wide else tm.MOEAD(6))
        )
        study.optimize(objective, trials)
        assert len(study.trials) == trials and study.best_trials


def test_workers_with_their_own_samplers_run_different_trials():
    storage, seen = optuna.storages.InMemoryStorage(), set()
    optuna.create_study(study_name="s", storage=storage, directions=["minimize"] * 2)
    workers = [optuna.load_study(study_name="s", storage=storage, sampler=MOEADSampler(seed=0)) for _ in range(8)]
    for _ in range(5):
        trials = [worker.ask() for worker in workers]
        points = [tuple(trial.suggest_int(name, 0, 9) for name in "abc") for trial in trials]
        seen.update(points)
        for worker, trial, (a, b, c) in zip(workers, trials, points, strict=True):
            worker.tell(trial, [a + (c - 4) ** 2, 9 - a + (b - 6) ** 2])
    assert len(seen) >= 39


def test_it_works_with_hyperband():
    def objective(trial):
        loss = trial.suggest_float("x", 0, 1)
        for step in range(9):
            trial.report(loss, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss

    study = optuna.create_study(study_name="a", sampler=MOEADSampler(0), pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, n_trials=14)
    assert study.best_value < 0.05


def test_ranges_may_be_edited_any_number_of_times():
    def objectives(trial):
        x, y = (trial.suggest_float(name, low, high) for name in "xy")
        return ((x - 50) / 10) ** 2 + ((y - 62) / 10) ** 2, ((x - 60) / 10) ** 2 + ((y - 62) / 10) ** 2

    study = optuna.create_study(directions=["minimize"] * 2, sampler=MOEADSampler(0))
    for low, high in [(0, 100), (20, 90), (0, 100), (10, 80), (35, 70)]:  # noqa: B007
        study.optimize(objectives, n_trials=5)
    assert sorted(abs(trial.params["y"] - 62) for trial in study.trials[-5:])[2] < 1  # some trials explore
    space = study.sampler.infer_relative_search_space(study, study.trials[-1])
    assert space == study.trials[-1].distributions
