"""The movie market's recipe."""

import numpy as np
import pytest

from market_abm.errors import InputError
from market_abm.readers.movies import movie_valuations, soft_impute
from market_abm.readers.options import ReadOptions


def by_full_svd(ratings):
    """SoftImpute as published, with a full SVD in each round."""
    missing, filled = np.isnan(ratings), np.nan_to_num(ratings)
    shrinkage = np.linalg.norm(filled, 2) / 50
    for _ in range(100):
        left, singular, right = np.linalg.svd(filled, full_matrices=False)
        old, new = filled[missing], np.clip(left * np.maximum(singular - shrinkage, 0) @ right, 0, 10)[missing]
        filled[missing] = new
        if np.linalg.norm(new - old) < 0.001 * np.linalg.norm(old):
            break
    return filled


@pytest.mark.parametrize(("shape", "share"), [((40, 25), 0.3), ((25, 40), 0.9)])
def test_soft_impute_agrees_with_a_full_svd(shape, share):
    rng = np.random.default_rng(3)
    ratings = np.where(rng.random(shape) < share, np.nan, rng.integers(0, 11, shape))
    np.testing.assert_allclose(soft_impute(ratings, 0, 10), by_full_svd(ratings), atol=1e-8)


def test_the_recipe_counts_once_and_keeps_zero_ratings(tmp_path):
    # User 10 has two ratings only with movie 03, which is dropped; user 7 has one.
    path, titles = tmp_path / "ratings.dat", tmp_path / "movies.dat"
    path.write_text("10::02::6\n10::03::9\n2::02::0\n2::01::8\n7::01::5\n")
    values, users, movies = movie_valuations(path, 2)
    assert (users, movies) == (("2", "10"), ("01", "02"))
    expected = by_full_svd(np.array([[8, 0], [np.nan, 6]])).round(3)
    np.testing.assert_allclose(values, expected / expected.sum(axis=1, keepdims=True))
    titles.write_text("01::Zelig\n02::Up\n")
    assert movie_valuations(path, 2, ReadOptions(good_labels_file=titles))[2] == ("Zelig", "Up")
    with pytest.raises(InputError, match="Lower min_ratings"):
        movie_valuations(path, 3)


def test_the_real_ratings_give_the_known_size(data):
    values, users, movies = movie_valuations(data / "movietweetings-100k" / "ratings.dat", 50)
    assert values.shape == (len(users), len(movies)) == (236, 292)
    np.testing.assert_allclose(values.sum(axis=1), 1)
