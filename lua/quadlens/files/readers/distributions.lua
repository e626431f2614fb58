-- ql.read_histogram and ql.read_samples: other programs' distributions, to use as priors.
local chains = require "quadlens.files.readers.chains"
local check = require "quadlens.support.check"
local files = require "quadlens.support.files"
local numeric = require "quadlens.files.readers.numeric"
local read_bins = require "quadlens.files.readers.bins"
local storage = require "quadlens.files.storage"

local distributions = {}

---@class ql.ReadHistogramOptions
---@field columns? (string|integer)[] by name or number: the values and the heights, or both edges and the heights
---@field values? "centres"|"lower"|"upper" what each bin's one value marks; default: as its heading says, else centres
---@field heights? "counts"|"density"|"cumulative" default: as the heading says; needed where that matters and is unsaid
---@field sheet? string|integer the table to read, in a file that has several
---@field encoding? string of a file that is not Unicode

---Reads a histogram, such as a published kappa_ext, from a table in any format that ql.read_lenses takes. It has
---centres and heights; or edges and heights, with one more edge; or each bin's lower edge, upper edge and height.
---As a prior, it spreads each bin's weight evenly over the bin.
---@param path string
---@param options? ql.ReadHistogramOptions
---@return ql.Histogram
function distributions.read_histogram(path, options)
  local where = "ql.read_histogram"
  options = check.options(options, where, { "columns", "values", "heights", "sheet", "encoding" })
  local checked = {
    columns = options.columns ~= nil and check.list(options.columns, where .. ": columns", 3) or nil,
    values = options.values and check.choice(options.values, where .. ": values", { "centres", "lower", "upper" }),
    heights = options.heights and check.choice(options.heights, where .. ": heights",
      { "counts", "density", "cumulative" }),
  }

  local source, grid = numeric.read(path, numeric.options(options, where), where)
  return read_bins(source, grid, checked)
end

---@class ql.ReadSamplesOptions
---@field columns? string[] a name for each column, in place of the file's own
---@field rename? table<string, string> new names by old ones, as in { omegam = "Om" }
---@field burn_in? number the share of each file's rows to drop from its start; default 0
---@field sheet? string|integer the table to read, in a file that has several
---@field encoding? string of a file that is not Unicode

---@param options any
---@param where string
---@return table
local function samples_options(options, where)
  options = check.options(options, where, { "columns", "rename", "burn_in", "sheet", "encoding" })
  local checked = { table = numeric.options(options, where), rename = {},
    burn_in = check.number(options.burn_in, where .. ": burn_in (a share)", { default = 0, min = 0, below = 1 }) }

  for k, name in ipairs(options.columns ~= nil and check.list(options.columns, where .. ": columns") or {}) do
    checked.columns = checked.columns or {}
    checked.columns[k] = check.text(name, ("%s: columns[%d]"):format(where, k), 60)
  end
  if options.rename ~= nil and not check.is_plain_table(options.rename) then
    check.fail("%s: rename must be a table such as { omegam = \"Om\" }, got %s", where, check.describe(options.rename))
  end
  for old, new in pairs(options.rename or {}) do
    checked.rename[check.text(old, where .. ": a name in rename")] = check.text(new, where .. ": rename." .. old, 60)
  end
  return checked
end

---@param path string
---@param where string
---@return boolean whether samples:save wrote it as FITS
local function is_own_fits(path, where)
  local start = files.slurp(files.resolve(path, "read", where), 1 << 19) or ""
  return start:find("^SIMPLE  =") ~= nil and start:find("QLFORMAT= 'quadlens-samples'", 1, true) ~= nil
end

---@param path string
---@param options? ql.ReadSamplesOptions
---@param parsed? table see chains.read
---@return ql.Samples
local function read_samples(path, options, parsed)
  local where = "ql.read_samples"
  local checked = samples_options(options, where)
  if not is_own_fits(path, where) then return chains.read(path, checked, parsed) end

  if options and next(options) then check.fail("%s: '%s' is quadlens's own file, and takes no options", where, path) end
  return storage.load(path)
end

---Reads samples, such as another probe's chain, from a table of numbers in any format that ql.read_lenses takes, or
---from a GetDist root: ROOT.paramnames with ROOT.txt or ROOT_1.txt, ROOT_2.txt and so on. A column `weight` or
---`log_weight` gives the weights. The limit is 256 MB a file.
---@param path string
---@param options? ql.ReadSamplesOptions
---@return ql.Samples
function distributions.read_samples(path, options)
  return read_samples(path, options)
end

---A file as a prior for one quantity: a histogram, a single column of samples, or a chain that has that column.
---@param path string
---@param name string
---@return ql.Histogram|table
function distributions.read_prior(path, name)
  local paths, paramnames = chains.locate(path)
  local parsed
  if not paramnames and #paths == 1 then
    local source, grid = numeric.read(paths[1], {}, name)
    local width, rises, falls = #grid.rows[1], false, false
    if width == 1 then return numeric.column(source, grid, numeric.width(source, grid)) end

    for r = 2, #grid.rows do
      local before, value = tonumber(grid.rows[r - 1][1]), tonumber(grid.rows[r][1] or "")
      rises, falls = rises or before and value and value >= before, falls or before and value and value <= before
    end
    if not grid.headings or width <= 3 and not (rises and falls) then return read_bins(source, grid, {}) end
    parsed = { source = source, grid = grid }
  end

  local chain = read_samples(path, nil, parsed)
  local column = name == "kappa_ext" and not check.position(chain:columns(), name) and "kappa" or name
  if not check.position(chain:columns(), column) then check.unknown(path, "column", name, chain:columns()) end
  return { samples = chain:column(column), weights = chain:column "weight" }
end

return distributions
