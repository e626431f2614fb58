-- Lays out a published lens as the core takes it (src/core/population/published.h).
local anisotropy = require "quadlens.dynamics.anisotropy"
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local cosmology = require "quadlens.base.cosmology"
local jeans = require "quadlens.dynamics.jeans"
local kinematics = require "quadlens.lens.kinematics"
local lens = require "quadlens.lens.lens"
local light = require "quadlens.lens.light"
local likelihood = require "quadlens.population.likelihood"
local priors = require "quadlens.base.priors"

local model = {}

local NODES, PAIRS = 24, 400
-- A population of anisotropies is cut to these ranges, unless its prior reaches farther. The second is TDCOSMO's.
local RANGES = { constant = { -0.8, 0.95 }, osipkov_merritt = { 0.1, 5 } }
local FLAT = { kind = "uniform", mean = 1, sigma = 1, low = 0, high = math.huge }
local NO_KAPPA = priors.normal_data(0, 0)

---The anisotropies at which dispersions are tabulated: evenly spaced betas, or radii in even ratios.
---@param kind "constant"|"osipkov_merritt"
---@param prior table of the anisotropy, or of its mean
---@return number[]
function model.anisotropy_nodes(kind, prior)
  local limits, nodes = anisotropy.LIMITS[kind], {}
  local low = math.max(limits.min, math.min(RANGES[kind][1], prior.low or priors.at_score(prior, -3)))
  local high = math.min(limits.max or limits.below, math.max(RANGES[kind][2], prior.high or priors.at_score(prior, 3)))
  for k = 0, NODES do
    nodes[k + 1] = kind == "constant" and low + (high - low) * k / NODES or low * (high / low) ^ (k / NODES)
  end
  nodes[1], nodes[#nodes] = low, high

  -- An exact value gets a node of its own, so that it is not interpolated.
  for k = 2, prior.kind == "fixed" and #nodes or 0 do
    if nodes[k - 1] < prior.value and prior.value < nodes[k] then
      table.insert(nodes, k, prior.value)
      break
    end
  end
  return nodes
end

---@param value any the option anisotropy_grid
---@param where string
---@return number[]?
function model.read_grid(value, where)
  if value == nil then return nil end
  local grid = check.numbers(value, where .. ": anisotropy_grid", anisotropy.LIMITS.osipkov_merritt)
  for k = 2, math.max(#grid, 2) do
    if not (grid[k] and grid[k] > grid[k - 1]) then
      check.fail("%s: anisotropy_grid must be a rising list of at least two values of r_ani", where)
    end
  end
  return grid
end

---The power law's dispersions with each of its three uncertain quantities one deviation down, and up.
---@param meta table
---@param view table
---@param kind string
---@param value number the anisotropy
---@param grid? number[] of r_ani, between which J is linear
---@return number[] central, number[][][] moved square roots of J
local function vary(meta, view, kind, value, grid)
  local radius, radius_error = priors.moments(meta.priors.einstein_radius)
  local slope, slope_error = priors.moments(meta.priors.slope)
  local limits, parts = lens.PRIOR_LIMITS.slope, { { value = value, share = 1 } }
  for k = 2, grid and #grid or 0 do
    local share = (value - grid[k - 1]) / (grid[k] - grid[k - 1])
    if share > 0 and share < 1 then
      parts = { { value = grid[k - 1], share = 1 - share }, { value = grid[k], share = share } }
    end
  end

  local function roots(size_score, einstein_radius, this_slope)
    local list = {}
    this_slope = math.max(limits.above, math.min(limits.below, this_slope))
    for _, part in ipairs(parts) do
      part[size_score] = part[size_score]
        or jeans.weights(view, kind, part.value, size_score ~= 0 and size_score or nil)
      for k, J in ipairs { jeans.power_law(view, part[size_score], einstein_radius, this_slope) } do
        list[k] = (list[k] or 0) + part.share * J
      end
    end
    for k, J in ipairs(list) do list[k] = math.sqrt(J) end
    return list
  end

  local moved = { {}, {}, {} }
  for side, sign in ipairs { -1, 1 } do
    moved[1][side] = roots(0, math.max(radius + sign * radius_error, radius / 5), slope)
    moved[2][side] = roots(0, radius, slope + sign * slope_error)
    moved[3][side] = roots(sign, radius, slope)
  end
  return roots(0, radius, slope), moved
end

---The mean of the model's dispersions to second order in those errors, and their covariance to first.
---@param central number[]
---@param moved number[][][]
---@param speed number km/s for a J of 1
---@return userdata mean, userdata covariance
local function propagate(central, moved, speed)
  local n = #central
  local mean, covariance = core.affine(core.vector(central), speed), core.vector(n * n, 0)
  for _, sides in ipairs(moved) do
    local down, up = sides[1], sides[2]
    for i = 1, n do
      mean[i] = mean[i] + speed * ((down[i] + up[i]) / 2 - central[i])
      for j = 1, n do
        local at = (i - 1) * n + j
        covariance[at] = covariance[at] + speed ^ 2 * (up[i] - down[i]) * (up[j] - down[j]) / 4
      end
    end
  end
  return mean, covariance
end

---@param meta table
---@param settings table of the population
---@param input table
---@param where string
local function add_dispersions(meta, settings, input, where)
  local own, stars = meta.priors or {}, {}
  kinematics.read_into(meta, stars, where) -- it may come from a file
  if not (own.einstein_radius and own.slope) then check.fail("%s has lost its Einstein radius or slope", where) end

  local kind, prior = meta.anisotropy_model or "constant", own.anisotropy or anisotropy.DEFAULT
  if settings.has_anisotropy then kind = settings.anisotropy_is_radius and "osipkov_merritt" or "constant" end
  check.choice(kind, where .. ": anisotropy_model", { "constant", "osipkov_merritt" })
  input.anisotropy_nodes = settings.anisotropy_nodes or model.anisotropy_nodes(kind, prior)
  input.anisotropy_prior, input.apertures = priors.for_core(prior), #stars.kinematics
  input.measured, input.covariance = likelihood.dispersions(stars)

  local view, distances = jeans.view(stars.light, stars.kinematics, where), cosmology.distances(settings, meta)
  local speed = jeans.LIGHT_SPEED * math.sqrt(distances.D_s / distances.D_ls)
  local grid = kind == "osipkov_merritt" and model.read_grid(meta.anisotropy_grid, where) or nil
  input.models, input.model_covariances = {}, {}
  for k, value in ipairs(input.anisotropy_nodes) do
    local central, moved = vary(meta, view, kind, value, grid)
    input.models[k], input.model_covariances[k] = propagate(central, moved, speed)
  end
end

---@param s table
---@param input table
---@param where string
local function add_distance(s, input, where)
  local density = not (s.meta.cuts or s.meta.reweighted) and s.meta.density
  if s.meta.form == "none" then
    input.form = "none"
  elseif type(density) == "table" and (density.log_D_dt or density.D_dt) then
    input.form = density.log_D_dt and "log_distance" or "distance"
    input.distance = priors.for_core(priors.read(density.log_D_dt or density.D_dt, where))
    input.shift = check.number(density.shift, where .. ": shift", { default = 0 })
  else
    -- The same fit as a posterior's, of a column whose prior is flat and has no ends.
    local rows = likelihood.rows(s, where)
    rows.H0, rows.H0_prior, rows.independence = s.stored.D_dt, FLAT, s.meta.independence or 1
    input.form, input.likelihood = "fitted", likelihood.fit { rows }[1]
  end
end

---@param s table of a published lens
---@param settings table of the population
---@param where string
---@return userdata lens, number variance of the ln H0 that it gives
function model.build(s, settings, where)
  local meta = s.meta
  local input = { shift = 0, apertures = 0, systematic = meta.systematic,
    kappa_ext = priors.for_core(meta.priors and meta.priors.kappa_ext or NO_KAPPA) }
  add_distance(s, input, where)
  if meta.kinematics then add_dispersions(meta, settings, input, where) end
  return check.ok(where, core.published(input))
end

---@param meta table of a published lens
---@return number? r_eff / theta_E - 1
function model.size_ratio(meta)
  local radius = meta.light and meta.priors and meta.priors.einstein_radius
  return radius and light.r_eff(light.read(meta.light, meta.name)) / priors.moments(radius) - 1
end

---The H0 of the lens alone, with its kappa_ext and no other sheet.
---@param s table of a published lens with a distance
---@param shared table the cosmology
---@return { median: number, low: number, high: number } blinded if the lens is
function model.H0(s, shared)
  local product, weights = cosmology.distances(shared, s.meta).D_dt * shared.H0, s.stored.weight
  local H0 = core.reciprocal(s.stored.D_dt, product)
  if s.meta.priors and s.meta.priors.kappa_ext then
    -- Steps of the golden ratio pair the two sets of quantiles evenly.
    local key = { prior = priors.for_core(s.meta.priors.kappa_ext) }
    H0, weights = core.even_quantiles(H0, weights, PAIRS), nil
    for k = 1, PAIRS do
      H0[k] = H0[k] * (1 - core.prior_at_score(key, core.normal_quantile(k * 0.6180339887498949 % 1)))
    end
  end
  local median, low, high = core.quantile(H0, weights, 0.5, 0.16, 0.84)
  return { median = median, low = low, high = high }
end

return model
