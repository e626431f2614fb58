-- What the report of a posterior or a prediction says of the radial profile and the dispersions.
local format = require "quadlens.support.format"
local light = require "quadlens.lens.light"
local models = require "quadlens.posterior.radial_models"
local reports = require "quadlens.samples.reports"
local samples = require "quadlens.samples.samples"

local report = {}

local PROFILES = {
  power_law = 'assumes a power law; radial = "free" drops that assumption',
  mass_sheet = "a power law and a mass sheet",
  stars_and_halo = "stars that follow the light, in a dark halo",
  free = "free",
}

---The names of the radial model's priors.
---@param meta table
---@return string[]
function report.priors(meta)
  local names = {}
  for _, option in ipairs(models.OWN_OPTIONS) do
    if option.model == meta.radial then names[#names + 1] = option.name end
  end
  names[#names + 1] = meta.kinematics and "anisotropy" or nil
  return names
end

---@param meta table
---@param name string of a prior
---@return string
function report.label(meta, name)
  if name == "bend" then return "bend of the slope, prior width" end
  return name == "anisotropy" and meta.anisotropy_model == "osipkov_merritt" and "anisotropy r_ani" or name
end

---@param meta table
---@param names string[] the columns to summarise
---@return string[] names with the radial model's added
function report.with_columns(meta, names)
  if meta.radial and meta.radial ~= "power_law" then
    table.move({ "mass_sheet", "kappa_E" }, 1, 2, #names + 1, names)
  end
  names[#names + 1] = meta.radial == "stars_and_halo" and "dark_fraction" or nil
  names[#names + 1] = meta.kinematics and "anisotropy" or nil
  return names
end

---@param meta table
---@return table<string, string> what stands beside those columns
function report.notes(meta)
  return { anisotropy = meta.anisotropy_model == "osipkov_merritt" and "r_ani / r_eff" or "beta" }
end

---@param lines string[]
---@param s table
local function add_dispersions(lines, s)
  local object, list, rows = samples.type:wrap(s), s.meta.lens.kinematics, { { "", "model", "measured (km/s)" } }
  if object:ess() == 0 then return end

  for k = 1, math.min(#list, reports.MOST_LISTED) do
    rows[k + 1] = { "sigma_v_" .. k, format.interval(object:summary("sigma_v_" .. k)),
      ("%.1f +- %.1f"):format(list[k].sigma_v, list[k].error) }
  end
  lines[#lines + 1] = format.columns(rows, "", "    ")
  if #list > reports.MOST_LISTED then lines[#lines + 1] = ("    and %d more"):format(#list - reports.MOST_LISTED) end
end

---@param lines string[]
---@param s table
function report.add_lines(lines, s)
  local meta, state = s.meta, s.meta.lens
  lines[#lines + 1] = format.wrap(PROFILES[meta.radial or "power_law"], "  radial profile: ")
  if state.light and (meta.kinematics or meta.radial == "stars_and_halo" or meta.radial == "free") then
    lines[#lines + 1] = format.wrap(light.describe(state.light), "  light: ")
  end

  if meta.kinematics then
    lines[#lines + 1] = ("  dispersions: fitted, p = %.3g; for the images alone, p = %.3g"):format(
      meta.diagnostics.kinematics_p_value, meta.diagnostics.images_p_value)
  elseif state.kinematics then
    lines[#lines + 1] = "  dispersions: not used; kinematics = true uses them"
  elseif meta.radial then
    lines[#lines + 1] = "  dispersions: none, so mass_sheet rests on its prior"
  end
  if meta.radial and state.kinematics then add_dispersions(lines, s) end
end

return report
