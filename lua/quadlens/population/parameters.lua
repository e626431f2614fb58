-- What the lenses of ql.joint can share: each parameter's limits, its wide prior, and the lenses that it acts on.
local anisotropy = require "quadlens.dynamics.anisotropy"
local assumptions = require "quadlens.posterior.assumptions"
local check = require "quadlens.support.check"
local layout = require "quadlens.population.layout"
local lens = require "quadlens.lens.lens"
local members = require "quadlens.population.members"
local priors = require "quadlens.base.priors"
local reduced = require "quadlens.population.reduced"

local parameters = {}

local WHERE, WIDEST_RESIDUAL = "ql.joint", 0.5
local normal, uniform, log_uniform = priors.normal_data, priors.uniform_data, priors.log_uniform_data

---@class Parameter
---@field limits Limits
---@field wide? table its prior under population = "free"
---@field acts_on? fun(member: Member): any
---@field needs? string what those lenses have, for a warning

---@param member Member
---@return boolean
local function has_slope(member) return not member.published end

---@param member Member
---@return boolean
local function has_sheet(member) return not member.has_profile end

---@param member Member
---@return boolean
local function has_weighed_profile(member) return member.has_profile and member.kinematic end

---@param member Member
---@return boolean whether the population may replace its own prior of the anisotropy
function parameters.has_anisotropy(member)
  return member.kinematic and (member.published or member.state.meta.priors.anisotropy.kind ~= "fixed")
end

local POWER_LAW, DISPERSIONS = "a power law, with or without a sheet", "dispersions"
local PROFILE = 'radial = "free" or "stars_and_halo"'

---@type table<string, Parameter>
local TABLE = {
  H0 = { limits = assumptions.H0_LIMITS },
  Om = { limits = { min = 0, max = 10 } },
  w0 = { limits = { min = -10, max = 10 } },
  wa = { limits = { min = -10, max = 10 } },
  Ok = { limits = { min = -10, max = 10 } },

  slope_mean = { limits = lens.PRIOR_LIMITS.slope, wide = normal(2.08, 0.1), acts_on = has_slope },
  slope_scatter = { limits = { min = 0, max = 0.5 }, wide = uniform(0, 0.3), acts_on = has_slope },

  mass_sheet = { limits = { above = 0, max = 10 }, wide = uniform(0.5, 1.5), acts_on = has_sheet, needs = POWER_LAW },
  mass_sheet_scatter = { limits = { min = 0, max = 1 }, wide = uniform(0, 0.2), acts_on = has_sheet,
    needs = POWER_LAW },
  mass_sheet_trend = { limits = { min = -10, max = 10 }, wide = normal(0, 0.2), needs = POWER_LAW .. ", and light",
    acts_on = function(member) return has_sheet(member) and member.has_size end },

  radial_shift = { limits = { min = -1, max = 1 }, wide = normal(0, 0.1), needs = PROFILE,
    acts_on = function(member) return member.has_profile end },
  -- Its wide prior depends on the lenses' dispersions: see parameters.add_residual.
  radial_residual = { limits = { min = -1, max = 1 }, needs = PROFILE .. ", and dispersions",
    acts_on = has_weighed_profile },
  inner_shift = { limits = { min = -10, max = 10 }, wide = normal(0, 1), needs = PROFILE .. ", and dispersions",
    acts_on = has_weighed_profile },

  anisotropy_mean = { limits = anisotropy.LIMITS.constant, wide = uniform(-0.3, 0.5), needs = DISPERSIONS,
    acts_on = parameters.has_anisotropy },
  anisotropy_scatter = { limits = { min = 0, max = 2 }, wide = uniform(0, 0.3), needs = DISPERSIONS,
    acts_on = parameters.has_anisotropy },
  sigma_v_systematic = { limits = { min = 0, max = 1 }, wide = log_uniform(0.01, 0.5), needs = "systematic = true",
    acts_on = function(member) return member.state.meta.systematic end },
}
parameters.TABLE = TABLE

-- For Osipkov and Merritt's radius, these are TDCOSMO's.
local WIDE_RADII = { anisotropy_mean = log_uniform(0.1, 5), anisotropy_scatter = log_uniform(0.01, 1) }

