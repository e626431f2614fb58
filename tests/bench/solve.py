"""ql.solve with the paper's cuts, against the same recipe in NumPy."""
import time

import harness
import numpy as np

LENS = 'local lens, cuts = ql.catalog.get "PG1115+080_2002", ql.cuts.paper { shear_angle = 117 }\n'
EAST, NORTH = np.array([0.947, 1.096, -0.722, -0.381]), np.array([-0.690, -0.232, -0.617, 1.344])
SHARES, DAYS, TAU100 = np.array([[0, 0, 1, -1], [0.5, 0.5, 0, -1]]), (25.0, 13.3), 32.567
RADIUS = np.hypot(EAST, NORTH)
TIDE, PLACE = np.array([NORTH**2 - EAST**2, 2 * NORTH * EAST]), np.array([NORTH, EAST])


def numpy_recipe(n, block):
    """The per-image work is done only for draws that pass the cheap cuts."""
    random, kept = np.random.default_rng(1), []
    for _ in range(n // block):
        u = random.random((4, block))
        source_r, source_angle, shear, shear_angle = RADIUS.max() * u[0], 2 * np.pi * u[1], 0.3 * u[2], np.pi * u[3]
        source = source_r * np.array([np.cos(source_angle), np.sin(source_angle)])
        tide = shear * np.array([np.cos(2 * shear_angle), np.sin(2 * shear_angle)])
        a, b = (SHARES @ RADIUS**2)[:, None] + (SHARES @ TIDE.T) @ tide, (SHARES @ PLACE.T) @ source
        p, q = DAYS[1] * a[0] - DAYS[0] * a[1], DAYS[1] * b[0] - DAYS[0] * b[1]
        alpha = 2 * (p - q) / (p - 2 * q)
        h = TAU100 / (2 * DAYS[0]) * ((alpha - 2) * a[0] + 2 * (1 - alpha) * b[0]) / alpha
        passed = (alpha > 0) & (alpha < 2) & (np.abs(np.degrees(shear_angle) - 117) <= 30) & (h >= 0.25) & (h <= 0.95)
        alpha, h, source, tide, r = alpha[passed], h[passed], source[:, passed], tide[:, passed], RADIUS[:, None]
        radial = r + (TIDE.T @ tide - PLACE.T @ source) / r
        power = r ** (alpha - 1)
        shape = radial / (alpha * power)
        kept.append(h[((shape > 0) & (np.abs(radial - alpha * power * shape) < 1e-8)).all(axis=0)])
    return np.concatenate(kept)


def numpy_rate(block, n=1 << 22):
    began = time.process_time()
    numpy_recipe(n, block)
    return n / (time.process_time() - began)


def solve(n, threads=1):
    """Columns are worked out when first read, so the time includes reading h, the one column that the peer keeps."""
    code = f"""local began = os.clock()
        local mean = ql.solve(lens, {{ n = {n}, cuts = cuts }}):mean "h"
        print(("[%g, %.17g]"):format(os.clock() - began, mean))"""
    return harness.quadlens(LENS + code, threads)


ours, whole, blocked = harness.best_in_turns(lambda: 3e7 / solve(3e7)[0][0], lambda: numpy_rate(1 << 22), lambda: numpy_rate(1 << 14))
mean = harness.quadlens(LENS + 'print(ql.solve(lens, { n = 1e7, cuts = cuts }):mean "h")')[0]
peer_mean = numpy_recipe(1 << 23, 1 << 14).mean()
harness.report("mean h, quadlens and NumPy", f"{mean:.4f}, {peer_mean:.4f}", "within 0.002", abs(mean - peer_mean) < 0.002)
harness.report("million draws a second: quadlens, NumPy, NumPy in cached blocks", f"{ours / 1e6:.1f}, {whole / 1e6:.2f}, {blocked / 1e6:.2f}")
harness.report("ratio to NumPy on whole arrays", f"{ours / whole:.1f}", "10", ours >= 10 * whole)
harness.report("ratio to NumPy in blocks that fit the cache", f"{ours / blocked:.1f}", "10", ours >= 10 * blocked)

WALL = LENS + "print(#ql.solve(lens, { n = 2e8, cuts = cuts }))"
one, two = harness.best_in_turns(*[lambda t=t: 1 / harness.quadlens(WALL, t)[1] for t in (1, 2)], rounds=3)
harness.report("two threads over one, by the wall clock", f"{two / one:.2f}", "1.7", two >= 1.7 * one)
same = solve(1e7, 1)[0][1] == solve(1e7, 2)[0][1]
harness.report("the same mean, to the bit, on one and two threads", same, "True", same)
small, large = harness.best_in_turns(lambda: 1 / solve(1e7)[0][0], lambda: 1 / solve(1e8)[0][0], rounds=2)
harness.report("time for 1e8 draws over that for 1e7", f"{small / large:.1f}", "about 10", small / large < 13)
_, seconds, megabytes = harness.quadlens(
    LENS + "print(#ql.solve(lens, { n = 1e9, cuts = cuts, histogram = { min = 0.25, max = 0.95, width = 0.01 } }))", 2)
harness.report("a histogram of 1e9 draws on two threads", f"{seconds:.0f} s, {megabytes:.0f} MB", "100 MB", megabytes < 100)
harness.finish()
