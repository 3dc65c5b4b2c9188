import io

import numpy as np
import pytest

from mmfblocks.studies import Sweep, figures, paper_study

draw = figures.draw


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_papers_figure_plots_both_bounds_and_every_curve_with_its_interval(run):
    results = run(paper_study(trials=3)[0])
    figure = draw(results.sweep, results.rows)
    assert legend(figure) == [
        f"{name}, {limit}"
        for limit in ("per-antenna", "sum-power")
        for name in ("bound", "Algorithm 1", "refined")
    ]
    sinr, gap = figure.axes
    lines = {line.get_label(): line.get_ydata() for line in sinr.lines}
    assert lines["bound, sum-power"] == pytest.approx(results.bound_db[:, 2].mean(axis=1))
    for number, curve in enumerate(results.sweep.curves):
        assert lines[curve] == pytest.approx(results.min_sinr_db[:, number].mean(axis=1))
    assert (len(sinr.collections), len(gap.collections)) == (6, 4)
    band = sinr.collections[1].get_paths()[0].vertices
    row = results.rows[0]
    edges = np.unique(band[band[:, 0] == row.value, 1])
    assert edges == pytest.approx(
        [row.min_sinr_db - row.min_sinr_ci_db, row.min_sinr_db + row.min_sinr_ci_db]
    )


def test_categories_and_odd_names_are_drawn_as_they_are(run):
    results = run(Sweep("s", {"method": ["rzf", "matched"]}, {r"$\cost$": {}}, trials=1))
    figure = draw(results.sweep, results.rows)
    figure.savefig(io.BytesIO())
    assert legend(figure) == [r"$\cost$"]
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["rzf", "matched"]
