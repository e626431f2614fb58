-- The columns of a posterior and of a prediction.
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local columns = require "quadlens.samples.columns"
local core = require "quadlens.core"
local radial = require "quadlens.posterior.radial"
local recipe = require "quadlens.recipe.layout"
local redraw = require "quadlens.posterior.redraw"
local scene = require "quadlens.posterior.scene"

local layout = {}

local SCALARS = { "kappa_ext", "einstein_radius", "ellipticity", "ellipticity_angle", "axis_ratio" }
local STEMS = {
  posterior = { "delay", "magnification" },
  prediction = { "delay", "magnification", "flux_ratio", "arrival" },
}
local PER_IMAGE = { "F", "f1", "eta", "psi", table.unpack(STEMS.prediction) }

---In the core's order, and then the radial stage's.
---@param meta table
---@return string[]
function layout.stored(meta)
  return columns.extend(core.posterior_names(scene.of(meta)), radial.columns(meta))
end

---Refuses samples whose rows are not whole lens models.
---@param s table
---@param where string
function layout.require_models(s, where)
  if not STEMS[s.meta.kind] then
    check.fail("%s: only the samples of ql.infer and ql.predict fix a whole model%s", where,
      s.meta.kind == "reduced" and ", and these have been reduced" or "")
  end
end

---@param meta table
---@param stored string[]
---@param names_radial boolean whether a plain power law, too, gets the columns that every radial model has
---@return string[]
local function list_names(meta, stored, names_radial)
  local names, shown = recipe.names(meta.lens.images, SCALARS, STEMS[meta.kind]), {}
  for _, name in ipairs(names) do shown[name] = true end
  for _, name in ipairs(stored) do
    if not shown[name] then names[#names + 1] = name end
  end
  names[#names + 1] = "ellipse_einstein_radius"
  return columns.extend(names, meta.radial and { "D_d" } or names_radial and { "mass_sheet", "kappa_E", "D_d" } or {})
end

local lists = setmetatable({}, { __mode = "v" })

---Every column, in the order shown. Most of a survey's lenses have the same ones, and share the list.
---@param meta table
---@param stored string[]
---@param names_radial boolean
---@return string[]
function layout.names(meta, stored, names_radial)
  local key = { meta.kind, meta.radial or tostring(names_radial), table.concat(stored, "\0") }
  for i, image in ipairs(meta.lens.images) do key[3 + i] = image.label end
  key = table.concat(key, "\0")

  local names = lists[key] or list_names(meta, stored, names_radial)
  lists[key] = names
  return names
end

---Each row's time-delay distance, over that at the mean of z_lens.
---@param s table
---@return userdata
local function distance_ratios(s)
  if not s.meta.lens.z_lens_prior then return core.vector(s.count, 1) end
  local tau100 = check.ok("z_lens", core.tau100_of(s.meta.cosmology, s.stored.z_lens, s.meta.lens.z_source))
  return core.affine(tau100, 1 / s.meta.tau100)
end

---Equation 7 of docs/derivation.md. The blinding factor is taken out again, since the delays are data.
---@param s table
---@return userdata
local function days_per_fermat(s)
  local per_H0 = core.reciprocal(s.stored.H0, 100 * s.meta.tau100 * blinding.factor(s.meta.blinding))
  local days = core.product(core.product(per_H0, distance_ratios(s)), core.affine(s.stored.kappa_ext, -1, 1))
  return s.meta.radial and core.product(days, s.stored.mass_sheet) or days
end

---D_dt = (1 + z_lens) D_d D_s / D_ls.
---@param s table
---@return userdata
local function lens_distance(s)
  local z_lens = s.meta.lens.z_lens_prior and s.stored.z_lens
  local stretch = z_lens and core.affine(z_lens, 1, 1) or core.vector(s.count, 1 + s.meta.lens.z_lens)
  local ratio = core.product(stretch, radial.distance_ratios(s.meta, z_lens, s.count))
  return core.product(columns.peek(s, "D_dt"), core.reciprocal(ratio, 1))
end

local SIMPLE = {
  ellipticity = function(s) return core.affine(columns.peek(s, "axis_ratio"), -1, 1) end,
  D_dt = function(s) return core.product(core.reciprocal(s.stored.H0, s.meta.H0_times_D_dt), distance_ratios(s)) end,
  D_d = lens_distance,
  mass_sheet = function(s) return core.vector(s.count, 1) end,
  kappa_E = function(s) return core.affine(s.stored.alpha, 0.5) end,
}

---@param s table
---@param name string
---@return userdata?
local function derive(s, name)
  if name == "h" or name == "slope" then return nil end
  if SIMPLE[name] then return SIMPLE[name](s) end

  local drawn = redraw.columns(s)
  if drawn[name] then return drawn[name] end
  for _, stem in ipairs(PER_IMAGE) do
    local image = name:sub(1, #stem + 1) == stem .. "_" and check.position(s.meta.ring, name:sub(#stem + 2))
    if image then
      return core.posterior_derive(scene.of(s.meta), drawn, s.count, stem, image,
        stem == "delay" and days_per_fermat(s) or nil)
    end
  end
  return core.posterior_derive(scene.of(s.meta), drawn, s.count, name)
end

columns.kinds.posterior = { required = layout.stored, derive = derive }
columns.kinds.prediction = columns.kinds.posterior

return layout
