-- What --lens says of its results: an entry of JSON for each lens, and a closing table of them all.
local check = require "quadlens.support.check"
local format = require "quadlens.support.format"
local json = require "quadlens.support.json"
local lens = require "quadlens.lens.lens"
local priors = require "quadlens.base.priors"
local samples = require "quadlens.samples.samples"
local text = require "quadlens.files.readers.text"

local results = {}

local SUMMARISED = text.set [[H0 D_dt D_d slope kappa_ext z_lens einstein_radius ellipse_einstein_radius axis_ratio
  ellipticity_angle shear shear_angle mass_sheet kappa_E anisotropy]]
local SUMMARISED_STEMS = text.set "delay flux_ratio magnification neighbour sigma_v"
local RADIAL_NAMES = { power_law = "power law", mass_sheet = "mass sheet", stars_and_halo = "stars and halo",
  free = "free profile" }
results.RADIAL_NAMES = RADIAL_NAMES

---@param record table
---@return table its plain fields; JSON has no place for a number that is not finite
local function finite_fields(record)
  local copy = {}
  for name, value in pairs(record) do
    copy[name] = type(value) == "number" and value - value ~= 0 and json.null or value
  end
  return copy
end

---@param meta table
---@param radial string
---@return table
local function assumptions_of(meta, radial)
  local described = {}
  for name, data in pairs(meta.priors) do
    local mean, sigma = priors.moments(data)
    described[name] = { kind = data.kind, mean = mean, sigma = sigma, low = data.low, high = data.high,
      origin = meta.origins and meta.origins[name] }
  end
  return { radial = radial, priors = described, cosmology = meta.cosmology, neighbours = meta.neighbours,
    seed = meta.seed }
end

---One run of ql.infer or ql.predict, as JSON holds it.
---@class Result
---@field kind "posterior"|"prediction"
---@field radial string
---@field summaries? table<string, ql.Summary>
---@field diagnostics? ql.Diagnostics
---@field assumptions? table
---@field arrival_orders? table[]
---@field figures? string[]
---@field figures_error? string why they could not be drawn
---@field error? string why it has no summaries

---@param result ql.Samples
---@param radial string
---@param whole boolean whether to summarise more than the closing table shows
---@return Result
function results.describe(result, radial, whole)
  local meta, diagnostics = samples.type:state(result).meta, result:diagnostics()
  local entry = { kind = meta.kind, radial = radial, diagnostics = finite_fields(diagnostics),
    assumptions = whole and assumptions_of(meta, radial) or nil }
  if #result == 0 then
    entry.error = table.concat(diagnostics.warnings, "; "):gsub("^" .. meta.name:gsub("%p", "%%%0") .. ": ", "")
    return entry
  end

  entry.summaries = {}
  for _, name in ipairs(result:columns()) do
    local stem = name:match("^(flux_ratio)_") or name:match("^(sigma_v)_") or name:match("^(%l+)_")
    if whole and (SUMMARISED[name] or SUMMARISED_STEMS[stem]) or name == "H0" or stem == "delay" then
      entry.summaries[name] = finite_fields(result:summary(name))
    end
  end
  entry.arrival_orders = whole and meta.kind == "prediction" and result:arrival_orders() or nil
  return entry
end

---One lens. Its first result stands in the entry itself, and the free profile's, if it is a second, in `free`.
---@class LensEntry : Result
---@field name string
---@field lens? ql.LensData as it was read
---@field notes string[] the reader's warnings
---@field free? Result

---@param outcome Outcome
---@param file_notes string[]
---@param first? Result
---@return LensEntry
function results.entry(outcome, file_notes, first)
  local entry = first or { error = outcome.error }
  entry.name, entry.lens = outcome.name, outcome.lens and lens.type:state(outcome.lens)
  entry.notes = table.move(file_notes, 1, #file_notes, 1, {})
  table.move(outcome.notes, 1, #outcome.notes, #file_notes + 1, entry.notes)
  return entry
end

---@param result? Result
---@return string
local function hubble_cell(result)
  if not (result and result.summaries) or result.kind == "prediction" then return "-" end
  return format.interval(result.summaries.H0) .. (result.diagnostics.poor_fit and " *" or "")
end

---@param entry LensEntry
---@return string
local function remark_of(entry)
  local failed = entry.error and entry or entry.free and entry.free.error and entry.free
  if failed then return (failed == entry and "no result: " or "no free profile: ") .. failed.error:gsub("%s+", " ") end

  local remarks, longest = {}, nil
  for name, summary in pairs(entry.kind == "prediction" and entry.summaries or {}) do
    if name:find("^delay_") and (not longest or summary.median > longest.median) then longest = summary end
  end
  if longest then
    remarks[1] = ("no delays; predicted %s = %s days for H0 = %.3g"):format(longest.column, format.interval(longest),
      entry.summaries.H0.median)
  end

  local count = #entry.diagnostics.warnings + #entry.notes
  if entry.diagnostics.poor_fit then
    remarks[#remarks + 1] = "poor fit, so do not use it; check the data, and add any neighbour"
  elseif count > 0 or entry.free and entry.free.diagnostics.warnings[1] then
    remarks[#remarks + 1] = "see its warnings"
  end
  remarks[#remarks + 1] = entry.figures_error and "no figures: " .. entry.figures_error:gsub("%s+", " ")
  return table.concat(remarks, "; ")
end

---@param entries LensEntry[]
---@param radial? string the one model that was asked for
---@return string
function results.table(entries, radial)
  local rows = { { "lens", "images", "H0, " .. RADIAL_NAMES[radial or "power_law"] } }
  local marked, any_free = false, false
  if not radial then table.insert(rows[1], "H0, " .. RADIAL_NAMES.free) end
  table.insert(rows[1], "fit p")

  for k, entry in ipairs(entries) do
    local p_value = entry.diagnostics and entry.diagnostics.p_value
    local row = { check.describe(entry.name):sub(2, -2), entry.lens and tostring(#entry.lens.images) or "-",
      hubble_cell(entry) }
    if not radial then table.insert(row, hubble_cell(entry.free)) end
    marked, any_free = marked or table.concat(row, "", 3):find("*", 1, true), any_free or entry.free
    table.insert(row, type(p_value) == "number" and ("%.2g"):format(p_value) or "-")
    table.insert(row, remark_of(entry))
    rows[k + 1] = row
  end

  return ("H0 in km/s/Mpc, as the median and 68%% interval%s%s:\n%s"):format(
    any_free and "; quote the free profile's, which assumes less" or "", marked and "; * marks a poor fit" or "",
    format.columns(rows, "", "  "))
end

return results
