import numpy as np
import pandas as pd
import pytest

import bayesalt as ba


def test_printed_form_gives_sizes_and_failures_by_stress(solar):
    assert "n = 30 groups, m = 15 failures, k = 3" in repr(ba.datasets.load("rayleigh_first_failure"))
    assert "failures by accelerated: 20 at 0, 30 at 1" in repr(
        ba.datasets.load("weibull_exponential_constant_stress")
    )
    assert "16 at use stress, 15 under stress" in repr(solar)
    assert "every row is taken as a failure" in repr(ba.LifeData([1, 2]))


def test_constructors_agree_with_the_tables_they_stand_for():
    def loglik(data):
        return ba.Model(data, "weibull").loglik({"shape": 1.3, "scale": 4})

    assert loglik(ba.LifeData.type2([3, 1, 2], n=5)) == pytest.approx(
        loglik(ba.LifeData([1, 2, 3, 3, 3], [1, 1, 1, 0, 0]))
    )
    assert loglik(ba.LifeData.type1([1, 2], 4, 5)) == pytest.approx(
        loglik(ba.LifeData([1, 2, 5, 5], [1, 1, 0, 0]))
    )
    grouped = ba.LifeData.progressive([1, 2], "(1, 0)", group_size=2)
    assert loglik(grouped) == pytest.approx(
        loglik(ba.LifeData([1, 1, 2, 2], [1, 0, 1, 0], count=[1, 3, 1, 1]))
    )


def test_groups_combine_with_their_schemes():
    data = ba.LifeData.combine({0: ba.LifeData.type2([2, 3], 4), 1: ba.LifeData.type1([1], 3, 2.0)})
    assert (data.n, data.m, data.scheme) == (7, 3, {0: ba.TypeII(4, 2), 1: ba.TypeI(3, 2)})
    assert ba.Model(data, "exponential", ba.ConstantStress()).mle().params.to_list() == pytest.approx(
        [2 / 11, 11 / 10]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.LifeData([1, -2]), "`time` is -2 in row 2"),
        (lambda: ba.LifeData([1, np.nan]), "`time` is missing in row 2"),
        (lambda: ba.LifeData([1, None]), "`time` is missing in row 2"),
        (lambda: ba.LifeData([1, np.inf]), "finite"),
        (lambda: ba.LifeData([0, 1]), "cannot be at time 0"),
        (lambda: ba.LifeData([1, "soon"]), "'soon' in row 2"),
        (lambda: ba.LifeData([]), "no rows"),
        (lambda: ba.LifeData([[1, 2], [3, 4]]), "one column"),
        (lambda: ba.LifeData(pd.to_timedelta([1, 2], "h")), "plain numbers"),
        (lambda: ba.LifeData([1, 2], [1, 2]), "`status` is 2"),
        (lambda: ba.LifeData([1, 2], count=[1, 1.5]), "`count` is 1.5"),
        (lambda: ba.LifeData([1, 2], censored=[0, 1]), "not an argument"),
        (lambda: ba.LifeData([1, 2], entry=[0, 2]), "enter before"),
        (lambda: ba.LifeData(lower=[2], upper=[1]), "not be less"),
        (lambda: ba.LifeData(lower=[2], upper=[3], status=[0]), "survivor has an empty"),
        (lambda: ba.LifeData(lower=[2]), "no `upper`"),
        (lambda: ba.LifeData.progressive([1, 2, 3], [1, 0]), "2 entries but there are 3"),
        (lambda: ba.LifeData.progressive([2, 1], [1, 0]), "increasing order"),
        (lambda: ba.LifeData.progressive([1, 2], [1, -1]), "`removed` is -1"),
        (lambda: ba.LifeData.type2([1, 2, 3], 2), "`n` is 2"),
        (lambda: ba.LifeData.type1([1, 7], 5, 6), "later than the `end`"),
        (lambda: ba.datasets.load("solar"), "Unknown data set"),
    ],
)
def test_bad_data_name_the_cause(make, message):
    with pytest.raises(ba.DataError, match=message):
        make()


def test_data_do_not_share_memory_with_the_caller():
    times = np.array([1.0, 2.0])
    data = ba.LifeData(times)
    times[0] = 9
    assert data.to_frame()["time"].to_list() == [1, 2]


@pytest.mark.parametrize("name", ba.datasets.names())
def test_bundled_data_carry_their_citation_and_round_trip(name):
    data = ba.datasets.load(name)
    assert ba.datasets.describe(name) in repr(data)
    assert ba.read(data.to_frame()).to_frame().equals(data.to_frame())
