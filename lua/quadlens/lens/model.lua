-- Forward models: a potential, and the images that it makes of a source.
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local core = require "quadlens.core"
local cosmology = require "quadlens.base.cosmology"
local neighbours = require "quadlens.lens.neighbours"
local positions = require "quadlens.lens.positions"
local shapes = require "quadlens.lens.shapes"
local sky = require "quadlens.base.sky"
local terms = require "quadlens.lens.terms"

local model = {}

local WHERE = "ql.model"

---@class ql.ModelOptions
---@field alpha? number the potential's power of r, between 0 and 2; default 1, which is isothermal
---@field slope? number the density slope 3 - alpha, instead of alpha
---@field shape ql.Shape|fun(degrees: number): number F, which must be positive and smooth
---@field shear? { strength: number, angle: number } the angle points at the perturbing mass; the strength is below 1
---@field third_order? number[] coefficients of r^3 cos theta, r^3 sin theta, r^3 cos 3 theta and r^3 sin 3 theta
---@field neighbours? ql.Neighbour[] with plain numbers in place of priors
---@field centre? { east: number, north: number } where the galaxy is seen; default the origin
---@field source? { east: number, north: number } what model:images() and ql.simulate use by default
---@field z_lens? number needed, with z_source, for the images of a model whose neighbours have their own `z`
---@field z_source? number likewise
---@field cosmology? ql.Cosmology for the distances between their planes; default flat with Om = 0.3
---@field mass_sheet? number multiplies each image's `fermat`, and nothing else; default 1
local OPTIONS = { "shape", "slope", "shear", "alpha", "third_order", "neighbours", "centre", "source", "z_lens",
  "z_source", "cosmology", "mass_sheet" }

---A lens potential. Each field of ql.ModelOptions reads back from it.
---@class ql.Model : ql.ModelOptions
local Model = {}
local type_ = class.define("model", Model)
model.type = type_

local NONE, ORIGIN, NO_SHEAR = {}, { east = 0, north = 0 }, { strength = 0, angle = 0 }
local ALPHA, SLOPE = { default = 1, min = 0.01, max = 1.99 }, { min = 1.01, max = 2.99 }
local SHEAR, STRENGTH = { "strength", "angle" }, { min = 0, below = 1 }
local plain_options = check.plain_reader({ "shape", "slope", "shear", "alpha" }, { slope = SLOPE, alpha = ALPHA })
local plain_shear = check.plain_reader(SHEAR, { strength = STRENGTH, angle = {} })
local plain_point, ellipse_images = positions.plain_point, core.ellipse_images
local model_states, shape_states = type_.states, shapes.type.states

---@param value any
---@param where string
---@return { east: number, north: number }
local function read_point(value, where)
  local east, north = plain_point(value)
  return east and north and { east = east, north = north } or positions.read(value, where, positions.POINT)
end

---@param m table
---@param list any
local function add_third_order(m, list)
  list = check.numbers(list, WHERE .. ": third_order")
  if #list ~= #terms.third_order then check.fail("%s: third_order must be four numbers, got %d", WHERE, #list) end
  m.third_order = list
end

---@param m table
---@param list any
local function add_neighbours(m, list)
  m.neighbours = neighbours.read(list, WHERE, m.z_source)
  for n, neighbour in ipairs(m.neighbours) do
    for _, name in ipairs(neighbours.PRIORS) do
      neighbour[name] = neighbour[name] and (neighbour[name].value
        or check.fail("%s: neighbours[%d].%s must be a number, not a prior", WHERE, n, name))
    end
    if sky.separation(neighbour, m.centre) == 0 then
      check.fail("%s: neighbours[%d] lies exactly on the galaxy's centre", WHERE, n)
    end
  end
end

---Gives the core the neighbours, unless one has its own redshift and the model has none.
---@param m table
local function place_neighbours(m)
  m.deflectors, m.lacks_redshifts = {}, nil
  for n, neighbour in ipairs(m.neighbours) do
    m.lacks_redshifts = m.lacks_redshifts or neighbour.z and not m.z_lens or nil
    m.deflectors[n] = {
      north = neighbour.north - m.centre.north, east = neighbour.east - m.centre.east,
      einstein_radius = neighbour.einstein_radius, elliptical = (neighbour.axis_ratio or 1) < 1,
      axis_ratio = neighbour.axis_ratio or 1, position_angle = neighbour.position_angle or 0,
      nearness = (m.z_lens or not neighbour.z) and neighbours.nearness(neighbour, m, m.cosmology),
    }
  end
