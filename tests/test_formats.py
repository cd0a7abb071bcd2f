"""What an earlier release stored still opens, and gives what it gave. The fixture's data are synthetic."""

import pandas as pd
from support import ROOT

import bayes_epi as be

FORMATS = ROOT / "tests" / "formats"


def test_a_fit_of_format_1_opens_and_forecasts_as_it_did():
    fit = be.load_fit(FORMATS / "fit-format-1.nc")
    then = pd.read_csv(FORMATS / "fit-format-1-bands.csv", parse_dates=["date"])
    now = (bands := fit.forecast(14).bands)[bands["date"] == "2025-05-25"].reset_index(drop=True)
    pd.testing.assert_frame_equal(now, then, check_dtype=False, check_categorical=False, rtol=1e-5)
