-- Runs the core's sampler until it has the effective samples that were asked for.
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local diagnose = require "quadlens.posterior.diagnose"
local layout = require "quadlens.posterior.layout"
local notices = require "quadlens.support.notices"
local problem = require "quadlens.posterior.problem"
local provenance = require "quadlens.support.provenance"
local radial = require "quadlens.posterior.radial"
local redraw = require "quadlens.posterior.redraw"
local samples = require "quadlens.samples.samples"
local scene = require "quadlens.posterior.scene"

local sampling = {}

local BLOCK = 4096
-- Where no draw is allowed, or the fit is far beyond saving, more draws would only make the user wait.
local HOPELESS_DRAWS, HOPELESS_CHI2 = 100000, 60
-- The effective samples of the power law to which a radial stage is fitted.
local PILOT_ESS = 200

-- A block on its way to a radial stage. New memory for each would keep the collector busy.
local scratch = {}

---@alias Draw fun(first: integer, count: integer, growth: number): number, number the sums of w and w^2 of its new rows

---Draws in blocks whose sizes follow from the draws so far alone, so threads cannot change where it stops.
---@param draw Draw
---@param needed number effective samples
---@param efficiency number a first guess at those of each draw
---@param run Run
---@param progress? table
---@return number ess of the weights alone
local function draw_until(draw, needed, efficiency, run, progress)
  local total, squares, ess = 0, 0, 0
  run.draws = 0

  while ess < needed and run.draws < (total > 0 and run.max_draws or math.min(run.max_draws, HOPELESS_DRAWS)) do
    -- The pilot ran before the proposal's last improvement, so a first block that trusted it would be too long.
    local rate = ess >= 20 and ess / run.draws or math.min(1, 2 * efficiency)
    local left = math.min(1.01 * (needed - ess) / math.max(rate, 1e-6) + 16, run.max_draws - run.draws)
    local count = math.ceil(math.min(BLOCK, left))

    -- Room for all the rows to come saves copying them, but the guess is not trusted far.
    local growth = math.min(1.03 * (run.draws + left) / (run.draws + count), ess > 1000 and math.huge or 4)
    local sum, sum_of_squares = draw(run.draws, count, growth)
    total, squares, run.draws = total + sum, squares + sum_of_squares, run.draws + count
    ess = total > 0 and total * total / squares or 0
    if progress then progress:update(math.max(ess / needed, run.draws / run.max_draws), 1) end
  end
  return ess
end

---@class PowerLaw the core's sampler, ready to draw
---@field sampler userdata
---@field fit table its report
---@field stored string[] its columns
---@field needed number the effective samples that its weights must reach

---@param meta table
---@param run Run
---@param leaning? table<string, table> priors that a radial stage asks for
---@return PowerLaw
local function prepare(meta, run, leaning)
  local sampler, fit, stored = check.ok(run.where .. " of " .. meta.name,
    core.posterior_prepare(problem.build(radial.for_power_law(meta, leaning), run.ring, run.where), run.wanted))

  -- The evidence table's noise takes its share of the variance (docs/derivation.md, equation 22).
  local needed = run.wanted / math.max(1 - run.wanted * fit.evidence_variance, 0.1) * (1 + 1e-9)
  return { sampler = sampler, fit = fit, stored = stored, needed = needed }
end

---@param run Run
---@param chi2 number
local function give_up_early_if_hopeless(run, chi2)
  if chi2 > HOPELESS_CHI2 and not run.patient then run.max_draws = math.ceil(HOPELESS_DRAWS + 20 * run.wanted) end
end

---@param power_law PowerLaw
---@param needed number
---@param run Run
---@param progress? table
---@return table<string, userdata> rows
---@return number ess
local function draw_power_law(power_law, needed, run, progress)
  local vectors = {}
  local ess = draw_until(function(first, count, growth)
    return check.ok(run.where, core.posterior_draw(power_law.sampler, first, count, vectors, growth))
  end, needed, power_law.fit.efficiency, run, progress)
  return samples.by_name(power_law.stored, vectors), ess
