"""A whole survey on two threads: simulate, infer each lens to 1000 effective samples, and combine hierarchically."""
import harness

LUA = """local posteriors = ql.map(ql.survey { n = %d }, function(lens)
      return ql.infer(lens, { ess = 1000, third_order = 0, quiet = true })
    end)
    local joint = ql.joint(posteriors, { slope_mean = ql.normal(2.08, 0.05), slope_scatter = ql.uniform(0, 0.3),
      mass_sheet = ql.normal(1, 0.03), Om = ql.normal(0.3, 0.02), quiet = true })
    assert(joint:diagnostics().converged)
    print(joint:mean "H0")"""

hubble, seconds, megabytes = harness.quadlens(LUA % 1000, 2)
harness.report("1000 quads", f"{seconds:.1f} s, {megabytes:.0f} MB, H0 = {hubble:.1f}", "60 s, 1 GB", seconds < 60 and megabytes < 1000)
hubble, more_seconds, more_megabytes = harness.quadlens(LUA % 10000, 2)
harness.report("10000 quads", f"{more_seconds:.1f} s, {more_megabytes:.0f} MB, H0 = {hubble:.1f}")
harness.report("ratios of time and memory", f"{more_seconds / seconds:.1f}, {more_megabytes / megabytes:.1f}", "about 10",
               more_seconds < 11 * seconds and more_megabytes < 11 * megabytes)
harness.finish()
