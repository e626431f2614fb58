"""ql.joint against hierArc's own likelihood, for published distances with a mass sheet, its scatter and another Om."""
import os
import pathlib
import subprocess

import numpy as np
from astropy.cosmology import FlatLambdaCDM
from hierarc.Likelihood.lens_sample_likelihood import LensSampleLikelihood

QUADLENS = os.environ.get("QUADLENS", str(pathlib.Path(__file__).resolve().parents[2] / "build" / "quadlens"))
LENSES = [(0.295, 0.654, 2096, 90), (0.4546, 1.693, 2707, 175), (0.6575, 1.662, 4784, 320)]
SHEET, SCATTER, OM = 0.93, 0.05, 0.4

items = ", ".join(f'ql.published {{ name = "{zl}", z_lens = {zl}, z_source = {zs}, D_dt = ql.normal({d}, {e}) }}' for zl, zs, d, e in LENSES)
ours = [float(x) for x in subprocess.check_output([QUADLENS, "-e", f"""
    local s = ql.joint({{ {items} }}, {{ mass_sheet = {SHEET}, mass_sheet_scatter = {SCATTER}, Om = {OM} }}):summary "H0"
    print(s.mean, s.std)"""]).split()]


class Cosmology(FlatLambdaCDM):
    """hierArc 1.2 passes redshifts by name, which astropy 8 refuses."""

    def angular_diameter_distance(self, z, *more):
        return super().angular_diameter_distance(z, *more)

    def angular_diameter_distance_z1z2(self, z1, z2):
        return super().angular_diameter_distance(z1, z2)

    def luminosity_distance(self, z):
        return super().luminosity_distance(z)


np.random.seed(1)
peer = LensSampleLikelihood(
    [dict(z_lens=zl, z_source=zs, likelihood_type="DdtGaussian", ddt_mean=d, ddt_sigma=e, num_distribution_draws=3000) for zl, zs, d, e in LENSES],
    kwargs_global_model=dict(lambda_mst_distribution="GAUSSIAN"))
grid = np.arange(55, 85.0)
weights = np.exp([peer.log_likelihood(Cosmology(H0, OM), dict(lambda_mst=SHEET, lambda_mst_sigma=SCATTER), {}, {}, {}) for H0 in grid]).ravel()
mean = np.average(grid, weights=weights)
theirs = [mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))]
print("H0: quadlens {:.2f} +- {:.2f}, hierArc {:.2f} +- {:.2f}".format(*ours, *theirs))
assert np.allclose(ours, theirs, atol=0.1)