-- In the order of a member's `widths`.
parameters.WIDTHS = { "ellipticity_width", "shear_width", "multipole_scale" }
for k, wide in ipairs { log_uniform(0.02, 0.5), log_uniform(0.005, 0.3), log_uniform(0.03, 3) } do
  local name, limits = parameters.WIDTHS[k], { min = 0, max = k == 3 and 10 or 1 }
  for suffix, doubles in pairs { [""] = false, _doubles = true } do
    TABLE[name .. suffix] = { limits = limits, wide = wide, is_width = true,
      needs = (doubles and "two images and " or "") .. "a prior of that term that is normal about zero",
      acts_on = function(member) return member.is_double == doubles and member.widths[k] > 0 end }
  end
end

-- Doubles could not tell it from their widths.
TABLE.shear_alignment = { limits = { min = -1, max = 1 }, wide = uniform(-0.8, 0.8),
  needs = "four images and priors of m = 2 and the shear that are normal about zero, not reduced by quadlens 2.0",
  acts_on = function(member)
    return not member.is_double and member.widths[1] > 0 and member.widths[2] > 0
      and reduced.knows_alignment(member.state.meta)
  end }

---@class Plan what is shared in one call of ql.joint
---@field chosen table<string, table> the priors of the parameters in play, by the core's names
---@field shown table<string, string> the column's name, where it is not the core's
---@field free boolean
---@field anisotropy_model? "constant"|"osipkov_merritt"
---@field rows? table a correlated prior, from correlated.read
---@field slopes "auto"|"measured"|"assumed"

---@param list Member[]
---@return table
local function shared_H0_range(list)
  local low, high = -math.huge, math.huge
  for _, member in ipairs(list) do
    local own = member.state.meta.priors and member.state.meta.priors.H0
    if own and own.low then low, high = math.max(low, own.low), math.min(high, own.high) end
  end
  if low >= high then check.fail("%s: the lenses' H0 priors do not overlap, so their posteriors cannot", WHERE) end
  return high == math.huge and assumptions.H0 or uniform(low, high)
end

---@param list Member[]
---@param name string
---@return boolean
local function acts(list, name)
  for _, member in ipairs(list) do
    if TABLE[name].acts_on(member) then return true end
  end
  return false
end

---@param options ql.JointOptions
---@param plan Plan
local function read_options(options, plan)
  for _, name in ipairs(layout.JOINT_STORED) do
    local where = WHERE .. ": " .. name
    local prior
    if name == "anisotropy_mean" and options[name] ~= nil then
      prior, plan.anisotropy_model = anisotropy.read(options[name], where)
    else
      prior = priors.read(options[name], where, TABLE[name].limits)
    end
    if prior and TABLE[name].is_width then check.number(priors.moments(prior), where, { min = 1e-4 }) end
    if prior and plan.chosen[name] then
      check.fail("%s: %s is both an option and a column of prior; give only one of them", WHERE, name)
    end
    plan.chosen[name] = plan.chosen[name] or prior
  end
end

---Doubles have widths of their own, and take the plain option as their prior. Alone, they take its name too.
---@param list Member[]
---@param plan Plan
local function part_quads_from_doubles(list, plan)
  local chosen = plan.chosen
  local has_quads = #members.select(list, function(m) return not m.published and not m.is_double end) > 0
  for _, name in ipairs(parameters.WIDTHS) do
    local own = name .. "_doubles"
    if not chosen[own] and acts(list, own) then
      chosen[own] = chosen[name]
      if not has_quads then chosen[name], plan.shown[own] = nil, name end
    end
  end
end