end

---The options that most models lack.
---@param m table
---@param options ql.ModelOptions
local function add_extras(m, options)
  if options.third_order then add_third_order(m, options.third_order) end
  if options.centre then m.centre = read_point(options.centre, WHERE .. ": centre") end
  if options.source then m.source = read_point(options.source, WHERE .. ": source") end
  if options.mass_sheet ~= nil then
    m.mass_sheet = check.number(options.mass_sheet, WHERE .. ": mass_sheet", { above = 0, max = 1e3 })
  end
  if options.z_lens ~= nil or options.z_source ~= nil or options.cosmology ~= nil then
    m.z_lens, m.z_source = cosmology.redshifts(options.z_lens, options.z_source, WHERE)
    m.cosmology = cosmology.from_option(options.cosmology, WHERE)
  end
  if options.neighbours then
    add_neighbours(m, options.neighbours)
    place_neighbours(m)
  end
end

---Makes a table the state of a power law in shear. The core reads `alpha`, `terms` (the series of F) and `shear`, and
---from a fuller model `third_order` and `deflectors`.
---@param m table
---@param alpha number
---@param shape table a shape's state
---@param strength number
---@param angle number
---@return table m
local function set_power_law(m, alpha, shape, strength, angle)
  m.alpha, m.shape, m.terms = alpha, shape, shapes.series_of(shape, alpha)
  m.shear, m.centre, m.neighbours = { strength = strength, angle = angle }, ORIGIN, NONE
  return m
end

---@param options any
---@return table state
local function read(options)
  options = check.options(options, WHERE, OPTIONS)
  if options.alpha and options.slope then check.fail("ql.model: give alpha or slope, not both") end
  local alpha = options.slope and 3 - check.number(options.slope, "ql.model: slope", SLOPE)
    or check.number(options.alpha, "ql.model: alpha", ALPHA)

  local shear = check.options(options.shear or NO_SHEAR, "ql.model: shear", SHEAR)
  local strength = check.number(shear.strength, "ql.model: shear.strength", STRENGTH)
  local angle = check.number(shear.angle or strength == 0 and 0 or nil, "ql.model: shear.angle")

  local m = set_power_law({}, alpha, shapes.state_of(options.shape, "ql.model: shape"), strength, angle)
  if m.terms[1] <= 0 then
    check.fail("ql.model: the shape F must be positive at every angle, but its mean is %g", m.terms[1])
  end
  add_extras(m, options)
  return m
end

---Makes a model: psi = r^alpha F(theta) - shear r^2 cos 2(theta - angle) / 2, with optional perturbations.
---@param options ql.ModelOptions
---@return ql.Model
function model.new(options)
  -- Scripts make ellipses in shear by the million, only to find their images. If nothing can be wrong with one, its
  -- state starts as an outline: a list of the arguments of set_power_law. A tiny ellipse's F could round to 0.
  local shape, slope, shear, alpha = plain_options(options)
  local ellipse, strength, angle = shape_states[shape], plain_shear(shear or NO_SHEAR)
  local plain = ellipse and ellipse.kind == "ellipse" and ellipse.einstein_radius > 1e-100 and strength and angle
    and not (slope and alpha)
  return type_:wrap(plain and { slope and 3 - slope or alpha or ALPHA.default, ellipse, strength, angle }
    or read(options))
end

---@param m table a state, which may still be an outline
---@return table m filled in
local function complete(m)
  return m.neighbours and m or set_power_law(m, m[1], m[2], m[3], m[4])
end

---The full state of an argument that must be a model.
---@param object any
---@param where? string nothing for a method's own object
---@return table
function model.state(object, where)
  return complete(type_:state(object, where))
end

---@type table<string, fun(m: table): any>
local FIELDS = {
  slope = function(m) return 3 - m.alpha end,
  shape = function(m) return shapes.type:wrap(m.shape) end,
  cosmology = function(m) return m.cosmology and cosmology.new(m.cosmology) end,
  mass_sheet = function(m) return m.mass_sheet or 1 end,
  third_order = function(m)
    local values = {}
    for k = 1, #terms.third_order do values[k] = m.third_order and m.third_order[k] or 0 end
    return values
  end,
}
for _, name in ipairs(OPTIONS) do
  local field = FIELDS[name] or function(m) return class.copy(m[name]) end
  type_.fields[name] = function(m) return field(complete(m)) end
end

