import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import krimpstream as ks
from krimpstream.evaluation import read_uci

# The label is the parity of two coins, so no single item says anything about it.
FRAME = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (240, 3)), columns=list("abc"))
LABELS = np.where(FRAME["a"] == FRAME["b"], "even", "odd")
ROWS = [[f"{name}={value}" for name, value in record.items()] for record in FRAME.to_dict("records")]


@pytest.mark.parametrize("rows", [ROWS, ks.Transactions(ROWS), pd.Series(ROWS), pd.get_dummies(FRAME.astype(str))])
def test_grid_search_on_each_kind_of_input(rows):
    search = GridSearchCV(ks.KrimpClassifier(), {"min_support": [200, 5]}, cv=3, error_score="raise").fit(rows, LABELS)
    assert (search.best_params_, search.best_score_) == ({"min_support": 5}, 1)


@pytest.mark.parametrize("sparse", [True, False])
def test_pipelines_after_an_encoder(sparse):
    encoder = OneHotEncoder(sparse_output=sparse)
    classifier = make_pipeline(encoder, ks.KrimpClassifier(algorithm="slim"))
    assert pickle.loads(pickle.dumps(clone(classifier).fit(FRAME, LABELS))).score(FRAME, LABELS) == 1
    copied = FRAME.assign(b=FRAME["a"])
    features = make_pipeline(encoder, ks.PatternTransformer(), LogisticRegression()).fit(copied, FRAME["c"])
    assert features.score(copied, FRAME["c"]) == 1
    assert any(name.startswith("a_0 + b_0") for name in features[:-1].get_feature_names_out())


def test_the_features_are_the_cover():
    transformer = ks.PatternTransformer()
    rows = [["tea", "milk", number % 3] for number in range(90)] + [["tea"], []]
    matrix, table = transformer.fit_transform(iter(rows)).toarray(), transformer.code_table_
    entries = table.patterns + table.singletons
    assert [[entries[column].items for column in line.nonzero()[0]] for line in matrix] == list(map(table.cover, rows))


def test_probabilities_follow_the_predictions_and_new_items_say_nothing():
    model = ks.KrimpClassifier().fit([["a"]] * 5 + [["b"]] * 50, [0] * 5 + [1] * 50)
    assert model.predict([["a"], ["b", *range(20)], []]).tolist() == [0, 1, 1]
    assert model.predict_proba([["a"], ["new"]]) == pytest.approx(np.array([[0.978, 0.022], [0.5, 0.5]]), abs=1e-3)


def test_misuse():
    for call in ks.KrimpClassifier().predict, ks.PatternTransformer().transform:
        with pytest.raises(NotFittedError):
            call(ROWS)
    with pytest.raises(ks.InputError, match="each with a label"):
        ks.KrimpClassifier().fit(ROWS, LABELS[1:])
    with pytest.raises(ks.InputError, match="fit saw 3"):
        ks.KrimpClassifier().fit(FRAME.to_numpy(), LABELS).predict(FRAME.to_numpy()[:, :2])


def test_mushrooms_are_told_apart(data_dir):
    rows, folds = read_uci("mushroom"), StratifiedKFold(2, shuffle=True, random_state=0)
    assert cross_val_score(ks.KrimpClassifier(), rows, rows.labels, cv=folds).min() >= 0.99


def test_frames_and_arrays_are_matched_by_position():
    frame = pd.get_dummies(FRAME.astype(str))
    for fitted, given in [(frame, frame.to_numpy()), (frame.to_numpy(), frame), (frame, frame.iloc[:, ::-1])]:
        assert ks.KrimpClassifier().fit(fitted, LABELS).score(given, LABELS) == 1
    with pytest.raises(ks.InputError, match="X has 5 columns, and fit saw 6"):
        ks.PatternTransformer().fit(frame).transform(frame.to_numpy()[:, 1:])


FAILING_CHECKS = {"check_classifier_data_not_an_array": "a frame that is not one-hot is refused, not read as items"}


@parametrize_with_checks(
    [ks.KrimpClassifier(), ks.PatternTransformer()], expected_failed_checks=lambda estimator: FAILING_CHECKS
)
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_a_row_means_the_same_in_any_batch():
    items = np.array([[0, 1, 1], [2, 3, 4]] * 20)
    features = ks.PatternTransformer().fit(items)
    assert features.get_feature_names_out()[features.transform(items[:1]).indices].tolist() == ["0 + 1"]
    assert (features.transform(items[:1]) != features.transform(items)[:1]).nnz == 0
    assert features.transform(np.array([[0, 1]])).indices.tolist() == features.transform([[0, 1]]).indices.tolist()


def test_after_a_one_hot_fit_other_numbers_are_refused():
    model = ks.KrimpClassifier().fit(np.eye(3), [0, 1, 2])
    assert model.predict(np.array([[0, np.nan, 1]])).tolist() == [2]
    with pytest.raises(ks.InputError, match="row 1 holds 2"):
        model.predict(np.array([[0, 0, 1], [0, 2, 0]]))


def test_flags_after_a_fit_on_lists_are_warned_of():
    model = ks.KrimpClassifier().fit([[0], [1], [2]], [0, 1, 2])
    assert model.predict(np.eye(3, dtype=bool)).tolist() == [0, 1, 2]
    with pytest.warns(ks.KrimpstreamWarning, match="astype"):
        model.predict(np.eye(3))
