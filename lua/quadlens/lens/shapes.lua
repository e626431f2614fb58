-- Angular shapes F of the potential r^alpha F. Shapes add: ellipse{...} + fourier{...}.
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local core = require "quadlens.core"

local shapes = {}

local TOP_HARMONIC = 4096

-- A shape's state has a `kind` and that kind's parameters. One of the kind "sum" lists the others that it adds.

---The angular part of a galaxy's potential.
---@class ql.Shape
local Shape = {}
local type_ = class.define("shape", Shape)

local ANGLE, SIZE = { default = 0 }, { above = 0 }

---@class ql.EllipseOptions
---@field einstein_radius number arcsec; the geometric mean of the axes of the ellipse with mean convergence 1
---@field axis_ratio? number of the mass, from 0.02 to 1; default 1
---@field angle? number of the major axis, in degrees east of north; default 0
local ELLIPSE, AXIS_RATIO = { "einstein_radius", "axis_ratio", "angle" }, { default = 1, min = 0.02, max = 1 }
local plain_ellipse = check.plain_reader(ELLIPSE, { einstein_radius = SIZE, axis_ratio = AXIS_RATIO, angle = ANGLE })

---An elliptical power law in mass, exact at every slope.
---@param options ql.EllipseOptions
---@return ql.Shape
function shapes.ellipse(options)
  local radius, axis_ratio, angle = plain_ellipse(options)
  if not (radius and axis_ratio and angle) then
    options = check.options(options, "ql.shapes.ellipse", ELLIPSE)
    radius = check.number(options.einstein_radius, "ql.shapes.ellipse: einstein_radius", SIZE)
    axis_ratio = check.number(options.axis_ratio, "ql.shapes.ellipse: axis_ratio", AXIS_RATIO)
    angle = check.number(options.angle, "ql.shapes.ellipse: angle", ANGLE)
  end
  return type_:wrap { kind = "ellipse", einstein_radius = radius, axis_ratio = axis_ratio, angle = angle }
end

---@class ql.BoxyOptions
---@field beta number the boxiness, from -10 to 10
---@field delta number the flattening, from -0.99 to 0.99
---@field angle? number degrees east of north; default 0
---@field scale? number multiplies F; default 1

---The shape of the 2002 paper's simulations: F = |1 - delta cos 2(theta - angle)|^beta.
---@param options ql.BoxyOptions
---@return ql.Shape
function shapes.boxy(options)
  local where = "ql.shapes.boxy"
  options = check.options(options, where, { "beta", "delta", "angle", "scale" })
  return type_:wrap {
    kind = "boxy", beta = check.number(options.beta, where .. ": beta", { min = -10, max = 10 }),
    delta = check.number(options.delta, where .. ": delta", { min = -0.99, max = 0.99 }),
    angle = check.number(options.angle, where .. ": angle", ANGLE),
    scale = check.number(options.scale, where .. ": scale", { default = 1, above = 0 }),
  }
end

---@class ql.FourierOptions
---@field constant? number the mean of F; default 0, for adding to another shape
---@field cos? table<integer, number> the coefficient of cos m theta for each m, as in { [2] = 0.05 }
---@field sin? table<integer, number> likewise for sin m theta

---A Fourier series: F = constant + the sum of cos[m] cos m theta + sin[m] sin m theta.
---@param options ql.FourierOptions
---@return ql.Shape
function shapes.fourier(options)
  local where = "ql.shapes.fourier"
  options = check.options(options, where, { "constant", "cos", "sin" })
  local terms = { check.number(options.constant, where .. ": constant", { default = 0 }), 0 }
  for offset, name in ipairs { "cos", "sin" } do
    if not check.is_plain_table(options[name] or {}) then
      check.fail("%s: %s must be a table such as { [2] = 0.05 }", where, name)
    end
    for order, value in next, options[name] or {} do
      local m = check.integer(order, ("%s: an order in %s"):format(where, name), { min = 1, max = TOP_HARMONIC })
      for k = #terms + 1, 2 * m + 2 do terms[k] = 0 end
      terms[2 * m + offset] = check.number(value, ("%s: %s[%d]"):format(where, name, m))
    end
  end
  return type_:wrap { kind = "fourier", terms = core.vector(terms) }
