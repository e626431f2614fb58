-- The built-in lenses. Print one to see its sources and how far to trust it.
local check = require "quadlens.check"
local entries = require "quadlens.catalog_entries"
local lens = require "quadlens.lens"
local priors = require "quadlens.priors"
local provenance = require "quadlens.provenance"

local catalog = {}

---@param entry table
---@return string[]
local function caveats_of(entry)
  local list = table.move(entry.caveats, 1, #entry.caveats, 1, {})
  list[#list + 1] =
    "The numbers come from abstracts, data releases and public transcriptions that agree with each other; the "
    .. "positions were not checked against the paper's own table."
  if entry.errors_adopted then list[#list + 1] = "No published position errors were found; these are adopted." end
  if entry.covariance and not entry.covariance_published then
    list[#list + 1] = "The delays' covariance is derived from the errors quoted for all pairs; it is not published."
  end
  if entry.unverified then list[#list + 1] = "Unverified among the published values: " .. entry.unverified .. "." end
  return list
end

---@param entry table
---@return ql.Lens
local function build(entry)
  local data = {
    name = entry.name, z_lens = entry.z_lens, z_source = entry.z_source, images = {}, delays = {}, nearby = {},
    galaxy = { east = 0, north = 0, sigma = entry.galaxy_sigma }, delay_covariance = entry.covariance,
    slope = entry.slope and priors.normal_data(table.unpack(entry.slope)),
    kappa_ext = entry.kappa_ext and priors.normal_data(table.unpack(entry.kappa_ext)),
    published = entry.published, caveats = caveats_of(entry),
    sources = { "positions: " .. entry.positions_from, "delays: " .. entry.delays_from,
      (entry.slope and "slope, kappa_ext and published results: " or "published H0: ")
      .. table.concat(entry.results_from, "; ") },
  }
  for i, row in ipairs(entry.images) do
    data.images[i] = { label = row[1], east = row[2], north = row[3], sigma = entry.sigma }
  end
  for i, row in ipairs(entry.delays) do
    data.delays[i] = { from = row[1], to = row[2], days = row[3], sigma = row[4] }
  end
  for i, row in ipairs(entry.nearby or {}) do data.nearby[i] = { name = row[1], east = row[2], north = row[3] } end
  return lens.new(data)
end

---The names of the built-in lenses. Those ending in _2002 hold the data of that year.
---@return string[]
function catalog.names()
  local names = {}
  for i, entry in ipairs(entries) do names[i] = entry.name end
  return names
end

---A built-in lens, with its `sources`, `caveats` and `published` results. Its `nearby` objects are not modelled,
---since no Einstein radii come with them; pass them to ql.infer as `neighbours`.
---@param name string such as "PG1115+080"
---@return ql.Lens
function catalog.get(name)
  local names = catalog.names()
  local entry = entries[check.position(names, name)] or check.unknown("ql.catalog.get", "lens", name, names)
  provenance.note("catalog", name)
  return build(entry)
end

return catalog
