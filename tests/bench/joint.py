"""ql.joint on one thread, in CPU seconds: beside release 1 on 1000 mock quads, and beside hierArc on TDCOSMO IV."""
import harness

import pathlib
import sys
import time

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "peers"))
import hierarc_check

SURVEY = """local posteriors = ql.map(ql.survey { n = 1000 }, function(lens)
      return ql.infer(lens, { ess = 1000, third_order = 0, quiet = true })
    end)
    local function seconds(options)
      collectgarbage()
      local began = os.clock()
      options.quiet = true
      assert(ql.joint(posteriors, options):diagnostics().converged)
      return os.clock() - began
    end
    print(("[%f, %f]"):format(seconds {}, seconds { slope_mean = ql.normal(2.08, 0.05),
      mass_sheet = ql.normal(1, 0.03), Om = ql.normal(0.3, 0.02) }))"""

rounds = [[harness.quadlens(SURVEY, 1, program)[0] for program in (harness.QUADLENS, harness.release1())] for _ in range(4)]
ours, theirs = (map(min, *runs) for runs in zip(*rounds))
for name, new, old in zip(("nothing free", "mean slope, mass sheet and Om free"), ours, theirs):
    harness.report(f"1000 quads, {name}", f"{new:.2f} s, {old / new:.1f} times release 1", "8 times", old / new >= 8)

FREE = """local rings = {}
    for k, edges in ipairs { { 0, 0.25 }, { 0.25, 0.6 }, { 0.6, 1.2 } } do
      rings[k] = { aperture = { inner = edges[1], outer = edges[2] }, seeing = 0.15, relative_error = 0.02 }
    end
    local lenses = ql.survey { n = 1000, slope_error = 0.03, radial = "free", kinematics = rings }
    local posteriors = ql.map(lenses, function(lens)
      return ql.infer(lens, { radial = "free", ess = 1000, quiet = true }):reduce()
    end)
    local began = os.clock()
    assert(ql.joint(posteriors, { population = "free", poor_fits = "exclude", quiet = true }):diagnostics().converged)
    print(("[%f, %f]"):format(began, os.clock() - began))"""

(before, combining), _, megabytes = harness.quadlens(FREE)
harness.report('1000 free profiles with three rings, population = "free"',
               f"{before:.0f} s to simulate and infer, {combining:.0f} s to combine, {megabytes:.0f} MB", "60 s",
               before + combining < 60)

TDCOSMO = """local lenses = ql.map(ql.catalog.published "TDCOSMO", ql.published)
    local function run(ess)
      local began = os.clock()
      local joint = ql.joint(lenses, { H0 = ql.uniform(1, 150), Om = ql.normal(0.298, 0.022), ess = ess,
        mass_sheet = ql.uniform(0.5, 1.5), mass_sheet_trend = ql.uniform(-1, 1),
        mass_sheet_scatter = ql.log_uniform(0.001, 0.5),
        anisotropy_mean = { r_ani = ql.log_uniform(0.1, 5) }, anisotropy_scatter = ql.log_uniform(0.01, 1) })
      return os.clock() - began, joint:diagnostics().evaluations
    end
    run(1000)
    print(("[%f, %f, %d]"):format(os.clock(), run(10000)))"""

first, seconds, evaluations = harness.quadlens(TDCOSMO)[0]
harness.report("TDCOSMO IV, 1000 effective samples", f"{first:.1f} s", "10 s", first < 10)

# Our rate counts the whole of ql.joint against its main chains' evaluations alone.
peer = hierarc_check.tdcosmo()
began = time.process_time()
for H0 in (70, 72, 74, 76, 78):
    peer(H0)
rate, peer_rate = evaluations / seconds, 5 / (time.process_time() - began)
harness.report("its likelihood, evaluations a second", f"{rate:.0f}, {rate / peer_rate:.0f} times hierArc's {peer_rate:.2f}",
               "10,000 times", rate > 1e4 * peer_rate)
harness.finish()