end

---Adds the column from which a radial stage takes the Einstein radius.
---@param meta table
---@param rows table<string, userdata>
---@return table<string, userdata> rows
local function with_radius(meta, rows)
  rows.ellipse_einstein_radius = core.posterior_derive(scene.of(meta), rows, #rows.weight, "ellipse_einstein_radius")
  return rows
end

---Draws the power law's rows and passes them through a radial stage.
---@param power_law PowerLaw
---@param stage table
---@param efficiency number of the stage
---@param run Run
---@param progress table
---@return table<string, userdata> rows
---@return number ess
local function draw_through(power_law, stage, efficiency, run, progress)
  local names, vectors = layout.stored(stage.meta), {}
  local ess = draw_until(function(first, count, growth)
    core.empty_vectors(scratch)
    if check.ok(run.where, core.posterior_draw(power_law.sampler, first, count, scratch)) == 0 then return 0, 0 end

    local rows = with_radius(stage.meta, samples.by_name(power_law.stored, scratch))
    return core.append_weighted(vectors, radial.apply(stage, rows, names), 1.05 * growth)
  end, power_law.needed, power_law.fit.efficiency * efficiency, run, progress)
  return vectors[1] and samples.by_name(names, vectors), ess
end

---@param meta table
---@param power_law PowerLaw
---@param run Run
---@param progress table
---@return table<string, userdata>? rows nothing if the power law has none
---@return number? ess
---@return number? evidence_variance of the sampler that made them
local function draw_radial(meta, power_law, run, progress)
  local pilot = draw_power_law(power_law, PILOT_ESS, run)
  if #pilot.weight == 0 then return nil end

  local stage = radial.fit(meta, with_radius(meta, pilot), run.where)
  run.radial_fit = { chi2 = stage.chi2, profile_chi2 = stage.profile_chi2 }
  local expected = meta.kinematics and #meta.lens.kinematics or 0
  give_up_early_if_hopeless(run, power_law.fit.chi2 + stage.chi2 - expected - 5 * math.sqrt(2 * expected))

  if next(stage.leaning) then
    power_law = prepare(meta, run, stage.leaning)
    pilot = draw_power_law(power_law, PILOT_ESS, run)
    if #pilot.weight == 0 then return nil end
  end

  local rows, ess = draw_through(power_law, stage, radial.tune(stage, with_radius(meta, pilot)), run, progress)
  return rows, ess, power_law.fit.evidence_variance
end

---@param names string[]
---@return table<string, userdata>
local function no_rows(names)
  local rows = {}
  for _, name in ipairs(names) do rows[name] = core.vector(0) end
  return rows
end

---@param meta table
---@param run Run
---@return ql.Samples
function sampling.run(meta, run)
  provenance.note("methods", "infer")
  local progress <close> = notices.progress(run.where)
  local power_law = prepare(meta, run)
  give_up_early_if_hopeless(run, power_law.fit.chi2)

  local stored = meta.radial and layout.stored(meta) or power_law.stored
  local rows, ess, evidence_variance, recipe
  if redraw.suits(meta) then power_law.stored, recipe = redraw.store_briefly(power_law.sampler) end
  if meta.radial then
    rows, ess, evidence_variance = draw_radial(meta, power_law, run, progress)
  else
    rows, ess = draw_power_law(power_law, power_law.needed, run, progress)
  end
  meta.independence = 1 / (1 + (ess or 0) * (evidence_variance or power_law.fit.evidence_variance))
  run.ess = (ess or 0) * meta.independence

  local s = samples.state(layout.names(meta, stored, run.names_radial), rows or no_rows(stored), meta)
  s.recipe = recipe
  meta.diagnostics = diagnose.posterior(s, power_law.fit, run)
  for _, warning in ipairs(run.quiet and {} or meta.diagnostics.warnings) do notices.warn(warning) end
  return samples.type:wrap(samples.blind(s, run.token))
end

return sampling
