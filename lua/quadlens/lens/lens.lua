-- A lens: its measurements, and what is known about it.
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local cosmology = require "quadlens.base.cosmology"
local delays = require "quadlens.lens.delays"
local files = require "quadlens.support.files"
local format = require "quadlens.support.format"
local json = require "quadlens.support.json"
local kinematics = require "quadlens.lens.kinematics"
local light = require "quadlens.lens.light"
local neighbours = require "quadlens.lens.neighbours"
local positions = require "quadlens.lens.positions"
local priors = require "quadlens.base.priors"
local samples = require "quadlens.samples.samples"

local lens = { FILE_FORMAT = "quadlens-lens", FILE_VERSION = 2, read_position = positions.read }

---@class ql.LensData
---@field name? string default "lens"
---@field z_lens number|ql.Prior the galaxy's redshift; a prior for a photometric one
---@field z_source number the quasar's
---@field galaxy? ql.Position default: the origin, exact
---@field images ql.Image[] two or four, in any order
---@field delays? ql.Delay[] from any reference; without them, use ql.predict
---@field delay_covariance? number[][] in days squared, with rows in the order of `delays`
---@field slope? number|ql.Prior the measured density slope, 3 - alpha
---@field kappa_ext? number|ql.Prior the external convergence
---@field axis_ratio? number|ql.Prior of the mass, as the galaxy's light suggests it
---@field position_angle? number|ql.Prior of its major axis, in degrees east of north
---@field light? ql.Light|ql.Light[] the galaxy's, which kinematics need
---@field kinematics? ql.Dispersion[] at most 100
---@field kinematics_covariance? number[][] in km^2/s^2; it may replace the errors
---@field neighbours? ql.Neighbour[] at most 16, which ql.infer models
---@field nearby? { name: string, east: number, north: number }[] known objects that are not modelled
---@field mirror_unknown? boolean the east coordinates may have the wrong sign, so directions on the sky are refused
---@field sources? string[] where the numbers come from
---@field caveats? string[] how far to trust them
---@field published? table<string, number|string> others' results, for comparison only
---@field truth? table<string, number|string> what a simulated lens was made from
local FIELDS = { "name", "z_lens", "z_source", "galaxy", "images", "delays", "delay_covariance", "slope", "kappa_ext",
  "axis_ratio", "position_angle", "light", "kinematics", "kinematics_covariance", "neighbours", "nearby",
  "mirror_unknown", "sources", "caveats", "published", "truth" }
