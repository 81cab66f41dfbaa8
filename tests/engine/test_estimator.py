"""`TrajectoryClustering` follows scikit-learn's conventions."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, estimator_html_repr, get_tags
from sklearn.utils.validation import check_is_fitted

from stc_engine import TrajectoryClustering, stabilize

TRACKS = np.array([[[10.0 * t, lane] for t in range(11)] for lane in (0, 1, 2, 40, 41, 90)])
TRACKS[2, 5, 1] = 14  # The third swerves once.
GROUPS = [0, 0, 0, 1, 1, -1]


class OnPoints(TrajectoryClustering):
    """scikit-learn's checks only make tables, so this reads each row as a track at rest."""

    def fit(self, tracks, y=None):
        table = np.asarray(tracks)
        points = table[:, [0, -1]]
        return super().fit(np.repeat(points[:, None], max(table.shape[1], 2), axis=1), y)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_the_checks_of_scikit_learn_that_need_no_data(check):
    getattr(estimator_checks, check)("TrajectoryClustering", TrajectoryClustering(5))


@pytest.mark.parametrize(
    "check",
    [
        "check_clustering",
        "check_fit_score_takes_y",
        "check_estimators_overwrite_params",
        "check_dont_overwrite_parameters",
        "check_estimators_fit_returns_self",
        "check_readonly_memmap_input",
        "check_estimators_dtypes",
        "check_f_contiguous_array_estimator",
        "check_estimators_pickle",
        "check_fit_check_is_fitted",
        "check_n_features_in",
        "check_fit2d_1sample",
    ],
)
def test_the_checks_of_scikit_learn_that_fit(check):
    getattr(estimator_checks, check)("OnPoints", OnPoints(0.5))


def test_a_clone_has_the_very_parameters_and_is_not_fitted():
    model = TrajectoryClustering(np.float32(5), stabilize=True, absences="forgive").fit(TRACKS)
    copy = clone(model)
    assert copy.get_params() == model.get_params()
    assert type(copy.eps) is np.float32
    assert copy.min_size is None
    check_is_fitted(model)
    with pytest.raises(NotFittedError):
        check_is_fitted(copy)
    assert copy.fit_predict(TRACKS).tolist() == GROUPS


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("eps", 0, ValueError),
        ("eps", "5", TypeError),
        ("min_lines", 1.5, ValueError),
        ("min_size", 0, ValueError),
        ("linkage", "ward", ValueError),
        ("absences", None, ValueError),
        ("bridges", "all", ValueError),
        ("max_threshold", 0, ValueError),
        ("max_threshold", "5", TypeError),
    ],
)
def test_a_bad_parameter_is_named_by_fit(name, value, error):
    model = TrajectoryClustering(5, stabilize=True).set_params(**{name: value})
    with pytest.raises(error, match=name):
        model.fit(TRACKS)


def test_an_unknown_parameter_changes_nothing():
    model = TrajectoryClustering(5)
    with pytest.raises(ValueError, match=r"no parameter 'min_samples'.*'min_lines'"):
        model.set_params(eps=9, min_samples=3)
    assert model.eps == 5


def test_it_describes_itself():
    model = TrajectoryClustering(5, 2, absences="forgive")
    assert repr(model) == "TrajectoryClustering(eps=5, absences='forgive')"
    assert is_clusterer(model)
    assert get_tags(model).input_tags.three_d_array
    assert "TrajectoryClustering" in estimator_html_repr(make_pipeline(model))


def test_a_pickle_keeps_the_results():
    model = pickle.loads(pickle.dumps(TrajectoryClustering(5, stabilize=True).fit(TRACKS)))
    assert model.labels_.tolist() == GROUPS
    assert [(each.object, each.joined) for each in model.decisions_] == [(2, True), (5, False)]
    assert model.n_features_in_ == 11


def test_a_grid_search_tunes_it_inside_a_pipeline():
    def score(pipeline, tracks, groups):
        return adjusted_rand_score(groups, pipeline[-1].labels_)

    to_metres = FunctionTransformer(lambda kilometres: 1000 * kilometres)
    pipeline = make_pipeline(to_metres, TrajectoryClustering(1))
    grid = {
        "trajectoryclustering__eps": [0.5, 5, 100],
        "trajectoryclustering__stabilize": [False, True],
    }
    rows = np.arange(len(TRACKS))
    search = GridSearchCV(pipeline, grid, scoring=score, cv=[(rows, rows)])
    best = search.fit(TRACKS / 1000, GROUPS).best_estimator_
    assert repr(best[-1]) == "TrajectoryClustering(eps=5, stabilize=True)"
    assert best.fit_predict(TRACKS / 1000).tolist() == GROUPS


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_a_data_frame_is_pointed_to_the_call_that_takes_it(make):
    frame = make({"id": ["a", "a"], "time": [0, 10], "x": [0.0, 9.0], "y": [0.0, 0.0]})
    advice = r"\[objects, boundaries, 2 or 3\].*stc\.clusters\(frame\)"
    with pytest.raises(ValueError, match=advice):
        TrajectoryClustering(5).fit(frame)
    with pytest.raises(ValueError, match=advice):
        stabilize(frame, [0], 5)


def test_it_works_without_scikit_learn():
    script = """
import sys
sys.modules["sklearn"] = None
from stc_engine import TrajectoryClustering
model = TrajectoryClustering(1).set_params(eps=5)
print(model, model.fit_predict([[[0, 0], [9, 0]], [[0, 3], [9, 3]]]))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.strip() == "TrajectoryClustering(eps=5) [0 0]"
