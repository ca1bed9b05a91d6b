import io

import pandas as pd
import pytest

from termstruct.demo.market import simulate_market

JOB = """
market = "it"

[[source]]
bonds = "prices/*.csv"

[short_rate]

[[estimate]]
model = "vasicek"

[portfolio]
file = "book.csv"
estimate = 1

[alerts]
max_age_days = inf
"""


@pytest.fixture(scope="session")
def quotes():
    """Simulated quotes, as a file holds them."""
    text = simulate_market(last_day="2022-12-30").to_csv()
    return pd.read_csv(io.StringIO(text), parse_dates=["maturity"])


@pytest.fixture
def job(tmp_path, quotes):
    """A job on a folder that holds the quotes of January and February."""
    (tmp_path / "prices").mkdir()
    quotes[quotes.date < "2022-03"].to_csv(tmp_path / "prices" / "start.csv", index=False)
    book = pd.DataFrame({"id": ["A"], "coupon": [3.25], "maturity": ["2030-03-01"]})
    book.to_csv(tmp_path / "book.csv", index=False)
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"