-- In a state, and so in files, z_lens is always a number: the mean of z_lens_prior, if there is one.
local STATE_FIELDS = table.move(FIELDS, 1, #FIELDS, 2, { "z_lens_prior" })
local NEARBY, ORIGIN = { "name", "east", "north" }, { east = 0, north = 0 }

---A checked, read-only lens. Each field of ql.LensData reads back as a copy, as in `lens.images[1].east`.
---@class ql.Lens : ql.LensData
local Lens = {}
local type_ = class.define("lens", Lens, FIELDS)
lens.type = type_
samples.type.fields.lens = function(s) return s.meta.lens and type_:wrap(s.meta.lens) end

lens.PRIOR_LIMITS = {
  slope = { above = 1.05, below = 2.95 }, kappa_ext = { above = -1, below = 0.99 },
  axis_ratio = { above = 0, max = 1 }, position_angle = { min = -720, max = 720 },
}
local PRIOR_FIELDS = { "axis_ratio", "kappa_ext", "position_angle", "slope" }
for _, field in ipairs(PRIOR_FIELDS) do
  type_.fields[field] = function(state) return priors.public(state[field]) end
end
type_.fields.z_lens = function(state) return priors.public(state.z_lens_prior) or state.z_lens end
type_.fields.light = function(state) return light.public(state.light) end
type_.fields.neighbours = function(state) return neighbours.public(state.neighbours) end

---@param list any
---@param where string
---@param read fun(item: any, where: string): any
---@return any[]
local function read_each(list, where, read)
  local copy = {}
  for i, item in ipairs(check.list(list or {}, where, 100)) do copy[i] = read(item, ("%s[%d]"):format(where, i)) end
  return copy
end

---A copy of numbers under simple names, as every mock has, without the work of sorting them and naming a fault.
---@param value table
---@return table<string, number>?
local function plain_facts(value)
  if getmetatable(value) then return nil end
  local copy = {}
  for key, item in next, value do
    if not (check.is_plain_text(key) and check.is_plain_number(item)) then return nil end
    copy[key] = item
  end
  return copy
end

---@param value any
---@param where string
---@return table<string, number|string>?
local function read_facts(value, where)
  if value == nil then return nil end
  if not check.is_plain_table(value) then
    check.fail("%s must be a table of named numbers, got %s", where, check.describe(value))
  end
  local copy = plain_facts(value)
  if copy then return copy end

  copy = {}
  for key, item in pairs(value) do
    local at = where .. "." .. check.text(key, where .. ": a name")
    copy[key] = type(item) == "string" and check.text(item, at) or check.number(item, at)
  end
  return copy
end

---Reads a lens's redshifts, of which the first may be a prior. That is cut at 0 and at the source.
---@param z_lens any
---@param z_source any
---@param where string
---@return number z_lens, number z_source, table? prior
function lens.read_redshifts(z_lens, z_source, where)
  if type(z_lens) ~= "table" then return cosmology.redshifts(z_lens, z_source, where) end
  local prior = priors.read(z_lens, where .. ": z_lens", { min = 0, max = 1100 })
  z_lens, z_source = cosmology.redshifts(priors.moments(prior), z_source, where)
  return z_lens, z_source, prior.kind ~= "fixed" and prior or nil
end

---@param item any
---@param where string
---@return table
local function read_nearby(item, where)
  return positions.read(item, where, NEARBY)
end

---@param item any
---@param where string
---@return string
local function read_note(item, where)
  return check.text(item, where, 2000)
end

---What has no part in the inference.
---@param data table
---@param state table
---@param where string
local function read_remarks(data, state, where)
  state.nearby = data.nearby and read_each(data.nearby, where .. ": nearby", read_nearby) or {}
  state.sources = data.sources and read_each(data.sources, where .. ": sources", read_note) or {}
  state.caveats = data.caveats and read_each(data.caveats, where .. ": caveats", read_note) or {}
  if data.published ~= nil then state.published = read_facts(data.published, where .. ": published") end
  if data.truth ~= nil then state.truth = read_facts(data.truth, where .. ": truth") end
end

---@param data any what ql.lens takes, or a state
---@param where string
---@return table state
function lens.validate(data, where)
  if data == nil then check.fail("%s: expected a table with z_lens, z_source, images and delays", where) end
  check.options(data, where, type(data) == "table" and data.z_lens_prior and STATE_FIELDS or FIELDS)
  local state = { name = check.text(data.name or "lens", where .. ": name") }
  state.z_lens, state.z_source, state.z_lens_prior =
    lens.read_redshifts(data.z_lens_prior or data.z_lens, data.z_source, where)

  local labels
  state.galaxy = positions.read_galaxy(data.galaxy or ORIGIN, where)
  state.images, labels = positions.read_images(data.images, state.galaxy, where)
  state.delays, state.delay_covariance = delays.read(data.delays, data.delay_covariance, labels, where)
  if data.mirror_unknown ~= nil then
    state.mirror_unknown = check.boolean(data.mirror_unknown, where .. ": mirror_unknown") or nil
  end

  for _, field in ipairs(PRIOR_FIELDS) do
    if data[field] ~= nil then
      state[field] = priors.read(data[field], where .. ": " .. field, lens.PRIOR_LIMITS[field])
    end
  end
  state.neighbours = neighbours.read(data.neighbours, where, state.z_source)
  kinematics.read_into(data, state, where)
  read_remarks(data, state, where)
  return state
end

---Makes a lens from its measurements.
---@param data ql.LensData
---@return ql.Lens
function lens.new(data)
  check.options(data, "ql.lens", FIELDS)
  return type_:wrap(lens.validate(data, "ql.lens"))
end

---A changed copy. `false` removes an optional field. New delays between the same images keep the old correlations.
---@param changes table any fields of ql.LensData
---@return ql.Lens
function Lens:with(changes)
  local old, where = type_:state(self), "lens:with"
  local data = class.copy(old)
  changes = check.options(changes, where, FIELDS)
  for key, value in pairs(changes) do data[key] = value or nil end
  if changes.z_lens ~= nil then data.z_lens_prior = nil end
  if old.kinematics_covariance and changes.kinematics ~= nil and changes.kinematics_covariance == nil then
    data.kinematics_covariance = kinematics.carry_covariance(old, changes.kinematics, where)
  elseif changes.kinematics_covariance and changes.kinematics == nil then
    for _, item in ipairs(data.kinematics or {}) do item.error = nil end
  end

  if old.delay_covariance and changes.delays ~= nil and changes.delay_covariance == nil then
    data.delay_covariance = nil
    data.delay_covariance = delays.carry_covariance(old, lens.validate(data, where))
  elseif changes.delay_covariance and changes.delays == nil then
    for _, delay in ipairs(data.delays) do delay.sigma = nil end
  end
  return type_:wrap(lens.validate(data, where))
end

---Writes quadlens's own lens file: JSON that holds every field, and that ql.read_lenses reads.
---@param path string
function Lens:save(path)
  local document = { format = lens.FILE_FORMAT, version = lens.FILE_VERSION, lenses = { type_:state(self) } }
  files.write(path, json.encode(document), "lens:save")
end

---What tells this lens from others, whatever the order of its images.
---@param state table
---@return string
function lens.identity(state)
  local parts = {}
  for i, image in ipairs(state.images) do parts[i] = ("%.9g %.9g"):format(image.east + 0.0, image.north + 0.0) end
  table.sort(parts)
  return state.name .. "\0" .. table.concat(parts, "\0")
end

type_.show = function(state)
  local rows = { { "image", "east", "north", "sigma" } }
  local function add_row(label, at)
    rows[#rows + 1] = { label, ("%.4f"):format(at.east), ("%.4f"):format(at.north),
      at.sigma and ("%g"):format(at.sigma) or "" }
  end
  for _, image in ipairs(state.images) do add_row(image.label, image) end
  add_row("galaxy", state.galaxy)
  for _, object in ipairs(state.nearby) do add_row((object.name or "object") .. " (not modelled)", object) end

  local lines = { ("lens %s: z_lens = %g, z_source = %g"):format(state.name, state.z_lens, state.z_source),
    format.columns(rows, "lrrr", "  ") }
  local function add(template, ...) lines[#lines + 1] = template:format(...) end
  for _, delay in ipairs(state.delays) do
    add("  delay from %s: %g +- %g days", delays.describe(delay), delay.days, delay.sigma)
  end
  if state.mirror_unknown then add("  +x was read as west; the lens may be mirrored") end
  if state.delay_covariance then add("  the delays have a covariance matrix") end
  if state.z_lens_prior then add("  z_lens: %s", priors.describe(state.z_lens_prior)) end
  for _, field in ipairs(PRIOR_FIELDS) do
    if state[field] then add("  %s: %s", field, priors.describe(state[field])) end
  end
  for _, line in ipairs(kinematics.describe(state)) do add("%s", line) end
  for n, at in ipairs(state.neighbours) do
    add("  neighbour %s at east %g, north %g; %s", at.name or n, at.east, at.north, neighbours.describe(at))
  end
  for _, source in ipairs(state.sources) do add("%s", format.wrap(source, "  source: ")) end
  for _, caveat in ipairs(state.caveats) do add("%s", format.wrap(caveat, "  caveat: ")) end
  return table.concat(lines, "\n")
end

return lens
