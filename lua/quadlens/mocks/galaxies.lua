-- A survey's galaxies, and sources that they image.
local assumptions = require "quadlens.posterior.assumptions"
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local model = require "quadlens.lens.model"
local shapes = require("quadlens.lens.shapes").public
local simulate = require "quadlens.mocks.simulate"
local sky = require "quadlens.base.sky"
local terms = require "quadlens.lens.terms"

local galaxies = { MOST_TRIES = 5000 }

-- In units of the square root of the caustic's area. An astroid reaches 0.92; strong shear stretches it.
local QUAD_DISC = 1.6
-- A double whose inner image is closer to the galaxy than this, over the outer one's distance, would not be found.
local LEAST_RADIUS_RATIO = 0.1

---@param density table<integer, number[]> the cosine and sine of each multipole
---@return boolean
local function positive(density)
  local swing = 0
  for m = 2, 8 do swing = swing + math.sqrt(density[m][1] ^ 2 + density[m][2] ^ 2) end
  for step = 1, swing < 1 and 0 or 360 do
    local kappa = 1
    for m = 2, 8 do
      kappa = kappa + density[m][1] * math.cos(math.rad(m * step)) + density[m][2] * math.sin(math.rad(m * step))
    end
    if kappa <= 0 then return false end
  end
  return true
end

---@param plan table
---@param truth table
---@param random table
---@return ql.Shape? nothing if its density is negative somewhere
local function draw_shape(plan, truth, random)
  if plan.shapes == "ellipses" then
    return shapes.ellipse { einstein_radius = truth.einstein_radius, axis_ratio = truth.axis_ratio,
      angle = 180 * random.uniform() }
  end

  local alpha, density = 3 - truth.slope, {}
  local series = { constant = truth.einstein_radius ^ (2 - alpha) / alpha, cos = {}, sin = {} }
  local widths = assumptions.widths(plan.images, "tied")
  local anchor_width, rest_width = assumptions.split_quadrupole(widths[2])
  local anchor = { anchor_width * random.normal(), anchor_width * random.normal() }
  local rest = { rest_width * random.normal(), rest_width * random.normal() }
  local function times(a, b, factor)
    return { factor * (a[1] * b[1] - a[2] * b[2]), factor * (a[1] * b[2] + a[2] * b[1]) }
  end

  local power = { 1, 0 } -- of the anchor, with the ellipse's coefficient, as in equation 8 of docs/derivation.md
  for m = 2, 8 do
    local width, gain = m > 2 and widths[m] or 0, series.constant * alpha ^ 2 / (alpha ^ 2 - m * m)
    local centre = { 0, 0 }
    if m % 2 == 0 then
      centre = times(power, { anchor[1] + m / 2 * rest[1], anchor[2] + m / 2 * rest[2] }, 1)
      power = times(power, anchor, (m + 2 - alpha) / (m + 2))
    end
    local value = { centre[1] + width * random.normal(), centre[2] + width * random.normal() }
    density[m] = { (2 - alpha) * value[1], (2 - alpha) * value[2] }
    series.cos[m], series.sin[m] = gain * density[m][1], gain * density[m][2]
  end
  return positive(density) and shapes.fourier(series) or nil
end

---@param width number
---@param random table
---@return number[]? nothing for a width of 0, which uses up the same draws
local function draw_third_order(width, random)
  if width == 0 then return random.skip(#terms.third_order) end
  local values = {}
  for k = 1, #terms.third_order do values[k] = width * random.normal() end
  return values
end

---How far from the centre a source can be, in Einstein radii, and still make a double that would be found. It is half
---as much again as for a sphere, to allow for ellipticity and shear.
---@param slope number
---@return number
local function double_disc(slope)
  local farthest = 0
  for c = LEAST_RADIUS_RATIO, 0.95, 0.1 do farthest = math.max(farthest, model.source_of_double(c, slope)) end
  return 1.5 * farthest
end

---Neighbours move the caustic. Its centre is the mean source of the points on the Einstein ring.
---@param m table
---@return number north, number east
local function caustic_centre(m)
  if #m.neighbours == 0 then return 0, 0 end
  local radius, north, east = model.einstein_radius(m), 0, 0
  for k = 1, 16 do
    local sine, cosine = core.sincos(22.5 * k)
    local _, bend_north, bend_east = core.potential(m, radius * cosine, radius * sine)
    north, east = north - bend_north / 16, east - bend_east / 16
  end
  return north, east
end

---Whether minima and saddles alternate around the galaxy, as ql.infer requires. A second galaxy can break that.
---@param images ql.ModelImage[]
---@return boolean
local function surround_the_galaxy(images)
  local ring = table.move(images, 1, #images, 1, {})
  table.sort(ring, function(a, b) return math.atan(a.east, a.north) < math.atan(b.east, b.north) end)
  for i = 2, #ring do
    if ring[i].kind == ring[i - 1].kind then return false end
  end
  return true
end

---Images a source that is drawn evenly from a disc, whose area is proportional to that by which ql.infer divides.
---@param plan table
---@param m table
---@param random table
---@return ql.ModelImage[]? nothing if they are not what the survey looks for
local function draw_images(plan, m, random)
  local radius = plan.images == 4 and QUAD_DISC * math.sqrt(core.caustic_area(m) * random.uniform())
    or double_disc(3 - m.alpha) * model.einstein_radius(m) * math.sqrt(random.uniform())
  local sine, cosine = core.sincos(360 * random.uniform())
  local north, east = caustic_centre(m)
  local found = core.images(m, north + radius * cosine, east + radius * sine, plan.images)
  if not found then return nil end

  local images = simulate.observable(found, m)
  if #images ~= plan.images then return nil end
  if plan.images == 4 then return (#m.neighbours == 0 or surround_the_galaxy(images)) and images or nil end
  local ratio = sky.separation(images[2], m.centre) / sky.separation(images[1], m.centre)
  return images[2].kind == "saddle" and ratio > LEAST_RADIUS_RATIO and images or nil
end

---Draws a galaxy and a source until they make a quad, or a double. Adds the shear to `truth`.
---@param plan table
---@param truth table
---@param random table
---@param surroundings? ql.ModelOptions the neighbours, with the redshifts and the cosmology
---@return ql.ModelImage[] images
---@return table the model's state
function galaxies.draw(plan, truth, random, surroundings)
  local options = surroundings or {}
  for _ = 1, galaxies.MOST_TRIES do
    options.slope, options.shape = truth.slope, draw_shape(plan, truth, random)
    local shear = { strength = plan.shear * math.sqrt(-2 * math.log(random.uniform())), angle = 180 * random.uniform() }
    if options.shape and shear.strength < 0.9 then
      options.shear, options.third_order = shear, draw_third_order(plan.third_order, random)
      local m = model.state(model.new(options))
      local images = draw_images(plan, m, random)
      if images then
        truth.shear, truth.shear_angle = shear.strength, shear.angle
        return images, m
      end
    end
  end
  check.fail("ql.survey: these galaxies hardly ever make a %s",
    plan.images == 4 and "quad; give them some ellipticity or shear" or "double")
end

return galaxies
