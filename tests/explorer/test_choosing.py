import moocore
import numpy as np
import pytest
import torch
from helpers import line, on_cube
from matplotlib.figure import Figure

import torchmoead as tm
from torchmoead.plot.fronts import result_figure


def test_the_merged_front_is_moocores():
    result = tm.minimize(
        on_cube(lambda X: line(X) * torch.tensor([1, -1]), maximize=[False, True]), evaluations=600, seeds=[3, 4, 5]
    )
    merged = result.merged()
    expected = moocore.filter_dominated(result.F.flatten(0, 1).numpy(), maximise=[False, True])
    assert sorted(merged.F[0].tolist()) == sorted(expected.tolist()) and merged.evaluations == 1800
    for row in merged.to_pandas().to_dict("records"):
        assert [row["f1"], row["f2"]] in result.F[row["found by seed"] - 3].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_drivers_credit_options_and_no_drifting_variable(seed):
    def objectives(v):
        return torch.stack([v["x"] + v["metal"], 3 - v["x"] ** 0.5 - v["metal"] + (v["settles"] - 0.5) ** 2], dim=1)

    variables = {"drifts": tm.Real(0, 1, size=3), "paint": tm.Choice(["red", "blue"]), "settles": tm.Real(0, 1)}
    variables |= {"x": tm.Real(0, 1), "metal": tm.Choice(["tin", "zinc", "lead"])}
    shares = tm.minimize(
        tm.Problem.from_variables(objectives, variables, n_obj=2), evaluations=5000, seeds=[seed]
    ).drivers()
    assert (shares.loc["metal"] > 0.7).all() and (shares.loc["x"] > 0.04).all() and shares.iloc[:5].max().max() < 0.01


def test_drivers_find_the_position_variables():
    shares = tm.minimize(tm.problems.DTLZ2(3, 60), evaluations=30_000).drivers()
    assert set(shares["f1"].nlargest(2).index) == {"x1", "x2"} and shares["f3"]["x1"] > 0.95


def test_indicators_take_a_result_with_its_signs():
    result = tm.minimize(on_cube(lambda X: -line(X), maximize=True), evaluations=2000, seeds=[0, 1])
    assert torch.equal(tm.indicators.hypervolume(result, [-1, -1]), tm.indicators.hypervolume(-result.F, [1, 1]))
    assert (tm.indicators.igd_plus(result, result) < 0.01).all()
    with pytest.warns(RuntimeWarning, match="maximised"):
        tm.indicators.hypervolume(result.F, [-2, -2])
    with pytest.raises(ValueError, match="leave maximize out"):
        tm.indicators.hypervolume(result, [-1, -1], [True, False])


@pytest.mark.parametrize("n_obj", [2, 3, 8, 15])
def test_no_text_of_a_figure_overlaps_or_is_cut_off(n_obj):
    names = [f"operating cost of unit {k} (EUR/a)" for k in range(n_obj)]
    inner = tm.problems.DTLZ2(n_obj)
    problem = tm.Problem(
        lambda X: (
            1000 + inner.evaluate(X).F * 10.0 ** (torch.arange(n_obj) % 8 - 2) * torch.tensor([-1] + [1] * (n_obj - 1))
        ),
        inner.lower,
        inner.upper,
        n_obj=n_obj,
        objective_names=names,
        maximize=[True] + [False] * (n_obj - 1),
    )
    figure = result_figure(tm.minimize(problem, evaluations=2000), 0, "run")
    figure.draw_without_rendering()
    ax = figure.axes[-1 if n_obj != 3 else 1]
    texts = [*ax.texts, *ax.get_xticklabels()] if n_obj > 3 else [ax.xaxis.label, ax.yaxis.label]
    boxes = [text.get_window_extent() for text in texts]
    assert all(box.count_overlaps(boxes) == 1 and figure.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert (
        sum("(max)" in text.get_text() for text in texts) == 1
        and "knee" in figure.axes[0].get_legend_handles_labels()[1]
    )
    assert all(low.get_text() != high.get_text() for low, high in zip(ax.texts[::2], ax.texts[1::2], strict=True))


def test_a_plot_takes_a_result_and_draws_its_errors():
    generator = torch.Generator().manual_seed(0)
    problem = on_cube(
        lambda X: line(X) + 0.05 * torch.randn(len(X), 2, generator=generator), noisy=True, objective_names=["a", "b"]
    )
    ax = tm.plot.front(tm.minimize(problem, evaluations=1500), ax=Figure().add_subplot())
    assert ax.get_xlabel() == "a" and "standard error" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda X: X[:, :1], r"np\.column_stack\(\[f1, f2\]\)$"),
        (lambda x: np.array([x[0], 1 - x[1]]), "from_pointwise"),
        (lambda x: (x[0], np.sum(x**2)), "from_pointwise"),
    ],
)
def test_an_error_about_shapes_speaks_numpy(function, words):
    with pytest.raises(ValueError, match=words):
        tm.minimize(tm.Problem.from_numpy(function, 0, [1] * 3, n_obj=2), evaluations=200)
