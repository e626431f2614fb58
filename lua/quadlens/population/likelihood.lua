-- A posterior's likelihood, as the core fits it (src/core/population/likelihood.h), and what its priors allow.
local assumptions = require "quadlens.posterior.assumptions"
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local columns = require "quadlens.samples.columns"
local core = require "quadlens.core"
local kinematics = require "quadlens.lens.kinematics"
local light = require "quadlens.lens.light"
local priors = require "quadlens.base.priors"
local redraw = require "quadlens.posterior.redraw"
local samples = require "quadlens.samples.samples"

-- VERSION numbers the layout of the core's numbers, which reduced posteriors store.
local likelihood = { BATCH = 16, VERSION = 2, FEWEST_SAMPLES = 10 }

local TESTED_ROWS = 64

-- Pairs of columns, in the core's order.
local SHAPE_COLUMNS = {}
for _, stem in ipairs { "m2", "shear", "m3", "m4", "m5", "m6", "m7", "m8" } do
  columns.extend(SHAPE_COLUMNS, { stem .. "_cos", stem .. "_sin" })
end
columns.extend(SHAPE_COLUMNS, { "third_order_cos1", "third_order_sin1", "third_order_cos3", "third_order_sin3" })

---A population can replace a prior that only gives a term a size: normal, about zero, and alike in both components.
---@param meta table
---@param pair integer of SHAPE_COLUMNS
---@return number its width, or 0 if the prior says more and must be kept
local function own_width(meta, pair)
  local used = meta.priors
  local cos, sin = used[SHAPE_COLUMNS[2 * pair - 1]], used[SHAPE_COLUMNS[2 * pair]]
  if pair == 1 and (used.axis_ratio or used.position_angle) or not (cos and sin) then return 0 end
  local plain = cos.kind == "normal" and sin.kind == "normal" and cos.mean == 0 and sin.mean == 0
  return plain and cos.sigma == sin.sigma and cos.sigma or 0
end

---@param meta table of a posterior
---@return number[] widths of the ellipticity, the shear and the small multipoles; the last is a scale
function likelihood.own_widths(meta)
  local scale = 0
  for pair = 3, #SHAPE_COLUMNS // 2 do scale = (scale > 0 or own_width(meta, pair) > 0) and 1 or 0 end
  return { own_width(meta, 1), own_width(meta, 2), scale }
end

---@param meta table of a posterior
---@return boolean whether its profile is drawn from a prior of profiles, not a power law with or without a sheet
function likelihood.has_profile(meta)
  return meta.radial == "free" or meta.radial == "stars_and_halo"
end

---@param s table
---@return userdata[]
local function shape_of(s)
  local list, drawn = {}, redraw.columns(s)
  for k, name in ipairs(SHAPE_COLUMNS) do list[k] = drawn[name] end
  return list
end

---A posterior may have to draw these columns anew. Its rows are independent, so the first few serve for the test of
---the shape's scatter, unless a script has changed their weights.
---@param s table
---@param input table
---@param whole boolean whether the population may change the shape's priors
---@param tested boolean
local function add_shape(s, input, whole, tested)
  input.shape, input.widths = whole and shape_of(s) or nil, {}
  if tested then
    input.first_count = s.meta.reweighted and s.count or math.min(s.count, TESTED_ROWS)
    input.first_shapes = shape_of(samples.take(s, core.vector(input.first_count, 1, 1)))
  end

  for pair = 1, #SHAPE_COLUMNS // 2 do
    local width = own_width(s.meta, pair)
    input.widths[2 * pair - 1], input.widths[2 * pair] = width, width
  end
  input.tied = s.meta.even_multipoles == "tied"
  input.untied_width = select(2, assumptions.split_quadrupole(input.widths[1]))
end

---@param state table of a lens, or a published one's meta
---@return userdata measured, userdata covariance
function likelihood.dispersions(state)
  local measured = {}
  for k, item in ipairs(state.kinematics) do measured[k] = item.sigma_v end
  return core.vector(measured), core.vector(kinematics.covariance(state))
