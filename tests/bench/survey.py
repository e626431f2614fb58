"""A whole survey on two threads: simulate, infer each lens to 1000 effective samples, and combine hierarchically."""
import statistics

import harness

LUA = """local posteriors = ql.map(ql.survey { n = %d }, function(lens)
      return ql.infer(lens, { ess = 1000, third_order = 0, quiet = true })%s
    end)
    local joint = ql.joint(posteriors, { slope_mean = ql.normal(2.08, 0.05), slope_scatter = ql.uniform(0, 0.3),
      mass_sheet = ql.normal(1, 0.03), Om = ql.normal(0.3, 0.02), quiet = true })
    assert(joint:diagnostics().converged)
    print(joint:mean "H0")"""


def run(count, ending="", program=harness.QUADLENS):
    return harness.quadlens(LUA % (count, ending), 2, program)


def report(name, runs):
    """A shared machine's speed drifts by tens of percent, so each time is the mean of runs made in turns."""
    hubbles, times, peaks = zip(*runs)
    seconds, megabytes = statistics.mean(times), max(peaks)
    harness.report(name, f"{seconds:.1f} s ({min(times):.1f} to {max(times):.1f}), {megabytes:.0f} MB, H0 = {hubbles[0]:.1f}")
    return seconds, megabytes


old, ours = zip(*[(run(1000, program=harness.release1()), run(1000)) for _ in range(3)])
old_seconds, _ = report("1000 quads, by release 1", old)
seconds, megabytes = report("1000 quads", ours)
harness.report("share of release 1's time", f"{seconds / old_seconds:.2f}", "0.25", seconds <= old_seconds / 4)
harness.report("megabytes", f"{megabytes:.0f}", "200", megabytes <= 200)

small, large = [], []
for count in 2 * ([1000] * 3 + [10000] + [1000] * 3):
    (small if count == 1000 else large).append(run(count, ":reduce()"))
seconds, _ = report("1000 quads, reduced", small)
more_seconds, megabytes = report("10,000 quads, reduced", large)
harness.report("ratio of their times", f"{more_seconds / seconds:.1f}", "10.5", more_seconds <= 10.5 * seconds)
harness.report("megabytes", f"{megabytes:.0f}", "500", megabytes <= 500)
harness.finish()
