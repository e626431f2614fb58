-- What `print` shows of each kind of samples.
local columns = require "quadlens.columns"
local cosmology = require "quadlens.cosmology"
local format = require "quadlens.format"
local priors = require "quadlens.priors"
local samples = require "quadlens.samples"

local UNITS = { H0 = "km/s/Mpc", D_dt = "Mpc", shear_angle = "degrees east of north" }
local ORIGINS = { lens = "the lens's own", option = "given as an option", default = "the default, not a measurement" }
local MOST_LISTED = 12

---@param lines string[]
---@param s table
---@param names string[]
---@param notes? table<string, string>
local function add_summaries(lines, s, names, notes)
  local object, rows = samples.type:wrap(s), { { "", "median [16%, 84%]" } }
  if object:ess() == 0 then return table.insert(lines, "  there are no samples to summarise") end
  for _, name in ipairs(names) do
    local finite = pcall(object.mean, object, name)
    rows[#rows + 1] = { name .. (columns.blinding(s, name) and " (blinded)" or ""),
      finite and format.interval(object:summary(name)) or "not finite", notes and notes[name] or UNITS[name] or "" }
  end
  lines[#lines + 1] = format.columns(rows, "", "  ")
end

---@param lines string[]
---@param s table
local function add_diagnostics(lines, s)
  lines[#lines + 1] = "  " .. tostring(samples.type:wrap(s):diagnostics()):gsub("\n", "\n  ")
end

local show = {}

---@param s table
---@param lines string[]
function show.table(s, lines)
  lines[1] = format.count(s.count, "sample")
  add_summaries(lines, s, table.move(s.names, 1, math.min(#s.names, MOST_LISTED), 1, {}))
end

---@param s table
---@param lines string[]
function show.recipe(s, lines)
  lines[1] = ("%s, 2002 recipe: %s from %s"):format(s.meta.name, format.count(s.count, "solution"),
    format.count(s.meta.draws, "draw"))
  add_summaries(lines, s, { "h", "alpha", "shear", "source_r" })
  lines[#lines + 1] = ("  from the delays %s; %s"):format(table.concat(s.meta.delays_used, " and "),
    cosmology.describe(s.meta.cosmology))
end

---@param s table
---@param lines string[]
function show.posterior(s, lines)
  local meta = s.meta
  lines[1] = ("%s: posterior, %.0f effective samples"):format(meta.name, samples.type:wrap(s):ess())
  add_summaries(lines, s, { "H0", "D_dt", "slope", "shear", "shear_angle", "axis_ratio" })
  lines[#lines + 1] = "  H0 scales as (slope - 1)(1 - kappa_ext), and rests on these priors:"
  local rows = {}
  for _, name in ipairs { "slope", "kappa_ext", "axis_ratio", "position_angle" } do
    if meta.priors[name] then
      rows[#rows + 1] = { name, ("%s (%s)"):format(priors.describe(meta.priors[name]), ORIGINS[meta.origins[name]]) }
    end
  end
  for n, neighbour in ipairs(meta.neighbours) do
    rows[#rows + 1] = { "neighbour " .. (neighbour.name or n),
      "Einstein radius " .. priors.describe(neighbour.einstein_radius) }
  end
  rows[#rows + 1] = { "H0", priors.describe(meta.priors.H0) .. "; " .. cosmology.describe(meta.cosmology) }
  lines[#lines + 1] = format.columns(rows, "", "    ")
  add_diagnostics(lines, s)
end

---@param s table
---@param lines string[]
function show.published(s, lines)
  lines[1] = ("%s: a published D_dt (%s), z_lens = %g, z_source = %g"):format(s.meta.name, s.meta.form, s.meta.z_lens,
    s.meta.z_source)
  add_summaries(lines, s, { "D_dt" })
end

---@param s table
---@param lines string[]
function show.joint(s, lines)
  local meta, names, notes = s.meta, {}, {}
  lines[1] = ("joint posterior of %s, %.0f effective samples"):format(format.count(#meta.lenses, "lens", "lenses"),
    samples.type:wrap(s):ess())
  for _, name in ipairs(columns.JOINT_STORED) do
    if meta.priors[name] then names[#names + 1], notes[name] = name, "prior: " .. priors.describe(meta.priors[name]) end
  end
  add_summaries(lines, s, names, notes)
  for _, assumption in ipairs(meta.assumptions) do lines[#lines + 1] = format.wrap(assumption, "  ") end
  if #meta.lenses > 1 and #meta.lenses <= MOST_LISTED then
    lines[#lines + 1] = tostring(samples.type:wrap(s):lenses())
  end
  add_diagnostics(lines, s)
end

samples.type.show = function(s)
  local lines = {}
  show[s.meta.kind](s, lines)
  if s.meta.blinding then lines[1] = lines[1] .. " (BLINDED)" end
  if s.meta.reweighted then lines[#lines + 1] = "  reweighted by the script" end
  if s.meta.cuts then lines[#lines + 1] = samples.show_cuts(s.meta.cuts) end
  return table.concat(lines, "\n")
end
