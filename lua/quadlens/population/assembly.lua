-- Lays out the lenses and what they share as the core takes them (src/core/population/population.h).
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local doubles = require "quadlens.population.doubles"
local layout = require "quadlens.population.layout"
local likelihood = require "quadlens.population.likelihood"
local members = require "quadlens.population.members"
local notices = require "quadlens.support.notices"
local parameters = require "quadlens.population.parameters"
local priors = require "quadlens.base.priors"
local provenance = require "quadlens.support.provenance"
local published_model = require "quadlens.population.published_model"
local reduced = require "quadlens.population.reduced"

local assembly = {}

local WHERE = "ql.joint"

---@param plan Plan
---@param meta table of the result
---@return table which parts of the likelihood are in play
local function switches(plan, meta)
  local c, chosen = meta.cosmology, plan.chosen
  local settings = {
    stream = provenance.stream(meta.seed, "", "joint"), H0 = c.H0, Om = c.Om, Ode = c.Ode, w0 = c.w0, wa = c.wa,
    has_cosmology = (chosen.Om or chosen.w0 or chosen.wa or chosen.Ok) ~= nil,
    has_slopes = chosen.slope_mean ~= nil, has_anisotropy = chosen.anisotropy_mean ~= nil,
    has_sheet_scatter = chosen.mass_sheet_scatter ~= nil, has_trend = chosen.mass_sheet_trend ~= nil,
    has_widths = chosen.shear_alignment ~= nil,
  }
  for _, name in ipairs(parameters.WIDTHS) do
    settings.has_widths = settings.has_widths or (chosen[name] or chosen[name .. "_doubles"]) ~= nil
  end

  if settings.has_anisotropy then
    settings.anisotropy_is_radius = plan.anisotropy_model == "osipkov_merritt"
    settings.anisotropy_nodes = published_model.anisotropy_nodes(plan.anisotropy_model, chosen.anisotropy_mean)
  end
  return settings
end

---The least that must be fitted. Where the population leaves a lens's priors alone, its H0 says it all.
---@param member Member
---@param plan Plan
---@param settings table
---@return "marginal"|"conditional"|"full"
local function detail_needed(member, plan, settings)
  if settings.has_widths then return "full" end
  local chosen, has_sheet = plan.chosen, member.state.meta.radial == "mass_sheet"
  local changed = settings.has_slopes
    or member.has_profile and (chosen.radial_shift or chosen.radial_residual or chosen.inner_shift or plan.free)
    or not member.has_profile and chosen.mass_sheet and (has_sheet or member.kinematic)
    or member.kinematic and (settings.has_cosmology or settings.has_anisotropy)
  return changed and "conditional" or "marginal"
end

---@param member Member a posterior
---@param plan Plan
---@return table all that the core takes of it but its likelihood
local function roles(member, plan)
  local meta, chosen = member.state.meta, plan.chosen
  local role, H0 = members.slope_role(member, chosen.slope_mean and plan.slopes), meta.priors.H0
  if role == "assumed" and meta.priors.slope.kind == "fixed" then
    if not plan.free then
      check.fail("%s was inferred with a fixed slope, which cannot be reweighted to a population; "
        .. 'give it a prior of some width, or say slopes = "measured"', members.where(member))
    end
    role = "measured"
  end

  local range = H0.low and H0 or priors.for_core(H0)
  return {
    slope_measured = role == "measured", slope_assumed = role == "assumed",
    slope_follows = role == "assumed" and not member.kinematic,
    takes_sheet = not member.has_profile and chosen.mass_sheet ~= nil, takes_shift = member.has_profile,
    takes_anisotropy = chosen.anisotropy_mean ~= nil and parameters.has_anisotropy(member),
    takes_alignment = parameters.TABLE.shear_alignment.acts_on(member),
    is_double = member.is_double, slope_pull = 0, widths = member.widths,
    v_low = range.low > 0 and math.log(range.low) or -math.huge, v_high = math.log(range.high),
  }
end

---@param member Member
---@param numbers userdata
---@param digest Digest
local function set_likelihood(member, numbers, digest)
  member.input.likelihood, member.input.size_ratio = numbers, digest.size_ratio or 0
  member.fit, member.H0 = core.likelihood_summary(numbers), digest.H0
end