end

---@param s table
---@param input table
local function add_dispersions(s, input)
  local meta = s.meta
  input.measured, input.covariance = likelihood.dispersions(meta.lens)
  input.sigma_v = {}
  for k = 1, #input.measured do input.sigma_v[k] = columns.peek(s, "sigma_v_" .. k) end

  input.kappa_ext, input.anisotropy = columns.peek(s, "kappa_ext"), columns.peek(s, "anisotropy")
  input.slope_prior, input.kappa_prior = priors.for_core(meta.priors.slope), priors.for_core(meta.priors.kappa_ext)
  input.anisotropy_prior = priors.for_core(meta.priors.anisotropy)
  input.anisotropy_is_radius = meta.anisotropy_model == "osipkov_merritt"
  input.sheet_is_pure = not likelihood.has_profile(meta)
  input.inner_score = likelihood.has_profile(meta) and columns.peek(s, "inner_score") or nil
end

---@param s table of samples
---@param where string
---@return table as the core's fit takes it, but for the column of H0 and its prior
function likelihood.rows(s, where)
  local untouched = not (s.meta.cuts or s.meta.reweighted) and s.meta.diagnostics
  local ess = untouched and untouched.ess or samples.type:wrap(s):ess()
  if ess < likelihood.FEWEST_SAMPLES then
    local poor = s.meta.diagnostics and s.meta.diagnostics.poor_fit
    check.fail("%s has %.0f effective samples, too few to use%s", where, ess,
      poor and '; it is a poor fit, which poor_fits = "exclude" leaves out' or "")
  end
  return { count = s.count, weight = s.stored.weight, first_count = 0, independence = 1, where = where }
end

---@param s table of a posterior
---@param detail "marginal"|"conditional"|"full" in H0 alone; at each slope and sheet; and with the shape too
---@param where string
---@param tested boolean whether it is to count in the test of the shapes' scatter
---@return table as the core's fit takes it
function likelihood.input(s, detail, where, tested)
  local input, meta = likelihood.rows(s, where), s.meta
  if meta.priors.H0.kind == "fixed" then
    check.fail("%s was inferred with H0 fixed, so it says nothing about H0", where)
  end
  input.H0, input.H0_prior = s.stored.H0, priors.for_core(meta.priors.H0, blinding.factor(meta.blinding))
  input.alpha, input.by_slope = s.stored.alpha, detail ~= "marginal"
  if detail == "full" or tested then add_shape(s, input, detail == "full", tested) end

  if input.by_slope then
    input.mass_sheet = (meta.radial or "power_law") ~= "power_law" and columns.peek(s, "mass_sheet") or nil
    if meta.kinematics then add_dispersions(s, input) end
  end
  return input
end

---@param inputs table[] at most likelihood.BATCH
---@return userdata[]
function likelihood.fit(inputs)
  local fitted = check.ok(inputs[1].where, core.likelihood_fit(inputs))
  for k, result in ipairs(fitted) do
    if type(result) == "string" then
      check.fail("%s: its likelihood cannot be fitted to its samples: %s", inputs[k].where, result)
    end
  end
  return fitted
end

---@class Digest what ql.joint needs of a posterior's rows, besides its likelihood
---@field H0 { median: number, low: number, high: number } blinded if the posterior is
---@field size_ratio? number r_eff / theta_E - 1

---@param s table of a posterior
---@return Digest
function likelihood.digest(s)
  local median, low, high = core.quantile(s.stored.H0, s.stored.weight, 0.5, 0.16, 0.84)
  local stars = s.meta.lens.light
  local radius = stars and core.moments(columns.peek(s, "einstein_radius"), s.stored.weight).mean
  return { H0 = { median = median, low = low, high = high },
    size_ratio = stars and light.r_eff(stars) / radius - 1 }
end

return likelihood
