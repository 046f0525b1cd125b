import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from eyestate import EyestateError
from eyestate.analysis import add_participants, group_effects


def study(people=24, person_sd=0.003, seed=0):
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(people), 4)
    table = pd.DataFrame({"participant": person, "age": rng.uniform(20, 70, people)[person]})
    table["eye"] = ["left", "right"] * (2 * people)
    fixed = 0.04 - 2e-4 * table["age"] + 0.002 * (table["eye"] == "right")
    table["k"] = fixed + rng.normal(0, person_sd, people)[person] + rng.normal(0, 0.001, len(table))
    return table.drop(index=[1, 2, 9])


def direct_fit(table, columns):
    """The joint Gaussian, maximised over the ratio of the two variances."""
    x, y = np.column_stack([np.ones(len(table)), *columns]), table["k"].to_numpy()
    same = table["participant"].to_numpy()[:, None] == table["participant"].to_numpy()

    def at(log_ratio):
        shape = np.eye(len(y)) + np.exp(log_ratio) * same
        weighted = np.linalg.solve(shape, x).T
        beta = np.linalg.solve(weighted @ x, weighted @ y)
        scale = (y - x @ beta) @ np.linalg.solve(shape, y - x @ beta) / len(y)
        se = np.sqrt(scale * np.diag(np.linalg.inv(weighted @ x)))
        return stats.multivariate_normal.logpdf(y, x @ beta, scale * shape), beta, se

    return at(optimize.minimize_scalar(lambda value: -at(value)[0], bounds=(-20, 10)).x)


@pytest.mark.parametrize("person_sd", [0.003, 0.0])
def test_the_mixed_model_agrees_with_the_joint_gaussian(person_sd):
    table = study(person_sd=person_sd)
    age, right = table["age"], table["eye"] == "right"
    likelihood, beta, se = direct_fit(table, [age, right])
    found = group_effects(table, "k", ["age", "eye"]).table
    assert found["term"].tolist() == ["intercept", "age", "eye: right - left"]
    np.testing.assert_allclose(found[["estimate", "se"]].T, [beta, se], rtol=0.02)
    expected = [2 * (likelihood - direct_fit(table, [other])[0]) for other in (right, age)]
    np.testing.assert_allclose(found["chi2"][1:], expected, atol=0.01)
    assert (abs(found["estimate"] - [0.04, -2e-4, 0.002]) < 3 * found["se"]).all()


def test_one_row_a_person_is_a_regression():
    table = study().groupby("participant", as_index=False).first()
    line, found = stats.linregress(table["age"], table["k"]), group_effects(table, "k", "age").table.iloc[1]
    expected = [line.slope, line.stderr, -24 * np.log(1 - line.rvalue**2)]
    assert found[["estimate", "se", "chi2"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(age=30), "same in every row"),
        (lambda t: t.assign(eye=2 * t["age"]), "cannot tell"),
        (lambda t: t[t["participant"] < 2], "2 people"),
        (lambda t: t.drop(columns="age"), "no column 'age'"),
        (lambda t: t.assign(age=t["age"].astype(str).mask(t["participant"] == 3, "unknown")), "'unknown'"),
        (lambda t: t.assign(age=np.where(t["age"] > 40, "\uff16\uff10", "\uff12\uff10")), "Retype"),
        (lambda t: t.assign(eye=t["eye"].mask(t["participant"] == 3, "Left")), "one way"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(change, message):
    with pytest.raises(EyestateError, match=message):
        group_effects(change(study()), "k", ["age", "eye"])


def test_recordings_find_their_people(tmp_path):
    table = pd.DataFrame({"recording": ["007_a", "007_b", "70"]})
    (path := tmp_path / "people.csv").write_text("Subject;age\n7;31,5\n70;64\n")
    assert add_participants(table, path).values.tolist() == [
        ["007_a", "7", 31.5],
        ["007_b", "7", 31.5],
        ["70", "70", 64],
    ]
    by_file = pd.DataFrame(
        {"file": ["data\\007_a.asc.gz", "007_b", "70.csv"], "participant": ["x", "x", "y"]}
    )
    assert add_participants(table, by_file)["participant"].tolist() == ["x", "x", "y"]
    with pytest.raises(EyestateError, match="no row for 70"):
        add_participants(table, by_file[:2])
    with pytest.raises(EyestateError, match="2 rows for 007_a"):
        add_participants(table, pd.concat([by_file, by_file]))
