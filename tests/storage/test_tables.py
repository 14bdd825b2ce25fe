import numpy as np

from market_abm.storage.tables import write_prices


def test_prices_are_spelled_as_python_spells_them_at_every_size(tmp_path):
    scales = 10.0 ** np.arange(-8, 20)[:, None]
    prices = np.vstack([np.random.default_rng(0).uniform(1, 10, (28, 100)) * scales, scales * np.arange(100)])
    prices = np.vstack([prices, np.resize([1, np.nan, np.inf, -2], 100), np.resize([0.0, -0.0, 1], 100)])
    write_prices(tmp_path / "prices.csv", list(map(str, range(100))), np.arange(len(prices)), prices)
    expected = [",".join(map(str, [step, *row])) for step, row in enumerate(prices.tolist())]
    assert (tmp_path / "prices.csv").read_text().splitlines()[1:] == expected
