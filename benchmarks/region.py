"""A 50 x 50 x 50 region with 1,000 draws, against scipy's rate per call at an error of 1e-4, on one core."""

from risk_kernel import exact_risks, scipy_cost
from timing import (
    as_flags,
    data_folder,
    finish,
    in_new_process,
    one_core,
    report,
    seconds,
    three_stocks,
)

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.longrun.surface import RiskSurface

if __name__ == "__main__":
    files = three_stocks(data_folder(__doc__))
    one_core()
    fit = ecomar.MAR(ecomar.read_stocks(**files)).fit(seed=1)
    ecomar.sustainable_region(fit, points=3)
    ours = seconds(lambda: ecomar.sustainable_region(fit, points=50, draws=1000), 1, warm_up=False)
    surface = RiskSurface(unpack(fit))
    peer = scipy_cost(surface, exact_risks(surface), 1e-4)[0] * 50**3 * 1000
    report(
        "Times faster than scipy",
        peer / ours,
        f"{ours:.1f} s against {peer / 3600:.1f} hours",
        least=1000,
    )
    _, megabytes = in_new_process(["-m", "ecomar", "region", *as_flags(files), "--points", "50"])
    report("Peak memory, MB", megabytes, "resident", most=1000)
    finish()
