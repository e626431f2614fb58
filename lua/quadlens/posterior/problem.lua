-- Lays out a lens and its priors as the core's sampler takes them (src/core/posterior/problem.h).
local assumptions = require "quadlens.posterior.assumptions"
local check = require "quadlens.support.check"
local delays = require "quadlens.lens.delays"
local lens = require "quadlens.lens.lens"
local priors = require "quadlens.base.priors"
local provenance = require "quadlens.support.provenance"
local scene = require "quadlens.posterior.scene"
local sky = require "quadlens.base.sky"
local terms = require "quadlens.lens.terms"

local problem = {}

-- Of the longest delay. Exact delays would make the equations singular for an isothermal lens.
local SMALLEST_DELAY_ERROR = 1e-4

---The images in order around the galaxy, starting after the widest gap, so that close pairs stay adjacent.
---@param state table
---@return table[] images, number widest_gap in degrees
function problem.ring(state)
  local images, start, widest = sky.polar_images(state), 1, 0
  table.sort(images, function(a, b) return a.angle < b.angle end)
  for i, image in ipairs(images) do
    local gap = image.angle - (i > 1 and images[i - 1].angle or images[#images].angle - 360)
    if gap > widest then start, widest = i, gap end
  end

  local ring = {}
  for i = 1, #images do ring[i] = images[(start + i - 2) % #images + 1] end
  return ring, widest
end

---@param state table
---@param ring table[]
---@param where string
---@return { days: number, shares: number[], covariance: number[] }[]
local function delay_rows(state, ring, where)
  local longest, independent, shares = 0, delays.independent(state.delays, ring)
  for k, delay in ipairs(state.delays) do
    if independent[k] ~= delay then
      check.fail("%s: the delay from %s follows from the others, so it would count twice; give only independent delays",
        where, delays.describe(delay))
    end
    longest = math.max(longest, math.abs(delay.days), delay.sigma)
  end
  if longest == 0 then check.fail("%s: the delays of %s are all exactly zero", where, state.name) end

  local rows = {}
  for k, delay in ipairs(state.delays) do
    local covariance = state.delay_covariance and state.delay_covariance[k]
    if not covariance then
      covariance = {}
      for j = 1, k do covariance[j] = j == k and math.max(delay.sigma, SMALLEST_DELAY_ERROR * longest) ^ 2 or 0 end
    end
    rows[k] = { days = delay.days, shares = shares[k], covariance = covariance }
  end
  return rows
end

---@param prior table
---@param scale? number
---@return number|table
local function for_core(prior, scale)
  if prior.kind == "normal" then
    return scale and { mean = prior.mean * scale, sigma = prior.sigma * scale } or prior
  end
  return prior.value and prior.value * (scale or 1) or priors.for_core(prior, scale)
end

---@param meta table
---@param out table
local function add_shape_priors(meta, out)
  local chosen, list = meta.priors, out.priors
  local multipoles, shear = assumptions.widths(#meta.ring, "tied")
  for _, term in ipairs(terms.all) do
    local prior = chosen[term.name]
    list[term.name] = prior and for_core(prior, term.dimension ~= 0 and out.unit ^ -term.dimension or nil)
  end

  out.has_ellipse = (chosen.axis_ratio or chosen.position_angle) ~= nil
  if out.has_ellipse then
    list.m2_cos, list.m2_sin = nil, nil
    list.axis_ratio = for_core(chosen.axis_ratio or scene.free_axis_ratio(multipoles[2]))
    list.position_angle = for_core(chosen.position_angle or scene.EVERY_ANGLE)
  end
  for _, phase in ipairs(out.tied and not out.has_ellipse and { "cos", "sin" } or {}) do
    local quadrupole = chosen["m2_" .. phase]
    if quadrupole.kind == "normal" then
      local anchor, rest = assumptions.split_quadrupole(quadrupole.sigma)
      list["anchor_" .. phase] = for_core(priors.normal_data(quadrupole.mean, anchor))
      list["m2_" .. phase] = for_core(priors.normal_data(0, rest))
    end
  end

  out.has_polar_shear = chosen.shear_angle ~= nil
  if out.has_polar_shear then
    list.shear_angle = for_core(chosen.shear_angle)
    list.shear_strength = chosen.shear_strength and for_core(chosen.shear_strength)
      or { kind = "rayleigh", mean = shear, sigma = shear, low = 0, high = 1 }
  end
end

---The core's positions count from the galaxy's measured one, in units of the images' mean distance.
---@param meta table
---@param ring table[]
---@param out table
local function add_positions(meta, ring, out)
  local galaxy = meta.lens.galaxy
  local function add(name, offset, sigma)
    out.priors[name] = (sigma or 0) > 0 and { mean = offset / out.unit, sigma = sigma / out.unit } or offset / out.unit
  end

  for _, axis in ipairs { "north", "east" } do
    add("galaxy_" .. axis, 0, galaxy.sigma)
    for _, image in ipairs(ring) do add(axis .. "_" .. image.label, image[axis], image.sigma) end
    for n, neighbour in ipairs(meta.neighbours) do
      add(("neighbour_%d_%s"):format(n, axis), neighbour[axis] - galaxy[axis], neighbour.sigma)
    end
  end
end

---@param meta table
---@param out table
---@param where string
local function add_neighbours(meta, out, where)
  for name, value in next, out.fixed do out.priors[name] = value end
  for n, neighbour in ipairs(meta.neighbours) do
    for _, image in ipairs(meta.lens.images) do
      if sky.separation(neighbour, image) == 0 then
        check.fail("%s: neighbours[%d] lies exactly on an image (%s)", where, n, image.label)
      end
    end
    if sky.separation(neighbour, meta.lens.galaxy) == 0 then
      check.fail("%s: neighbours[%d] lies exactly on the galaxy", where, n)
    end
    out.priors["neighbour_" .. n] = for_core(neighbour.einstein_radius, 1 / out.unit)
  end
end

---@param meta table with the lens, its priors and its neighbours
---@param ring table[]
---@param where string
---@return table
function problem.build(meta, ring, where)
  local state, out = meta.lens, scene.of(meta)
  out.stream = provenance.stream(meta.seed, lens.identity(state), "infer")
  out.origin, out.unit = { state.galaxy.north, state.galaxy.east }, 0
  for _, image in ipairs(ring) do out.unit = out.unit + image.radius / #ring end
  out.tau100, out.cosmology, out.z_source = meta.tau100, meta.cosmology, state.z_source
  out.tied, out.source_in_plane = meta.even_multipoles == "tied", meta.source_prior == "plane"
  out.delays = meta.kind == "prediction" and {} or delay_rows(state, ring, where)

  local H0 = priors.for_core(meta.priors.H0)
  H0.low = math.max(H0.low, 1e-3 * H0.mean)
  out.priors.H0, out.priors.slope = H0, for_core(meta.priors.slope)
  out.priors.kappa_ext = for_core(meta.priors.kappa_ext)
  add_shape_priors(meta, out)
  add_neighbours(meta, out, where)
  add_positions(meta, ring, out)
  return out
end

return problem
