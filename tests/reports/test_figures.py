import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from decumulate import InputError, Problem, Scenario
from decumulate.policies import PolicySpec
from decumulate.policies.rules import FixedPercentage, GlidePath, GuytonKlinger
from decumulate.reports import figures
from decumulate.reports.control_grid import ControlMap
from decumulate.reports.panels import panel
from decumulate.reports.sample import Sample

PROBLEM = Problem(Scenario(years=5, periods_per_year=2))
SPEC = PolicySpec.of(PROBLEM)


def test_heat_maps_show_the_controls_at_a_yearly_rate():
    spending, stocks = (
        np.asarray(axes.images[0].get_array())
        for axes in figures.control_figure(FixedPercentage(SPEC, 0.05, 0.7), PROBLEM).axes
    )
    wealth = np.arange(5, 2000, 10)
    assert spending[:, 3] == pytest.approx((0.05 * wealth).clip(35, 60))
    assert stocks[:, 3] == pytest.approx(np.where(wealth > 17.5, 0.7, 0))


def test_the_fans_follow_a_glide_path():
    wealth, spending, stocks = (
        axes.lines[0].get_ydata() for axes in figures.fan_figure(GlidePath(SPEC), PROBLEM).axes
    )
    assert wealth[0] == 1000
    assert spending == pytest.approx(40)
    assert stocks[:-1] == pytest.approx(np.linspace(0.6, 0.2, 10))


def test_images_for_tensorboard():
    low, high = (figures.control_images(FixedPercentage(SPEC, 0.05, p), PROBLEM) for p in (0, 1))
    assert low["allocation"].dtype == np.uint8
    assert low["allocation"].shape == (360, 480, 3)
    assert np.array_equal(low["withdrawal"], high["withdrawal"])
    assert high["allocation"][180, 240].sum() < low["allocation"][180, 240].sum() - 200


def test_memory_has_no_heat_map():
    assert figures.control_images(GuytonKlinger(SPEC), PROBLEM) == {}
    with pytest.raises(InputError, match="has memory"):
        figures.control_figure(GuytonKlinger(SPEC), PROBLEM)


def test_the_tail_of_the_histogram_is_alpha_when_many_paths_end_alike():
    problem = Problem(Scenario(years=2, min_withdrawal=0, max_withdrawal=2000))
    sample = Sample.of(FixedPercentage(PolicySpec.of(problem), rate=1), problem)
    _, axes = panel()
    figures.draw_final_wealth(axes, sample)
    assert [bars.get_data().values.sum() for bars in axes.patches] == pytest.approx([1, 0.05])


@pytest.mark.parametrize("wealth", [0.01, 1, 3000, 850_000, 7e11])
def test_no_label_is_clipped_in_any_unit(wealth):
    problem = Problem(Scenario(wealth, 20, 1, 0.1 * wealth, 0.125 * wealth))
    policy = FixedPercentage(PolicySpec.of(problem))
    sample = Sample.of(policy, problem, problem.sample(200, np.random.default_rng(0)))
    for draw, *arguments in [
        (figures.draw_fan, sample, "wealth"),
        (figures.draw_fan, sample, "withdrawal"),
        (figures.draw_final_wealth, sample),
        (figures.draw_control, problem, ControlMap.of(policy, problem), "withdrawal"),
    ]:
        figure, axes = panel()
        draw(axes, *arguments)
        drawn = axes.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
        assert figure.bbox.contains(*drawn.min)
        assert figure.bbox.contains(*drawn.max)
