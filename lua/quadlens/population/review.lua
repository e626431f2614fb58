-- What a joint result says about each lens, what it assumes, and the reasons not to believe it.
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local core = require "quadlens.core"
local cosmology = require "quadlens.base.cosmology"
local format = require "quadlens.support.format"
local members = require "quadlens.population.members"
local parameters = require "quadlens.population.parameters"
local priors = require "quadlens.base.priors"
local samples = require "quadlens.samples.samples"

local review = {}

local NO_OVERLAP_SIGMAS, FEWEST_AFTER_REWEIGHTING, MOST_NAMED, WIDEST = 5, 100, 8, 2.5

---@param names string[]
---@return string
function review.name_some(names)
  return table.concat(names, ", ", 1, math.min(#names, MOST_NAMED))
    .. (#names > MOST_NAMED and (" and %d more"):format(#names - MOST_NAMED) or "")
end

---@class ql.LensReport
---@field name string the lens
---@field H0 { median: number, low: number, high: number } from this lens alone, with its own priors; 68%
---@field tension? number in sigma, against what the others predict; positive if this lens prefers a higher H0
---@field without? { mean: number, std: number } the joint H0 with this lens left out
---@field p_value? number of its own fit
---@field poor_fit boolean whether ql.infer flagged it
---@field no_delays? boolean whether it has only dispersions, so that its own H0 is the prior
---@field blinded boolean whether the values of H0 carry a blinding factor

---@param member Member
---@param prior table of H0
---@param factor number the result's blinding
---@return { median: number, low: number, high: number }
local function own_H0(member, prior, factor)
  local function at(name, p)
    return member.H0 and member.H0[name] / member.input.blinding * factor
      or priors.at_score(prior, core.normal_quantile(p))
  end
  return { median = at("median", 0.5), low = at("low", 0.16), high = at("high", 0.84) }
end

---@param list Member[]
---@param checks? table[]
---@param prior table of H0
---@param token? string the result's blinding
---@return ql.LensReport[]
function review.lenses(list, checks, prior, token)
  local reports, factor = {}, blinding.factor(token)
  for j, member in ipairs(list) do
    local diagnostics = member.state.meta.diagnostics
    reports[j] = {
      name = member.name, H0 = own_H0(member, prior, factor), poor_fit = member.poor_fit, blinded = token ~= nil,
      p_value = diagnostics and diagnostics.p_value, no_delays = not member.has_delays or nil,
      tension = checks and member.has_delays and checks[j].tension or nil,
      without = checks and { mean = checks[j].mean * factor, std = checks[j].std * factor },
    }
  end
  return reports
end

---@param reports ql.LensReport[]
---@param warn function
function review.tensions(reports, warn)
  -- Rare enough that a sound sample of this size raises it once in a hundred.
  local threshold, apart, strained = math.max(3, -core.normal_quantile(0.005 / #reports)), {}, {}
  for _, report in ipairs(reports) do
    local size = math.abs(report.tension or 0)
    if size > threshold then
      table.insert(size > NO_OVERLAP_SIGMAS and apart or strained, ("%s (%.1f sigma)"):format(report.name, size))
    end
  end

  if #apart > 1 and #apart >= #reports / 3 then
    check.fail("ql.joint: the posteriors do not overlap, so no H0 suits them all: %s. "
      .. "Check their delays and redshifts, or allow for scatter with mass_sheet_scatter", review.name_some(apart))
  end
  if #apart > 0 then
    warn("%s: the posterior does not overlap the rest, and pulls the result", review.name_some(apart))
  end
  if #strained > 0 then warn("%s: in tension with the rest", review.name_some(strained)) end
end

---The share of a lens's samples that count once its slopes are drawn from the population, taking all as normal.
---@param member Member
---@param mean number
---@param scatter number
---@return number
local function slope_efficiency(member, mean, scatter)
  local input, own, variance = member.input, member.fit.slope, member.fit.slope_variance
  if input.slope_assumed then
    local centre, sigma = priors.moments(member.state.meta.priors.slope)
    own, variance = centre, sigma ^ 2
  end
  if not (input.slope_measured or input.slope_assumed) or variance < 1e-12 then return 1 end

  -- In units of the lens's own prior. The fit is smooth, so even no scatter draws on the samples nearby.
  local miss, width2 = (mean - own) / math.sqrt(variance), scatter ^ 2 / variance + 1 / 16
  if input.slope_measured then
    miss, width2 = miss / (1 + width2), width2 / (1 + width2)
  elseif math.abs(miss) + 1.8 * math.sqrt(width2) > 3.5 then
    return 0 -- a twentieth of the population lies beyond the samples' reach
  end
  width2 = math.min(width2, 1)
  return math.sqrt(width2 * (2 - width2)) * math.exp(-miss ^ 2 / (2 - width2))
end

---@param member Member
---@param medians table<string, number>
---@return boolean whether a width of the population is so far above the lens's own that it has no samples there
local function too_narrow(member, medians)
  for k, name in ipairs(parameters.WIDTHS) do
    local own = member.widths[k]
    if own > 0 and medians[name .. (member.is_double and "_doubles" or "")] > WIDEST * own then return true end
  end
  return false
end

---Warns where the result leans on a lens's likelihood far from its samples.
---@param list Member[]
---@param settings table
---@param run Run
---@param warn function
function review.support(list, settings, run, warn)
  local medians, thin, outside, narrow = {}, {}, {}, {}
  for name, column in pairs(run.by_name) do medians[name] = core.quantile(column, nil, 0.5) end
  for _, member in ipairs(members.select(list, function(item) return item.fit.ess end)) do
    local input = member.input
    local mean = input.slope_follows and settings.reference_slope or medians.slope_mean
    local left = member.fit.ess * slope_efficiency(member, mean, medians.slope_scatter)
    if left < FEWEST_AFTER_REWEIGHTING then thin[#thin + 1] = ("%s (%.0f)"):format(member.name, left) end

    local sheet = input.takes_sheet and member.state.meta.radial ~= "mass_sheet" and medians.mass_sheet or 1
    local v = math.log(medians.H0 / sheet)
    if v < input.v_low or v > input.v_high then outside[#outside + 1] = member.name end
    if too_narrow(member, medians) then narrow[#narrow + 1] = member.name end
  end

  if #thin > 0 then
    warn("reweighting leaves too few effective samples of %s, so the likelihood there is extrapolated; "
      .. "infer with a larger ess or wider priors. "
      .. 'A measured slope belongs in the lens itself, or needs slopes = "measured"', review.name_some(thin))
  end
  if #outside > 0 then
    warn("the result lies outside the H0 prior of %s, where the likelihood is extrapolated", review.name_some(outside))
  end
  if #narrow > 0 then
    warn("the population's shapes scatter over %g times as widely as the priors of %s, so the likelihood is "
      .. "extrapolated; infer again with wider multipoles or shear", WIDEST, review.name_some(narrow))
  end
end

---A prior of the slope that is wider than the real scatter raises H0 by about its excess variance, and a wrong mean
---moves H0 in proportion. Neither averages down.
---@param list Member[]
---@param plan Plan
---@param H0 userdata
---@param warn function
function review.unmeasured_slopes(list, plan, H0, warn)
  if plan.chosen.slope_mean then return end
  local bias, moments = 0, core.moments(H0)
  for _, member in ipairs(list) do
    if members.slope_role(member, plan.slopes) == "assumed" then
      bias = bias + member.input.share * select(2, priors.moments(member.state.meta.priors.slope)) ^ 2
    end
  end

  local precision = moments.std / moments.mean
  if precision < bias then
    warn("the error of %.2f%% is below the bias of up to %.1f%% that unmeasured slopes leave if they scatter less "
      .. 'than their prior, and each 0.01 in their mean is another 1%%; measure them, or say population = "free"',
      100 * precision, 100 * bias)
  end
end

---@param list Member[]
---@param warn function
function review.no_delays(list, warn)
  if #members.select(list, function(member) return member.has_delays end) == 0 then
    warn("no lens has a delay or a distance, so H0 is only its prior")
  end
end

---@param list Member[] of a blinded analysis
---@param warn function
function review.leaks(list, warn)
  for _, member in ipairs(list) do
    if member.published and member.has_delays then
      return warn("the distance of %s is public, so its H0 in this result gives the blinding factor away", member.name)
    end
  end
end

---@param prior table of H0
---@param H0 userdata
---@param warn function
function review.edges(prior, H0, warn)
  local edge = prior.kind == "uniform" and (prior.high - prior.low) / 50
  if edge and math.max(core.cdf(H0, nil, prior.low + edge), 1 - core.cdf(H0, nil, prior.high - edge)) > 0.05 then
    warn("the result is pressed against its H0 prior (%s)", priors.describe(prior))
  end
end

---@param list Member[]
---@param plan Plan
---@return string
local function describe_slopes(list, plan)
  local roles = { measured = 0, assumed = 0, marginalised = 0 }
  for _, member in ipairs(list) do
    local role = members.slope_role(member, plan.slopes)
    roles[role] = roles[role] + 1
  end

  local counts = ("slopes: %d measured, %d assumed, %d inside a published D_dt; "):format(roles.measured, roles.assumed,
    roles.marginalised)
  if plan.chosen.slope_mean then return counts .. "the population replaces each assumed prior" end
  return counts .. "each lens keeps its own prior, and their errors average down"
    .. (roles.assumed > 1 and ", which is too confident unless the mean slope is known exactly (see slope_mean)" or "")
end

---@param list Member[]
---@param plan Plan
---@return string[] lines on the radial profiles and the dispersions
local function describe_profiles(list, plan)
  local chosen, lines = plan.chosen, { "kappa_ext: each lens's own prior" }
  local own, plain, kinematic, unused = 0, 0, 0, 0
  for _, member in ipairs(list) do
    local meta = member.state.meta
    local keeps = member.has_profile and not chosen.radial_shift
      or meta.radial == "mass_sheet" and not chosen.mass_sheet
    own, plain = own + (keeps and 1 or 0), plain + ((meta.radial or "power_law") == "power_law" and 1 or 0)
    kinematic = kinematic + (member.kinematic and 1 or 0)
    unused = unused + (meta.lens and meta.lens.kinematics and not member.kinematic and 1 or 0)
  end

  if not chosen.mass_sheet and plain > 0 then
    lines[1] = lines[1] .. "; no internal mass sheet, so the galaxies are taken to be power laws"
      .. (plain < #list and ", unless inferred otherwise" or "")
  end
  if own > 1 then
    lines[#lines + 1] = ("radial profiles: %d lenses keep their own priors, and their errors average down, "
      .. 'which is too confident if the galaxies are alike (see population = "free")'):format(own)
  end

  if unused > 0 and chosen.mass_sheet and chosen.mass_sheet.kind ~= "fixed" then
    lines[#lines + 1] = ('dispersions: those of %s do not count; inferred with radial = "mass_sheet", '
      .. "they would measure the sheet"):format(format.count(unused, "lens", "lenses"))
  end
  if kinematic > 0 then
    lines[#lines + 1] = ("dispersions: those of %s count; %s"):format(format.count(kinematic, "lens", "lenses"),
      not chosen.anisotropy_mean and "each keeps its own prior of the anisotropy"
      or plan.anisotropy_model == "constant" and "the anisotropy is a constant beta"
      or "the anisotropy is Osipkov and Merritt's r_ani / r_eff, and its scatter a fraction of its mean")
  end
  return lines
end

---@param list Member[]
---@param plan Plan
---@param settings table
---@return string[]
function review.assumptions(list, plan, settings)
  local lines = describe_profiles(list, plan)
  table.insert(lines, 1, describe_slopes(list, plan))
  lines[#lines + 1] = "cosmology: " .. cosmology.describe(settings)
    .. (settings.has_cosmology and ", except as listed above" or "")
  if plan.rows and #plan.rows.names > 0 then
    lines[#lines + 1] = ("prior: the %d rows of one chain, for %s"):format(settings.row_count,
      table.concat(plan.rows.names, ", "))
  end
  return lines
end

local lens_reports = class.record("lens reports", function(reports)
  local mark = reports[1] and reports[1].blinded and " (blinded)" or ""
  local rows = { { "lens", "H0 alone" .. mark, "tension", "H0 without it" .. mark, "" } }
  for j, report in ipairs(reports) do
    local number = report.without and "%." .. format.decimals(report.without.std, report.without.mean) .. "f"
    rows[j + 1] = { report.name, report.no_delays and "no delays" or format.interval(report.H0),
      report.tension and ("%+.1f sigma"):format(report.tension) or "",
      number and (number .. " +- " .. number):format(report.without.mean, report.without.std) or "",
      report.poor_fit and "POOR FIT" or "" }
  end
  return format.columns(rows, "llr", "  ")
end)

---@class ql.Samples
local Samples = samples.methods

---For the result of ql.joint: each lens's own H0, its tension with the rest, and the result without it.
---@return ql.LensReport[]
function Samples:lenses()
  return lens_reports(class.copy(samples.type:state(self).meta.lenses)
    or check.fail("samples:lenses: only the result of ql.joint has lenses"))
end

return review
