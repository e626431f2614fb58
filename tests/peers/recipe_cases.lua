-- Runs ql.solve on many lenses, ranges, cuts and seeds, and prints a digest of each result, for release1_check.py.
local ql = require "quadlens"
package.path = "tests/?.lua"
local lenses = require("reference").lenses(1)
for _, name in ipairs { "PG1115+080", "RXJ1131-1231", "HE0435-1223", "WFI2033-4723", "DESJ0408-5354", "B1608+656",
  "PG1115+080_2002", "B1422+231_2002" } do
  lenses[#lenses + 1] = ql.catalog.get(name)
end
math.randomseed(2002)

local COLUMNS = { "source_r", "source_angle", "shear", "shear_angle", "alpha", "h", "smallest_F", "lens_residual",
  "H0" }
local RANGES = {
  {}, {}, {}, { source_r = { 0, 0.2 }, shear = { 0.05, 0.1 } }, { shear = { 0, 0 } }, { source_r = { 0, 1e4 } },
  { source_angle = { -720, 720 }, shear_angle = { 500, 720 } }, { source_r = { 0, 1e9 }, shear = { 0, 1e-20 } },
}

---Its limits are the values of two draws, where any rounding would show.
---@param all ql.Samples
---@return ql.Cut
local function cut_at_draws(all)
  local name = COLUMNS[math.random(#COLUMNS)]
  local values = all:column(name)
  local a, b = values[math.random(#values)], values[math.random(#values)]
  if name == "alpha" and a ~= b then return ql.cuts.alpha { min = math.min(a, b), max = math.max(a, b) } end
  local period = ({ shear_angle = 180, source_angle = 360 })[name]
  if period and a > b and a - period < b then return ql.cuts.range(name, a - period, b) end
  return ql.cuts.range(name, math.min(a, b), math.max(a, b))
end

---@param all ql.Samples
---@return ql.Cut[] some of the paper's and some others, in any order
local function mixed_cuts(all)
  local list = {}
  for _, cut in ipairs(ql.cuts.paper { shear_angle = 360 * math.random(), window = 100 * math.random(),
    tolerance = 10 ^ -math.random(8, 16) }) do
    if math.random() < 0.6 then table.insert(list, math.random(#list + 1), cut) end
  end
  for _ = 1, math.random(2) do table.insert(list, math.random(#list + 1), cut_at_draws(all)) end
  return list
end

---@param kept ql.Samples
---@return string
local function digest(kept)
  local hash, names = 0, kept:columns()
  for _, name in ipairs { "h", "source_angle", names[math.random(#names)] } do
    for _, value in ipairs(kept:column(name)) do
      hash = ((hash << 7 | hash >> 57) ~ ("i8"):unpack(("d"):pack(value))) * 0x100000001b3
    end
  end
  local removed = {}
  for k, cut in ipairs(kept:cut_report()) do removed[k] = cut.removed end
  local ok, summary = pcall(kept.summary, kept, "h")
  return ('"%x %d %s %a %a"'):format(hash, #kept, table.concat(removed, " "), ok and summary.mean or 0,
    ok and summary.std or 0)
end

local digests = {}
for _, lens in ipairs(lenses) do
  for case = 1, 4 do
    local options = { seed = math.random(1 << 30), n = 1000 }
    for name, range in pairs(RANGES[case == 1 and 1 or math.random(#RANGES)]) do options[name] = range end
    options.cuts = case == 1 and ql.cuts.paper { shear_angle = 180 * math.random() }
      or mixed_cuts(ql.solve(lens, options))
    options.n = math.random() < 0.01 and math.random(3e6, 5e6) or math.random(1000, 100000)
    digests[#digests + 1] = digest(ql.solve(lens, options))
  end
end
print("[" .. table.concat(digests, ", ") .. "]")
