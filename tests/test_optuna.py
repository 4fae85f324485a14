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