end

---Samples a function ever more finely until its Fourier series has converged, and matches it between the samples.
---@param F fun(degrees: number): number
---@return table state
local function interpolate(F)
  local function at(degrees)
    return check.number(F(degrees), ("ql.model: the shape function's value at %g degrees"):format(degrees))
  end
  local count = 64
  while true do
    local values, size = core.vector(count), 0 -- not the mean, which is 0 for a multipole added to another shape
    for k = 1, count do
      values[k] = at(360 * (k - 1) / count)
      size = math.max(size, math.abs(values[k]))
    end
    local terms, tail, miss = core.shape_interpolate(values), 0, 0
    for k = count // 2 + 1, #terms do tail = math.max(tail, math.abs(terms[k])) end
    local series = { alpha = 1, terms = terms }
    for _, angle in ipairs { 0.3183, 2.2361, 4.6692 } do
      miss = math.max(miss, math.abs(core.potential(series, math.cos(angle), math.sin(angle)) - at(math.deg(angle))))
    end
    local last = count == 2 * TOP_HARMONIC
    if tail <= size * (last and 1e-11 or 1e-14) and miss <= size * (last and 1e-8 or 1e-12) then
      return { kind = "function", terms = terms }
    end
    if last then
      check.fail("ql.model: the shape function must be smooth, and repeat every 360 degrees (its argument is in "
        .. "degrees, not radians)")
    end
    count = 2 * count
  end
end

---@param value any
---@param where string
---@return table state
local function state_of(value, where)
  return type_.states[value] or type(value) == "function" and interpolate(value)
    or check.fail("%s must come from ql.shapes, or be a function of the angle in degrees, got %s", where,
      check.describe(value))
end

---@param state table
---@return table[]
local function parts_of(state)
  return state.kind == "sum" and state or { state }
end

type_.meta.__add = function(a, b)
  local sum = { kind = "sum" }
  for _, state in ipairs { state_of(a, "what is added to a shape"), state_of(b, "what is added to a shape") } do
    for _, part in ipairs(parts_of(state)) do sum[#sum + 1] = part end
  end
  return type_:wrap(sum)
end

---The Fourier series of F for a slope.
---@param state table
---@param alpha number
---@return userdata
local function series_of(state, alpha)
  if state.kind == "ellipse" then
    return core.shape_ellipse(alpha, state.einstein_radius, state.axis_ratio, state.angle)
  end

  local sum = state.kind == "sum" and series_of(state[1], alpha) or state.terms
    or core.affine(core.shape_boxy(state.beta, state.delta, state.angle % 360), state.scale)
  for p = 2, #state do
    local terms = series_of(state[p], alpha)
    local longer, shorter = core.affine(#sum > #terms and sum or terms, 1), #sum > #terms and terms or sum
    for k = 1, #shorter do longer[k] = longer[k] + shorter[k] end
    sum = longer
  end
  return sum
end

type_.show = function(state)
  local texts = {}
  for k, p in ipairs(parts_of(state)) do
    texts[k] = p.kind == "ellipse"
      and ("ellipse (Einstein radius %g, axis ratio %g, angle %g)"):format(p.einstein_radius, p.axis_ratio, p.angle)
      or p.kind == "boxy" and ("boxy (beta %g, delta %g, angle %g, scale %g)"):format(p.beta, p.delta, p.angle, p.scale)
      or ("Fourier series (mean %g, up to m = %d)"):format(p.terms[1], #p.terms // 2 - 1)
  end
  return table.concat(texts, " + ")
end

return { public = shapes, state_of = state_of, series_of = series_of, type = type_ }
