-- Samples from a table of numbers, or from the files of a GetDist root.
local Source = require "quadlens.files.readers.source"
local check = require "quadlens.support.check"
local core = require "quadlens.core"
local files = require "quadlens.support.files"
local notices = require "quadlens.support.notices"
local numeric = require "quadlens.files.readers.numeric"
local samples = require "quadlens.samples.samples"
local text = require "quadlens.files.readers.text"

local chains = {}

local WHERE, MOST_COLUMNS, MOST_FILES = "ql.read_samples", 900, 1000

local WEIGHTS = text.set "weight weights wt wts multiplicity mult sampleweight sampleweights"
local LOG_WEIGHTS = text.set "logweight logweights lnweight lnweights logwt logw lnw"
-- How many Mpc each unit of distance is.
local DISTANCES = { mpc = 1, gpc = 1000, kpc = 1e-3, pc = 1e-6 }

---The numbered files of a root, as CosmoMC and Cobaya name them.
---@param root string
---@return string[]
local function numbered_files(root)
  local paths = {}
  for _, joint in ipairs { "_", "." } do
    for number = 0, paths[1] and -1 or MOST_FILES do
      local path = root .. joint .. number .. ".txt"
      if files.exists(path, WHERE) then paths[#paths + 1] = path end
      if number > #paths + 8 then break end
    end
  end
  return paths
end

---@param path string
---@return string[] paths of the tables, string? names the path of ROOT.paramnames
function chains.locate(path)
  local root = path:match("^(.+)%.paramnames$")
  local paths = not root and files.exists(path, WHERE) and { path }
  if paths then
    root = path:match("^(.+)%.txt$")
    if root and not files.exists(root .. ".paramnames", WHERE) then root = root:match("^(.+)[._]%d+$") end
  else
    root = root or path
    paths = numbered_files(root)
    if files.exists(root .. ".txt", WHERE) then table.insert(paths, 1, root .. ".txt") end
  end

  local names = root and root .. ".paramnames"
  return paths[1] and paths or { path }, names and files.exists(names, WHERE) and names or nil
end

---@param path string
---@return string[] names of every column: the weight and the likelihood come first
---@return boolean whether they are marked as a poor fit
local function read_paramnames(path)
  local source, names = Source.new(path, {}), { "weight", "minus_log_likelihood" }
  local content = source:decode(files.read(path, WHERE, 1 << 20))
  source:split_lines(content)
  for _, words in ipairs(source:word_lines()) do
    local blinded = source.lines[words.line]:find("%(blinded[,)]")
    names[#names + 1] = words[1]:gsub("%*$", "") .. (blinded and "_blinded" or "")
  end
  return names, content:find("poor\\ fit)", 1, true) ~= nil
end

---@param source Source
---@param grid Grid
---@param given? string[]
---@return string[]
local function names_of(source, grid, given)
  local width, names = numeric.width(source, grid), {}
  if width > MOST_COLUMNS then source:fail(nil, "there are %d columns; the limit is %d", width, MOST_COLUMNS) end
  if not given and not grid.headings then
    source:fail(grid.line, "the %d columns have no names; add a heading, or give the option columns", width)
  end
  if #(given or grid.headings) ~= width then
    source:fail(grid.line, "there are %d columns, but %d names", width, #(given or grid.headings))
  end

  for k = 1, width do
    local blinded = grid.descriptions and (grid.descriptions[k] or ""):find("^blinded")
    names[k] = (given and given[k] or numeric.heading(grid, k)) .. (blinded and "_blinded" or "")
  end
  return names
end

---@param source Source
---@param grid Grid
---@param k integer
---@param name string
---@return userdata
local function read_column(source, grid, k, name)
  local values, unit = numeric.column(source, grid, k), select(2, numeric.heading(grid, k))
  for r = 1, name == "weight" and #values or 0 do
    if values[r] < 0 or values[r] > 1e100 then
      source:fail(grid.rows[r].line, "a weight of %g is not allowed", values[r])
    end
  end

  local factor = name:find("^D_") and DISTANCES[unit] or unit == "%" and 0.01 or 1
  local letters = unit:gsub("%A", "")
  if name == "H0" and unit ~= "" and letters ~= "kmsmpc" and letters ~= "kmmpcs" then
    source:fail(grid.line, "H0 has the unit %s; expected km/s/Mpc", check.describe(unit))
  end
  return core.affine(core.vector(values), factor)
end

---@param name string
---@param rename table<string, string>
---@return string
local function final_name(name, rename)
  local key = name:lower():gsub("[%s_-]", "")
  return rename[name] or WEIGHTS[key] and "weight" or LOG_WEIGHTS[key] and "log_weight" or name
end

---@param source Source
---@param grid Grid
---@param options ql.ReadSamplesOptions
---@param given? string[]
---@return string[] names, userdata[] vectors
local function read_block(source, grid, options, given)
  local all, names, vectors, idle = names_of(source, grid, given), {}, {}, {}
  for old in pairs(options.rename) do
    if not check.position(all, old) then check.unknown(source.path .. ": rename", "column", old, all) end
  end
  grid.rows = table.move(grid.rows, math.floor(options.burn_in * #grid.rows) + 1, #grid.rows, 1, {})

  for k, written in ipairs(all) do
    local name = final_name(written, options.rename)
    if name ~= "" and numeric.is_text(grid, k) and name ~= "weight" then
      idle[#idle + 1] = check.describe(name)
    elseif check.position(names, name) then
      source:fail(grid.line, "two columns are called %s; tell them apart with the option columns", check.describe(name))
    elseif name ~= "" then
      names[#names + 1] = check.text(name, source:at(grid.line) .. ": a column's name", 60)
      vectors[#names] = read_column(source, grid, k, name)
    end
  end
  if idle[1] then source:warn(grid.line, "ignoring the column(s) with no numbers: %s", table.concat(idle, ", ")) end
  if not names[1] then source:fail(grid.line, "no column has both a name and numbers") end
  return names, vectors
end

---@param logs userdata
---@return userdata
local function weights_from_logs(logs)
  local values, largest = core.to_list(logs), -math.huge
  for _, value in ipairs(values) do largest = math.max(largest, value) end
  for r, value in ipairs(values) do values[r] = math.exp(value - largest) end
  return core.vector(values)
end

---@param path string
---@param names string[]
---@param vectors userdata[]
---@param poor_fit boolean whether the file is marked so outside its columns
---@return ql.Samples
local function as_samples(path, names, vectors, poor_fit)
  local stored = samples.by_name(names, vectors)
  if not stored.weight then
    names[#names + 1], stored.weight = "weight", stored.log_weight and weights_from_logs(stored.log_weight)
  end
  if stored.weight and core.moments(stored.weight).max == 0 then check.fail("%s: every weight is 0", path) end

  local meta = { kind = "table", poor_fit = (poor_fit or stored.poor_fit) and true or nil }
  if meta.poor_fit then notices.warn(path .. ": these samples are marked as a poor fit") end
  return samples.type:wrap(samples.state(names, stored, meta))
end

---@param path string
---@param options ql.ReadSamplesOptions checked, with `table` for numeric.read
---@param parsed? { source: Source, grid: Grid } its only table, if that has been read already
---@return ql.Samples
function chains.read(path, options, parsed)
  local progress <close> = notices.progress(WHERE)
  local paths, paramnames = chains.locate(path)
  local given, poor_fit, first_names, blocks = options.columns, false, nil, {}
  if paramnames and not given then given, poor_fit = read_paramnames(paramnames) end

  for k, part in ipairs(paths) do
    local source, grid = parsed and parsed.source, parsed and parsed.grid
    if not parsed then source, grid = numeric.read(part, options.table, WHERE) end
    local names
    names, blocks[k] = read_block(source, grid, options, given)
    first_names = first_names or names
    for _, description in pairs(grid.descriptions or {}) do
      poor_fit = poor_fit or description:find("poor fit", 1, true) ~= nil
    end
    if table.concat(names, " ") ~= table.concat(first_names, " ") then
      source:fail(grid.line, "the columns differ from those of %s", paths[1])
    end
    progress:update(k, #paths)
  end
  return as_samples(path, first_names, samples.join(blocks), poor_fit)
end

return chains
