-- The reasons not to believe a posterior.
local core = require "quadlens.core"
local delays = require "quadlens.lens.delays"
local priors = require "quadlens.base.priors"
local sky = require "quadlens.base.sky"

local diagnose = { POOR_FIT = 0.01 }

local STRAINED_PROFILE = 9 -- a chi-squared
local INNERMOST_IMAGE = 0.2 -- Einstein radii

---@param warn function
---@param state table the lens's
---@param fit table the core's report
local function check_signs(warn, state, fit)
  local wrong, agreement, norm = {}, 0, 0
  for k, delay in ipairs(state.delays) do
    local predicted, sigma = fit.fermat[k], math.max(delay.sigma, 1e-9)
    if math.abs(predicted) > 2 * math.sqrt(math.max(0, fit.fermat_variance[k])) then
      agreement, norm = agreement + predicted * delay.days / sigma ^ 2, norm + (predicted / sigma) ^ 2
      if delay.days * predicted < 0 then
        wrong[#wrong + 1] = { delays.describe(delay), math.abs(delay.days) / sigma }
      end
    end
  end
  local names = {}
  for _, item in ipairs(wrong) do
    if item[2] > 3 or agreement < -2 * math.sqrt(norm) then names[#names + 1] = item[1] end
  end
  if #names > 0 then
    warn("the sign of the delay from %s contradicts the arrival order that the positions imply; "
      .. "`days` is the arrival of `to` minus that of `from`", table.concat(names, ", and from "))
  end
end

---@param warn function
---@param prior table
---@param H0 userdata
---@param weight userdata
local function check_H0_prior(warn, prior, H0, weight)
  local below = core.cdf(H0, weight, priors.at_score(prior, -1.645))
  local above = 1 - core.cdf(H0, weight, priors.at_score(prior, 1.645))
  -- A hard edge cuts the posterior off as soon as it gets there; a soft one only pulls.
  if math.max(below, above) > (prior.kind == "uniform" and 0.03 or 0.3) then
    warn("the posterior is pressed against the %s end of its H0 prior (%s), so the prior shapes the result",
      below > above and "lower" or "upper", priors.describe(prior))
  end

  -- No distribution has a 68% interval wider than 3.55 deviations, which spares most posteriors their quantiles.
  local widest = 0.7 * (priors.at_score(prior, 1) - priors.at_score(prior, -1))
  if 3.56 * core.moments(H0, weight).std > widest
    and core.quantile(H0, weight, 0.8413) - core.quantile(H0, weight, 0.1587) > widest then
    warn("the posterior is hardly narrower than its H0 prior (%s): the data say little about H0",
      priors.describe(prior))
  end
end

---@param warn function
---@param s table
---@param fit table
---@param run Run
local function check_positions(warn, s, fit, run)
  local count = #s.meta.ring
  local impossible = s.count == 0 and not run.radial_fit
    or core.chi2_tail(math.min(fit.position_chi2, 1e6), 2 * count - 3) < 1e-4
  local one_sided = count == 4 and run.widest_gap > 180 and "all four images lie to one side of"
    or count == 2 and run.widest_gap > 270 and "both images lie on the same side of"
  local kind = count == 4 and "quad" or "double"

  if impossible then
    warn("these positions cannot be a %s around that centre for any one galaxy that the priors allow%s; "
      .. "check the galaxy's position, and look for a neighbour", kind, one_sided and ": " .. one_sided .. " it" or "")
  elseif one_sided then
    warn("%s that centre, as they hardly ever do in a %s; check the galaxy's position", one_sided, kind)
  end
end

---Next to a neighbour's centre the deflection turns quickly, so an image there tests the neighbour, not the galaxy.
---@param warn function
---@param meta table
local function check_neighbours(warn, meta)
  for n, neighbour in ipairs(meta.neighbours) do
    local radius = priors.moments(neighbour.einstein_radius)
    for _, image in ipairs(meta.lens.images) do
      local distance = sky.separation(neighbour, image)
      if distance < math.max(radius / 2, 3 * math.sqrt(image.sigma ^ 2 + (neighbour.sigma or 0) ^ 2)) then
        warn("neighbour %s lies on top of image %s (%.2g arcsec away), and would split it or hide it; "
          .. "check that it is a galaxy, and its position", neighbour.name or n, image.label, distance)
      end
    end
  end
end

---@param warn function
---@param s table
---@param run Run
---@param poor_fit boolean
local function check_ess(warn, s, run, poor_fit)
  if run.ess < run.wanted then
    warn("low effective sample size: %.0f of the %.0f asked for, after %d draws; %s", run.ess, run.wanted, run.draws,
      s.count == 0 and run.radial_fit and "no radial profile that was tried fits"
        or s.count == 0 and "every draw had negative density, the wrong image types or extra images"
        or poor_fit and "few models come near these data"
        or "raise max_draws, or widen the narrowest priors")
  elseif run.ess < 100 then
    warn("low effective sample size: %.0f is too few for an interval; raise ess", run.ess)
  end
end

---@param warn function
---@param list ql.Delay[]
local function check_exact_delays(warn, list)
  for _, delay in ipairs(list) do
    if delay.sigma == 0 then
      return warn("the delay from %s has no sigma and is taken as exact, so the interval leaves out its error",
        delays.describe(delay))
    end
  end
end

---The chance of a worse fit, for the whole and for its two parts. The dispersions are judged given the images.
---@param meta table
---@param fit table
---@param run Run
---@param measures_H0 boolean
---@return table the diagnostics' numbers
local function judge_fit(meta, fit, run, measures_H0)
  local function tail(chi2, dof) return core.chi2_tail(math.min(math.max(chi2, 0), 1e6), dof) end
  local added = run.radial_fit or { chi2 = 0, profile_chi2 = 0 }
  local dispersions = meta.kinematics and #meta.lens.kinematics or 0

  -- The images' coordinates and the delays, less the source's position, the Einstein radius and H0.
  local dof = 2 * #meta.ring - 3 + (meta.kind == "posterior" and #meta.lens.delays or 0) - (measures_H0 and 1 or 0)
  local result = { chi2 = fit.chi2 + added.chi2, dof = dof + dispersions }
  result.p_value = tail(result.chi2, result.dof)
  result.poor_fit = result.p_value < diagnose.POOR_FIT

  if meta.kinematics then
    result.images_p_value = tail(fit.chi2 + added.profile_chi2, dof)
    result.kinematics_p_value = tail(added.chi2 - added.profile_chi2, dispersions)
  end
  return result
end

---@param warn function
---@param meta table
---@param result table from judge_fit
---@param run Run
local function check_fit(warn, meta, result, run)
  local timed = meta.kind == "posterior"
  if result.poor_fit then
    warn("poor fit (p = %.2g): the model cannot explain these data, so do not use this %s", result.p_value,
      timed and "H0" or "prediction")
  end
  if meta.radial == "stars_and_halo" and run.radial_fit and run.radial_fit.profile_chi2 > STRAINED_PROFILE then
    return warn('no stars and halo that the priors allow have this light, slope and H0; try radial = "free"')
  end
  if not meta.kinematics then return end

  -- Many good dispersions could hide bad images in the sum, so a part may fail alone.
  local images, stars = result.images_p_value, result.kinematics_p_value
  local limit = result.poor_fit and math.max(diagnose.POOR_FIT, math.min(images, stars)) or diagnose.POOR_FIT / 10
  if images <= limit then
    warn("a misfit, and the %s cause it (p = %.2g, against %.2g for the dispersions); "
      .. "check their errors, and look for a neighbour", timed and "images and delays" or "images", images, stars)
  end
  if stars <= limit then
    warn("a misfit, and the dispersions cause it (p = %.2g, against %.2g for the images); "
      .. "check the apertures, the seeing and the light, or %s", stars, images,
      meta.radial == "free" and "widen the prior of anisotropy" or 'try radial = "free"')
  end
end

---@param warn function
---@param meta table
---@param run Run
local function check_radial(warn, meta, run)
  if run.lacks_kinematics then warn("kinematics = true, but this lens has no dispersions") end
  if not (meta.profile_radius and meta.radial ~= "power_law" and meta.radial ~= "mass_sheet") then return end

  for _, image in ipairs(meta.lens.images) do
    local radius = sky.separation(image, meta.lens.galaxy) / meta.profile_radius
    if radius < INNERMOST_IMAGE then
      warn("image %s lies at %.2f Einstein radii, where a profile differs from a power law by more than a mass sheet; "
        .. "the interval leaves out 2 to 5%% of its delay", image.label, radius)
    end
  end
end

---@param s table the samples' state, not yet blinded
---@param fit table the core's report
---@param run Run
---@return ql.Diagnostics
function diagnose.posterior(s, fit, run)
  local state, timed, warnings = s.meta.lens, s.meta.kind == "posterior", {}
  local function warn(template, ...) warnings[#warnings + 1] = state.name .. ": " .. template:format(...) end

  local measures_H0 = timed and s.meta.priors.H0.kind ~= "fixed"
  local result = judge_fit(s.meta, fit, run, measures_H0)

  check_positions(warn, s, fit, run)
  check_neighbours(warn, s.meta)
  check_fit(warn, s.meta, result, run)
  check_radial(warn, s.meta, run)
  if timed then check_signs(warn, state, fit) end
  check_ess(warn, s, run, result.poor_fit)
  if s.count > 0 and measures_H0 then check_H0_prior(warn, s.meta.priors.H0, s.stored.H0, s.stored.weight) end
  if timed then check_exact_delays(warn, state.delays) end

  result.ess, result.draws, result.warnings = run.ess, run.draws, warnings
  return result
end

return diagnose