---A copy of a model, with these redshifts.
---@param m table
---@param redshifts { z_lens: number, z_source: number }
---@param universe table
---@param where string
---@return table
function model.at_redshifts(m, redshifts, universe, where)
  local copy = {}
  for key, value in next, m do copy[key] = value end
  copy.z_lens, copy.z_source, copy.cosmology = redshifts.z_lens, redshifts.z_source, universe
  neighbours.check_redshifts(copy.neighbours, copy.z_source, where)
  place_neighbours(copy)
  return copy
end

---The state of a model whose rays can be traced.
---@param object any
---@param where string
---@return table
function model.traceable(object, where)
  local m = model.state(object)
  if m.lacks_redshifts then
    check.fail("%s: a neighbour has its own z, so ql.model needs z_lens and z_source", where)
  end
  return m
end

---@class ql.ModelImage
---@field east number arcsec
---@field north number arcsec
---@field magnification number negative for a saddle
---@field fermat number square arcsec; a difference times tau100 / h is a delay in days
---@field kind "minimum"|"saddle"|"maximum" of the arrival time

---@param object any
---@param source any
---@return ql.ModelImage[]
local function images_of_any(object, source)
  local m = model.traceable(object, "model:images")
  source = source == nil and m.source or read_point(source, "model:images: source")
  local images = check.ok("model:images", core.images(m, source.north - m.centre.north, source.east - m.centre.east))
  if m.centre == ORIGIN and not m.mass_sheet then return images end

  for _, image in ipairs(images) do
    image.east, image.north = image.east + m.centre.east, image.north + m.centre.north
    image.fermat = image.fermat * (m.mass_sheet or 1)
  end
  return images
end

---Every image of a point source, in order of arrival, with the faint central one if the slope is below 2.
---@param source? { east: number, north: number } default: the model's own
---@return ql.ModelImage[]
function Model:images(source)
  local outline, east, north = model_states[self], plain_point(source)
  local ellipse = outline and outline[2]
  return ellipse and east and north
    and ellipse_images(outline[1], ellipse.einstein_radius, ellipse.axis_ratio, ellipse.angle, outline[3], outline[4],
      north, east)
    or images_of_any(self, source) -- which also names a failure
end

local POINT_OR_IMAGE = { "east", "north", "label", "sigma", "magnification", "fermat", "kind" }

---The model at a point of the sky: `psi`, the `source` that the point is an image of, the `convergence` and the
---`magnification`. With several planes, psi and the convergence are the effective ones of the ray.
---@param position { east: number, north: number }
---@return { psi: number, source: table, convergence: number, magnification: number }
function Model:at(position)
  local m = model.traceable(self, "model:at")
  position = positions.read(position, "model:at: position", POINT_OR_IMAGE)
  local psi, north, east, convergence, determinant =
    core.potential(m, position.north - m.centre.north, position.east - m.centre.east)
  if convergence ~= convergence then check.fail("model:at: the model is singular at the centre of a galaxy") end

  return {
    psi = psi, source = { east = position.east - east, north = position.north - north }, convergence = convergence,
    magnification = 1 / determinant,
  }
end

---@param m table
---@return number arcsec; that of the shape's circular part
function model.einstein_radius(m)
  return (m.alpha * m.terms[1]) ^ (1 / (2 - m.alpha))
end

---Where the source of a spherical power law lies, if its two images' distances have the ratio c. With p = 2 - slope,
---the outer one is at ((1 + c^p) / (1 + c))^(1 / (1 - p)).
---@param c number below 1
---@param slope number
---@return number Einstein radii from the centre
function model.source_of_double(c, slope)
  local p = 2 - slope
  local outer = ((1 + c ^ p) / (1 + c)) ^ (1 / (1 - p))
  return outer - outer ^ p
end

type_.show = function(m)
  complete(m)
  local lines = {
    ("model: alpha = %.6g, shear %.4g at %.4g degrees"):format(m.alpha, m.shear.strength, m.shear.angle),
    "shape: " .. shapes.type.show(m.shape),
  }
  local function add(template, ...) lines[#lines + 1] = template:format(...) end
  if m.third_order then add("with third-order terms") end
  if #m.neighbours > 0 then add("with %d isothermal neighbour(s)", #m.neighbours) end
  if (m.mass_sheet or 1) ~= 1 then add("mass sheet %.4g", m.mass_sheet) end
  if m.source then add("source at east %.6g, north %.6g", m.source.east, m.source.north) end
  return table.concat(lines, "\n  ")
end

return model