---The posteriors' dispersions were computed with one kind of anisotropy, which the population must have too.
---@param list Member[]
---@param plan Plan
---@param explicit boolean
local function settle_anisotropy(list, plan, explicit)
  local function own(member) return member.state.meta.anisotropy_model end
  local inferred = members.select(list, function(member) return member.kinematic and not member.published end)
  local first = members.select(inferred, parameters.has_anisotropy)[1]
    or members.select(list, function(member) return member.published and own(member) end)[1]
  plan.anisotropy_model = plan.anisotropy_model or first and own(first) or "constant"

  for _, member in ipairs(inferred) do
    if not parameters.has_anisotropy(member) then
      if explicit then
        check.fail("%s was inferred with a fixed anisotropy, which cannot be reweighted to a population; "
          .. "give it a prior of some width", members.where(member))
      end
    elseif own(member) ~= plan.anisotropy_model then
      check.fail("%s was inferred with another kind of anisotropy than the population's; "
        .. "give all of them a constant beta, or all { r_ani = ... }", members.where(member))
    end
  end
end

---@param plan Plan
---@param name string
---@return table?
local function wide_prior(plan, name)
  return plan.anisotropy_model == "osipkov_merritt" and WIDE_RADII[name] or TABLE[name].wide
end

---A parameter that makes no sense alone brings its partner.
---@param plan Plan
local function complete(plan)
  local chosen = plan.chosen
  if chosen.slope_mean or chosen.slope_scatter then
    chosen.slope_mean = chosen.slope_mean or normal(assumptions.SLOPE.mean, 0)
    chosen.slope_scatter = chosen.slope_scatter or TABLE.slope_scatter.wide
  end
  if chosen.mass_sheet_scatter or chosen.mass_sheet_trend then chosen.mass_sheet = chosen.mass_sheet or normal(1, 0) end
  if chosen.anisotropy_scatter then
    chosen.anisotropy_mean = chosen.anisotropy_mean or wide_prior(plan, "anisotropy_mean")
  end
end

---@param options ql.JointOptions
---@param rows? table the correlated prior
---@param list Member[]
---@param warn function
---@return Plan
function parameters.plan(options, rows, list, warn)
  local plan = {
    chosen = {}, shown = {}, rows = rows,
    free = check.choice(options.population, WHERE .. ": population", { "fixed", "free" }) == "free",
    slopes = check.choice(options.slopes, WHERE .. ": slopes", { "auto", "measured", "assumed" }),
  }
  local chosen = plan.chosen
  for name, marginal in pairs(rows and rows.marginals or {}) do chosen[name] = marginal end
  read_options(options, plan)
  chosen.H0 = priors.smoothed(chosen.H0 or shared_H0_range(list))
  part_quads_from_doubles(list, plan)

  local explicit = (chosen.anisotropy_mean or chosen.anisotropy_scatter) ~= nil
  if explicit or plan.free then settle_anisotropy(list, plan, explicit) end
  for _, name in ipairs(layout.JOINT_STORED) do
    if chosen[name] and TABLE[name].needs and not acts(list, name) then
      warn("%s has no effect, since it needs a lens with %s", name, TABLE[name].needs)
    end
    if plan.free and not chosen[name] and TABLE[name].wide and acts(list, name) then
      chosen[name] = wide_prior(plan, name)
    end
  end
  complete(plan)

  local sizeless = members.select(list, function(member) return has_sheet(member) and not member.has_size end)[1]
  if options.mass_sheet_trend and sizeless and acts(list, "mass_sheet_trend") then
    warn("lenses with no light, such as %s, are taken to have r_eff = theta_E in mass_sheet_trend", sizeless.name)
  end
  return plan
end

---Galaxies may share any one draw from the radial prior, and other features of a profile can mimic lambda in the
---dispersions. The residual's width is the error with which exact dispersions would give one lens's ln lambda.
---@param plan Plan
---@param list Member[] with their fits
function parameters.add_residual(plan, list)
  local seen = members.select(list, has_weighed_profile)
  if not plan.free or plan.chosen.radial_residual or #seen == 0 then return end

  local before, after = 1e-12, 1e-12
  for _, member in ipairs(seen) do
    before, after = before + member.fit.sheet_variance / #seen, after + member.fit.unseen ^ 2 / #seen
  end
  local precision = math.max(1 / after - 1 / before, 1 / WIDEST_RESIDUAL ^ 2)
  plan.chosen.radial_residual = normal(0, math.ceil(1000 / math.sqrt(precision)) / 1000)
end

return parameters
