-- The priors of ql.infer: defaults, then the lens's own, then the options.
local check = require "quadlens.support.check"
local lens = require "quadlens.lens.lens"
local priors = require "quadlens.base.priors"
local sky = require "quadlens.base.sky"
local terms = require "quadlens.lens.terms"

local assumptions = {}

-- Widths of kappa_m / kappa_0 / (2 - alpha), for each of cosine and sine. Tied, m = 4, 6 and 8 depart from the ellipse
-- that m = 2 implies by as much as the odd order below departs from zero. Independent, their widths are those that
-- ellipses give them, so each order has nearly the same spread either way.
assumptions.MULTIPOLES = {
  tied = { [2] = 0.15, [3] = 0.01, [4] = 0.01, [5] = 0.005, [6] = 0.005, [7] = 0.002, [8] = 0.002 },
  independent = { [2] = 0.15, [3] = 0.01, [4] = 0.035, [5] = 0.005, [6] = 0.01, [7] = 0.002, [8] = 0.004 },
}
assumptions.SHEAR, assumptions.THIRD_ORDER = 0.1, 0.001

-- Quads are selected for a large quadrupole and a large shear. Doubles are not, and have those of ordinary galaxies.
local DOUBLES = {
  tied = { [2] = 0.1, [3] = 0.01, [4] = 0.01, [5] = 0.005, [6] = 0.005, [7] = 0.002, [8] = 0.002 },
  independent = { [2] = 0.1, [3] = 0.01, [4] = 0.018, [5] = 0.005, [6] = 0.006, [7] = 0.002, [8] = 0.002 },
  shear = 0.04,
}

local PHASES = { "cos", "sin" }

assumptions.SLOPE = priors.normal_data(2.08, 0.16)
assumptions.H0 = priors.uniform_data(20, 150)
assumptions.H0_LIMITS = { above = 0, max = 1e4 }

local DEFAULTS = { slope = assumptions.SLOPE, kappa_ext = priors.normal_data(0, 0) }

