-- Shows that the error bars of ql.infer and ql.joint are true. docs/calibration.md has the results.
-- Usage: quadlens scripts/calibrate.lua [mocks [folder for the coverage plot]]      (or under mpirun)
local ql = require "quadlens"
package.path = (arg[0]:match("^(.*)/") or ".") .. "/../tests/?.lua;" .. package.path
local reference, score = require "reference", require "scoring"

local mocks = tonumber(arg[1] or 2000) or arg[1]
local function heading(text) print("\n== " .. text) end
local function report(name, outcomes) print(("%-38s %s"):format(name, score.describe(outcomes))) end
local function report_ranks(outcomes)
  print(("ranks of the true H0, in tenths: %s; Kolmogorov-Smirnov p = %.2f"):format(score.tenths(outcomes, "rank"),
    score.uniformity(outcomes, "rank")))
end

heading(("%s mocks from the priors of ql.infer"):format(mocks))
local own = score.infer(ql.survey { n = mocks, seed = 1, shapes = "priors", third_order = 0.001,
  H0 = ql.uniform(20, 150) }, {})
report("all defaults", own)
report_ranks(own)
print(("p-values of the fit, in tenths:  %s; below 0.05: %.1f%%, below 0.01: %.1f%%"):format(
  score.tenths(own, "p_value"),
  100 * score.share_below(own, "p_value", 0.05), 100 * score.share_below(own, "p_value", 0.01)))
local sharp = score.infer(ql.survey { n = mocks, seed = 2, shapes = "priors", slope = 2.08, H0 = ql.uniform(20, 150) },
  { slope = 2.08, third_order = 0 })
report("slope known, so the shape counts", sharp)
report_ranks(sharp)

heading "the 300 reference quads from lenstronomy, each with 5 draws of the noise"
local calibrated = score.on_reference(5, score.infer, { third_order = 0 })
local recipe = score.on_reference(5, score.solve)
report("ql.infer", calibrated)
report("  the 80% with the longest delays", score.longest_delays(calibrated, 0, 0.8))
report("  the 20% with the shortest", score.longest_delays(calibrated, 0.8, 1))
report("  with their own H0 range as prior",
  score.on_reference(5, score.infer, { third_order = 0, H0 = ql.uniform(50, 90) }))
report("the 2002 recipe", recipe)
print(("ql.infer's fits with p below 0.05: %.1f%%"):format(100 * score.share_below(calibrated, "p_value", 0.05)))

heading "their joint H0, with the delays rescaled to 70: the mean of 5 draws of the noise, and one draw's error"
for _, case in ipairs {
  { "independent multipoles, flat source prior", { even_multipoles = "independent", source_prior = "plane" } },
  { "independent multipoles", { even_multipoles = "independent" } },
  { "flat source prior", { source_prior = "plane" } },
  { "the defaults", {} },
} do
  local mean, spread = 0, 0
  for seed = 1, 5 do
    local H0 = ql.joint(score.posteriors(reference.lenses(seed, 70), case[2]), { quiet = true }):summary "H0"
    mean, spread = mean + H0.mean / 5, spread + H0.std / 5
  end
  print(("%-44s %.2f +- %.2f"):format(case[1], mean, spread))
end

heading "surveys of 25 quads, each with its own H0, mean slope, scatter of slopes, mass sheet and Om"
local surveys = score.surveys(math.max(10, mocks // 10), 25)
for _, name in ipairs { "H0", "slope_mean", "slope_scatter", "mass_sheet", "Om", "plain product" } do
  print(("%-16s %s"):format(name, score.coverage(surveys[name])))
end

heading "a growing survey of ellipses with H0 = 70 and slopes of 2.08 +- 0.16"
local size = math.max(1, mocks // 2)
local function survey_posteriors(seed, shapes, slope_error)
  return score.posteriors(ql.survey { n = size, seed = seed, shapes = shapes, slope_error = slope_error })
end
local function joint_H0(posteriors, n, slope_mean)
  local H0 = ql.joint(table.move(posteriors, 1, n, 1, {}), { slope_mean = slope_mean, quiet = true }):summary "H0"
  return ("%.1f +- %.2f"):format(H0.mean, H0.std)
end
local growing = survey_posteriors(3, "ellipses")
for _, n in ipairs { math.max(1, size // 100), math.max(1, size // 10), size } do
  print(("%5d quads: plain product %s; mean slope known to 0.05: %s"):format(n, joint_H0(growing, n),
    joint_H0(growing, n, ql.normal(2.08, 0.05))))
end

heading(("the bias of the plain product: the mean of 5 such surveys of %d, and its standard error"):format(size))
for _, shapes in ipairs { "priors", "ellipses" } do
  for _, slope_error in ipairs { 0.03, false } do
    local found = {}
    for k = 1, 5 do
      found[k] = ql.joint(survey_posteriors(2 + k, shapes, slope_error or nil), { quiet = true }):mean "H0"
    end
    local H0 = ql.samples { H0 = found }:summary "H0"
    print(("%-9s slopes %-17s %.2f +- %.2f"):format(shapes, slope_error and "measured to 0.03" or "unmeasured", H0.mean,
      H0.std / math.sqrt(#found - 1)))
  end
end

heading "real lenses, with no neighbours"
for _, name in ipairs(ql.catalog.names()) do
  local lens, cells = ql.catalog.get(name), {}
  for k, even in ipairs { "tied", "independent" } do
    local post = ql.infer(lens, { ess = 20000, even_multipoles = even, quiet = true })
    local H0 = post:summary "H0"
    cells[k] = ("%s %5.1f [%5.1f, %5.1f] p = %-7.2g"):format(even, H0.median, H0.low, H0.high,
      post:diagnostics().p_value)
  end
  print(("%-16s %s %s published %g"):format(name, cells[1], cells[2], lens.published.H0))
end

if arg[2] then
  ql.plot.coverage(ql.make_folder(arg[2]) .. "/coverage.png",
    { score.values(own, "rank"), score.values(calibrated, "rank"), score.values(recipe, "rank") },
    { labels = { "ql.infer, own priors", "ql.infer, reference", "2002 recipe, reference" } })
end