---@param batch Member[] posteriors, whole or reduced
---@param plan Plan
---@param settings table
local function fit_posteriors(batch, plan, settings)
  local whole, inputs = {}, {}
  for _, member in ipairs(batch) do
    local detail, where = detail_needed(member, plan, settings), members.where(member)
    if member.state.meta.kind == "reduced" then
      member.input = roles(member, plan)
      set_likelihood(member, reduced.unpack(member.state, detail, where))
    else
      whole[#whole + 1] = member
      inputs[#whole] = likelihood.input(member.state, detail, where, member.tested)
      member.input = roles(member, plan)
    end
  end

  for k, numbers in ipairs(#whole > 0 and likelihood.fit(inputs) or {}) do
    set_likelihood(whole[k], numbers, likelihood.digest(whole[k].state))
  end
end

---@param member Member
---@param settings table
local function fit_published(member, settings)
  local lens, variance = published_model.build(member.state, settings, members.where(member))
  member.input = { published = lens, takes_sheet = true, v_low = -math.huge, v_high = math.huge,
    size_ratio = published_model.size_ratio(member.state.meta) or 0 }
  member.fit = { scale = math.sqrt(variance), gain = 0, slope_variance = 0 }
  member.H0 = member.has_delays and published_model.H0(member.state, settings) or nil
end

---@param list Member[]
---@param plan Plan
---@param settings table
local function fit_all(list, plan, settings)
  local progress <close> = notices.progress(WHERE .. ", lenses")
  for first = 1, #list, likelihood.BATCH do
    local batch = table.move(list, first, math.min(#list, first + likelihood.BATCH - 1), 1, {})
    fit_posteriors(members.select(batch, function(member) return not member.published end), plan, settings)
    for _, member in ipairs(batch) do
      if member.published then fit_published(member, settings) end
      local input = member.input
      input.z_lens, input.z_source, input.blinding = member.z_lens, member.z_source, blinding.factor(member.blinding)
    end
    progress:update(first, #list)
  end
end

---Where the prior and the measured slopes put the mean slope.
---@param list Member[]
---@param chosen table<string, table>
---@return number
local function reference_slope(list, chosen)
  if not chosen.slope_mean then return 2 end
  local mean, sigma = priors.moments(chosen.slope_mean)
  local scatter, weight, sum = priors.moments(chosen.slope_scatter), 0, 0
  for _, member in ipairs(list) do
    local own = member.input.slope_measured and 1 / (member.fit.slope_variance + scatter ^ 2 + 1e-6) or 0
    weight, sum = weight + own, sum + own * ((member.fit.slope or 0) - mean)
  end

  local best = mean + sum * sigma ^ 2 / (1 + weight * sigma ^ 2)
  return math.max(chosen.slope_mean.low or 1.1, math.min(chosen.slope_mean.high or 2.9, best))
end

---Gives each lens its rough share of the weight in H0, and from those, how H0 follows the slope and the shift.
---@param list Member[]
---@param settings table
local function weigh(list, settings)
  local total, gain, following, shifted = 1e-300, 0, 1e-300, 0
  for _, member in ipairs(list) do
    local fit, input = member.fit, member.input
    input.share = member.has_delays and 1 / (fit.scale ^ 2 + fit.gain ^ 2 * fit.slope_variance + 1e-12) or 0
    total = total + input.share
    if input.slope_follows then gain, following = gain + input.share * fit.gain, following + input.share end
    if input.takes_shift then shifted = shifted + input.share end
  end

  for _, member in ipairs(list) do member.input.share = member.input.share / total end
  settings.common_gain = gain / following
  settings.slope_response, settings.shift_response = gain / total, shifted / total
end

---@param plan Plan
---@param settings table
local function add_priors(plan, settings)
  local rows = plan.rows or { names = {}, values = {} }
  local unused = { slope_mean = 2, mass_sheet = 1, Om = settings.Om, w0 = settings.w0, wa = settings.wa,
    Ok = 1 - settings.Om - settings.Ode }
  settings.priors, settings.needs_chains = {}, #rows.names > 0
  for k, name in ipairs(layout.JOINT_STORED) do
    settings.priors[k] = priors.for_core(plan.chosen[name] or priors.normal_data(unused[name] or 0, 0))
    settings.needs_chains = settings.needs_chains or k > 1 and settings.priors[k].kind ~= "fixed"
  end
  if plan.chosen.H0.kind == "fixed" and not settings.needs_chains then
    check.fail("%s: with H0 fixed, give some other parameter a prior", WHERE)
  end

  settings.row_values, settings.row_parameters = rows.values, {}
  settings.row_count, settings.row_weights = rows.values[1] and #rows.values[1] or 0, rows.values[1] and rows.weights
  for k, name in ipairs(rows.names) do settings.row_parameters[k] = check.position(layout.JOINT_STORED, name) end
end

---Gives each member its `input`, `fit` and `H0`.
---@param list Member[]
---@param plan Plan
---@param meta table of the result
---@return table settings as the core takes them
function assembly.build(list, plan, meta)
  local settings = switches(plan, meta)
  fit_all(list, plan, settings)
  parameters.add_residual(plan, list)

  settings.reference_slope = reference_slope(list, plan.chosen)
  doubles.pull_slopes(list, settings.reference_slope)
  weigh(list, settings)
  add_priors(plan, settings)
  return settings
end

return assembly