local OWN_PRIORS, THIRD_ORDER_NAMES = {}, {}
for name in pairs(lens.PRIOR_LIMITS) do OWN_PRIORS[#OWN_PRIORS + 1] = name end
for k, term in ipairs(terms.third_order) do THIRD_ORDER_NAMES[k] = term.phase .. term.order end

-- By width. A survey's posteriors share them, which spares the collector thousands of tables.
local default_normals = {}

---The default widths of a lens's shape.
---@param image_count integer
---@param even_multipoles "tied"|"independent"
---@return table<integer, number> multipoles by order
---@return number shear
function assumptions.widths(image_count, even_multipoles)
  if image_count == 2 then return DOUBLES[even_multipoles], DOUBLES.shear end
  return assumptions.MULTIPOLES[even_multipoles], assumptions.SHEAR
end

---The tie is exact in one normal part of the quadrupole, the anchor, and linear in the rest. That leaves the rest to
---the linear equations, without which close pairs of images would make the sampler many times slower.
---@param width number of the quadrupole
---@return number anchor, number rest their widths
function assumptions.split_quadrupole(width)
  local rest = math.min(width / 3, 0.05)
  return math.sqrt(width ^ 2 - rest ^ 2), rest
end

---A prior for terms that have no preferred sign. A plain number is their width about zero.
---@param value any
---@param where string
---@param limit number
---@return table
local function about_zero(value, where, limit)
  if type(value) == "number" then return priors.normal_data(0, check.number(value, where, { min = 0, max = limit })) end
  return priors.read(value, where, { min = -limit, max = limit })
end

---A prior for each of several components: one for all, or a table that names them.
---@param value any
---@param where string
---@param names string[]
---@param width number the default
---@param limit number
---@return table[]
local function components(value, where, names, width, limit)
  local named = check.is_plain_table(value) and not (value[1] or value.samples or value.edges or value.kind)
  if named then check.options(value, where, names) end
  local shared, list = about_zero(not named and value or width, where, limit), {}
  for k, name in ipairs(names) do
    list[k] = named and priors.read(value[name], where .. "." .. name, { min = -limit, max = limit }) or shared
  end
  return list
end

---@param value any
---@param where string
---@param width number the default
---@param result table
local function read_shear(value, where, width, result)
  if not (check.is_plain_table(value) and (value.angle or value.window or value.strength)) then
    if check.is_plain_table(value) and not (value[1] or value.samples or value.edges) then
      check.options(value, where, { "cos", "sin", "angle", "window", "strength" })
    end
    result.shear_cos, result.shear_sin = table.unpack(components(value, where, PHASES, width, 1))
    return
  end
  check.options(value, where, { "angle", "window", "strength" })
  result.shear_strength = priors.read(value.strength, where .. ".strength", { min = 0, below = 1 })
  if value.window then
    local angle = check.number(value.angle, where .. ".angle (the window's centre)")
    local window = check.number(value.window, where .. ".window", { min = 0, max = 90 })
    result.shear_angle = priors.uniform_data(angle - window, angle + window)
  else
    result.shear_angle = priors.read(value.angle, where .. ".angle", lens.PRIOR_LIMITS.position_angle)
      or priors.uniform_data(0, 180)
  end
end

---@param value any
---@param where string
---@param widths table<integer, number>
local function check_orders(value, where, widths)
  if not check.is_plain_table(value) then
    check.fail("%s must be a table such as { [4] = 0.01 }, got %s", where, check.describe(value))
  end
  for m in pairs(value) do
    if not widths[m] then
      check.fail("%s: the orders run from 2 to 8, as in { [4] = 0.01 }, got %s", where, check.describe(m))
    end
  end
end

---@param value table
---@param where string
---@param widths table<integer, number>
---@param result table
local function read_multipoles(value, where, widths, result)
  local pair
  for _, term in ipairs(terms.galaxy) do
    local m = term.order
    if term.phase == "cos" then
      pair = value[m] ~= nil and components(value[m], ("%s[%d]"):format(where, m), PHASES, widths[m], 2)
    end
    local width = widths[m]
    default_normals[width] = default_normals[width] or priors.normal_data(0, width)
    result[term.name] = pair and pair[term.phase == "cos" and 1 or 2] or default_normals[width]
  end
end

---@param value any
---@param where string
---@param result table
local function read_third_order(value, where, result)
  for k, prior in ipairs(components(value, where, THIRD_ORDER_NAMES, assumptions.THIRD_ORDER, 1e9)) do
    result[terms.third_order[k].name] = prior
  end
end

---@param state table the lens's
---@param chosen table<string, table>
---@param where string
local function require_orientation(state, chosen, where)
  for name, prior in pairs(chosen) do
    local directed = name:find("_angle$") and not (prior.low and prior.high - prior.low == 180)
    if directed or name:find("_sin%d?$") and priors.moments(prior) ~= 0 then
      sky.require_orientation(state, where .. ": " .. name)
    end
  end
end

---@param state table the lens's
---@param options ql.InferOptions
---@param even_multipoles "tied"|"independent"
---@param where string
---@return table<string, table> priors by name
---@return table<string, "option"|"lens"|"default"> origins
function assumptions.read(state, options, even_multipoles, where)
  local result, origins = { z_lens = state.z_lens_prior }, { z_lens = state.z_lens_prior and "lens" }
  for _, name in ipairs(OWN_PRIORS) do
    local given, own = options[name], options[name] ~= false and state[name]
    result[name] = given and priors.read(given, where .. ": " .. name, lens.PRIOR_LIMITS[name]) or own or DEFAULTS[name]
    origins[name] = given and "option" or own and "lens" or "default"
  end
  result.H0 = priors.smoothed(priors.read(options.H0, where .. ": H0", assumptions.H0_LIMITS) or assumptions.H0)

  local multipoles, shear = assumptions.widths(#state.images, even_multipoles)
  read_shear(options.shear, where .. ": shear", shear, result)
  if options.multipoles then check_orders(options.multipoles, where .. ": multipoles", multipoles) end
  read_multipoles(options.multipoles or {}, where .. ": multipoles", multipoles, result)
  read_third_order(options.third_order, where .. ": third_order", result)
  if options.multipoles and options.multipoles[2] and (result.axis_ratio or result.position_angle) then
    check.fail("%s: multipoles[2] cannot be combined with axis_ratio or position_angle, which set the same quadrupole",
      where)
  end

  if state.mirror_unknown then require_orientation(state, result, where) end
  return result, origins
end

return assumptions
