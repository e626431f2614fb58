-- The columns of each kind of samples: their names, their units, and how those that are not stored are worked out.
local blinding = require "quadlens.blinding"
local check = require "quadlens.check"
local core = require "quadlens.core"

local columns = {}

-- The recipe stores only each solution's draw number, under a name that no user's column can have.
columns.DRAW = "\0draw"

-- In the core's order.
columns.RECIPE_SOLVED = { "source_r", "source_angle", "shear", "shear_angle", "alpha", "h" }
columns.JOINT_STORED = { "H0", "slope_mean", "slope_scatter", "mass_sheet", "mass_sheet_scatter", "Om", "w0", "Ok" }
columns.THIRD_ORDER = { "third_order_cos1", "third_order_sin1", "third_order_cos3", "third_order_sin3" }

local SHARED = { "h", "H0", "D_dt", "alpha", "slope", "source_r", "source_angle", "shear", "shear_angle", "weight" }
local PER_IMAGE = { recipe = { "F", "f1", "eta", "psi" }, posterior = { "F", "f1", "eta", "psi", "delay",
  "magnification" } }

---@param list any[]
---@param more any[]
---@return any[] list
local function extend(list, more)
  return table.move(more, 1, #more, #list + 1, list)
end

---In the core's order.
---@param meta table
---@return string[]
function columns.posterior_stored(meta)
  local names = { "weight", "alpha", "H0", "kappa_ext", "einstein_radius", "source_north", "source_east" }
  for _, label in ipairs(meta.ring) do extend(names, { "north_" .. label, "east_" .. label }) end
  extend(names, { "galaxy_north", "galaxy_east" })
  for m = 2, 8 do extend(names, { "m" .. m .. "_cos", "m" .. m .. "_sin" }) end
  extend(extend(names, { "shear_cos", "shear_sin" }), columns.THIRD_ORDER)
  for n = 1, #meta.neighbours do names[#names + 1] = "neighbour_" .. n end
  return names
end

---Every column of the recipe or of a posterior, in the order shown.
---@param meta table
---@return string[]
function columns.names(meta)
  local names, seen = extend({}, SHARED), {}
  if meta.kind == "posterior" then
    extend(names, { "kappa_ext", "einstein_radius", "ellipticity", "ellipticity_angle", "axis_ratio" })
  end
  for _, stem in ipairs(PER_IMAGE[meta.kind]) do
    for _, image in ipairs(meta.lens.images) do names[#names + 1] = stem .. "_" .. image.label end
  end
  extend(names, { "smallest_F", "lens_residual" })
  for _, name in ipairs(names) do seen[name] = true end
  for _, name in ipairs(meta.kind == "posterior" and columns.posterior_stored(meta) or {}) do
    if not seen[name] then names[#names + 1] = name end
  end
  return names
end

---@param s table samples' state
---@param name string
---@return userdata
local function from_core(s, name)
  local meta, stored, image = s.meta, {}, nil
  local stem, label = name:match("^(%w+)_(.*)$")
  if check.position(PER_IMAGE[meta.kind], stem) then
    for i, item in ipairs(meta.lens.images) do
      if (meta.ring and meta.ring[i] or item.label) == label then name, image = stem, i end
    end
  end
  if meta.kind == "recipe" then
    local values = core.recipe_column(s.recipe, s.stored[columns.DRAW], name, image)
    return name == "h" and meta.blinding and core.affine(values, blinding.factor(meta.blinding)) or values
  end
  for k, key in ipairs(columns.posterior_stored(meta)) do stored[k] = s.stored[key] end
  local setting = { tau100 = meta.tau100 * blinding.factor(meta.blinding), neighbours = {} }
  for _, neighbour in ipairs(meta.neighbours) do extend(setting.neighbours, { neighbour.north, neighbour.east }) end
  return core.posterior_derive(setting, stored, s.count, name, image)
end

local SIMPLE = {
  weight = function(s) return core.vector(s.count, 1) end,
  H0 = function(s) return core.affine(columns.peek(s, "h"), 100) end,
  h = function(s) return s.recipe and from_core(s, "h") or core.affine(s.stored.H0, 0.01) end,
  D_dt = function(s) return core.reciprocal(columns.peek(s, "H0"), s.meta.H0_times_D_dt) end,
  slope = function(s) return core.affine(columns.peek(s, "alpha"), -1, 3) end,
  ellipticity = function(s) return core.affine(columns.peek(s, "axis_ratio"), -1, 1) end,
}

---A column that is known to exist, without keeping it.
---@param s table
---@param name string
---@return userdata
function columns.peek(s, name)
  return s.stored[name] or s.cache[name] or (SIMPLE[name] or from_core)(s, name)
end

---@param s table
---@param name any
---@param where string
---@return userdata
function columns.get(s, name, where)
  local column = s.stored[name] or s.cache[name]
  if column then return column end
  if not check.position(s.names, name) then check.unknown(where, "column", name, s.names) end
  s.cache[name] = columns.peek(s, name)
  return s.cache[name]
end

---Whether a column's values may carry the blinding factor: H0, h, D_dt, and whatever the user has derived.
---@param s table
---@param name string
---@return string? token
function columns.blinding(s, name)
  return (blinding.COLUMNS[name] or check.position(s.meta.derived or {}, name)) and s.meta.blinding or nil
end

local UNITS = {
  H0 = "km s-1 Mpc-1", D_dt = "Mpc", source_r = "arcsec", source_angle = "deg", shear_angle = "deg",
  lens_residual = "arcsec",
  ellipticity_angle = "deg", einstein_radius = "arcsec", source_north = "arcsec", source_east = "arcsec",
}
local STEM_UNITS = { psi = "arcsec2", delay = "d", east = "arcsec", north = "arcsec", galaxy = "arcsec",
  neighbour = "arcsec", third = "arcsec-1" }

---In a form that both FITS and astropy read.
---@param s table
---@param name string
---@return string?
function columns.unit(s, name)
  if check.position(s.meta.derived or {}, name) then return nil end
  return UNITS[name] or s.meta.lens and STEM_UNITS[name:match("^(%a+)_")]
end

return columns
