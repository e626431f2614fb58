-- Weighted samples: the one type that solving, inferring, selecting and combining pass along.
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local class = require "quadlens.support.class"
local columns = require "quadlens.samples.columns"
local core = require "quadlens.core"
local cuts = require "quadlens.samples.cuts"
local format = require "quadlens.support.format"
local histogram = require "quadlens.samples.histogram"
local notices = require "quadlens.support.notices"
local resources = require "quadlens.support.resources"
local summary = require "quadlens.samples.summary"

local samples = {}

local MOST_COLUMNS = 900

---Rows of named numbers, with weights. `#samples` counts the rows, and `samples[i]` is samples:row(i).
---@class ql.Samples
---@field name string? of the lens, or of the joint result
---@field lens ql.Lens? the lens that they describe
---@field seed integer? that they were drawn with
---@field blinded boolean whether H0, h and the distances carry a blinding factor
local Samples = {}
local type_ = class.define("set of samples", Samples)
samples.type, samples.methods = type_, Samples

type_.fields.name = function(s) return s.meta.name end
type_.fields.seed = function(s) return s.meta.seed end
type_.fields.blinded = function(s) return s.meta.blinding ~= nil end
type_.meta.__len = function(object) return type_:state(object).count end

-- A column's name is the one mistake that gets an error. Any other unknown field is nil, as scripts may expect, and so
-- is `weight`, by which they tell a row from a set of samples.
type_.missing = function(s, key)
  local name = check.position(s.names, key) and key
  for _, column in ipairs(s.names) do name = name or column:lower() == key:lower() and column end
  if not name or name == "weight" then return end
  check.fail("%s is a column of %s, not a field: use :summary %q for its median and interval, :median %q for "
    .. "one number, or :column %q for the list", check.describe(name), format.count(s.count, "sample"),
    name, name, name)
end

---@param names string[] of every column, never to be changed; those not stored are derived when asked for
---@param stored table<string, userdata>
---@param meta table plain data, which files keep
---@return table state
function samples.state(names, stored, meta)
  return { names = names, stored = stored, cache = {}, count = #select(2, next(stored)), meta = meta }
end

---@param names string[]
---@param vectors userdata[]
---@return table<string, userdata>
function samples.by_name(names, vectors)
  local stored = {}
  for k, name in ipairs(names) do stored[name] = vectors[k] end
  return stored
end

---Joins blocks of rows column by column, and empties the blocks as it goes to hold down the peak of memory.
---@param blocks userdata[][] at least one
---@return userdata[]
function samples.join(blocks)
  if #blocks == 1 then return blocks[1] end
  local joined = {}
  for k = 1, #blocks[1] do
    local parts = {}
    for b, block in ipairs(blocks) do parts[b], block[k] = block[k], false end
    joined[k] = core.concatenate(parts)
  end
  return joined
end

---A copy that shares the columns and their names, with a `meta` that may be changed at its top level.
---@param s table
---@return table
local function branch(s)
  local stored, meta = {}, {}
  for name, column in next, s.stored do stored[name] = column end
  for key, value in next, s.meta do meta[key] = value end
  local copy = samples.state(s.names, stored, meta)
  copy.recipe = s.recipe
  return copy
end

---Makes samples from lists of numbers, such as another code's chain.
---@param data table<string, number[]> a list for each column, all of one length; `weight` gives the weights
---@return ql.Samples
function samples.new(data)
  if not check.is_plain_table(data) or next(data) == nil then
    check.fail("ql.samples: expected named lists, as in { H0 = { 70, 72 } }, got %s", check.describe(data))
  end
  local names, stored = {}, {}
  for name, list in pairs(data) do
    names[#names + 1] = check.text(name, "ql.samples: a column's name", 60)
    local limits = name == "weight" and { min = 0, max = 1e100 } or nil
    stored[name] = core.vector(check.numbers(list, "ql.samples: " .. name, limits))
    if #stored[name] ~= #stored[names[1]] then
      check.fail("ql.samples: '%s' has %d values, and '%s' has %d", name, #stored[name], names[1], #stored[names[1]])
    end
  end
  if #names > MOST_COLUMNS then check.fail("ql.samples: %d columns; the limit is %d", #names, MOST_COLUMNS) end
  if not stored.weight then names[#names + 1] = "weight" end
  return type_:wrap(samples.state(names, stored, { kind = "table" }))
end

---The names of the columns.
---@return string[]
function Samples:columns()
  return class.copy(type_:state(self).names)
end

---One column as a Lua list. Mind that the rows have weights: the column "weight".
---@param name string
---@return number[]
function Samples:column(name)
  local s = type_:state(self)
  resources.require_memory(16 * s.count, "samples:column", "select fewer rows first")
  return core.to_list(columns.get(s, name, "samples:column"))
end

---@param s table
---@param rows userdata
---@return table
function samples.take(s, rows)
  local taken = branch(s)
  for name, column in next, s.stored do taken.stored[name] = core.gather(column, rows) end
  taken.count = #rows
  return taken
end

---@param s table
---@param index any
---@param where string
---@return table<string, number>
function samples.row(s, index, where)
  if s.count == 0 then check.fail("%s: there are no samples", where) end
  index = check.integer(index, where .. ": the row", { min = 1, max = s.count })

  local one, row = samples.take(s, core.vector { index }), {}
  for _, name in ipairs(s.names) do row[name] = columns.peek(one, name)[1] end
  row.blinded = row.blinded or s.meta.blinding and true
  return row
end
type_.item = function(s, index) return index >= 1 and index <= s.count and samples.row(s, index, "samples[]") or nil end

---One sample, as a table with a field for each column.
---@param index integer from 1
---@return table<string, number>
function Samples:row(index)
  return samples.row(type_:state(self), index, "samples:row")
end

---Calls a function on each row, which fetches only the columns that the function reads.
---@param s table
---@param where string
---@param visit fun(row: table, index: integer)
local function each_row(s, where, visit)
  local progress <close> = notices.progress(where)
  local meta = { __index = function(row, name) return columns.get(s, name, where)[rawget(row, 1)] end }
  for index = 1, s.count do
    visit(setmetatable({ index }, meta), index)
    if index & 0xffff == 0 then progress:update(index, s.count) end
  end
end

---@param s table
---@param cut table
---@param where string
---@return table
function samples.apply(s, cut, where)
  local rows = {}
  if cut.predicate then
    each_row(s, where, function(row, index)
      if cut.predicate(row) then rows[#rows + 1] = index end
    end)
    rows = core.vector(rows)
  else
    -- Through a copy, so that a column worked out for the cut is not kept.
    local values = s.stored[cut.column] or s.cache[cut.column] or columns.get(branch(s), cut.column, where)
    rows = core.rows_in_range(values, cut)
  end
  return #rows == s.count and branch(s) or samples.take(s, rows)
end

---Keeps the samples that pass. Cuts apply in order, and samples:cut_report() counts what each removed.
---@param selection ql.Cut|function|table a cut, a predicate, ranges such as { alpha = { 0.8, 1.2 } },
---or a list of these
---@return ql.Samples
function Samples:select(selection)
  local s, where = branch(type_:state(self)), "samples:select"
  local report = class.copy(s.meta.cuts or {})
  local list = cuts.flatten(selection, s.meta.lens, where)
  local progress <close> = notices.progress(where)
  for c, cut in ipairs(list) do
    local before = s.count
    s = samples.apply(s, cut, where)
    report[#report + 1] = { name = cut.name, removed = before - s.count, kept = s.count }
    progress:update(c, #list)
  end
  s.meta.cuts = report
  return type_:wrap(s)
end

---@param report { name: string, removed: integer, kept: integer }[]
---@return string
function samples.show_cuts(report)
  local rows = { { "cut", "removed", "kept" } }
  for i, cut in ipairs(report) do rows[i + 1] = { cut.name, ("%d"):format(cut.removed), ("%d"):format(cut.kept) } end
  return #report == 0 and "no cuts" or format.columns(rows, "lrr", "  ")
end
local cut_report = class.record("cut report", samples.show_cuts)

---How many samples each cut so far has removed, in order.
---@return { name: string, removed: integer, kept: integer }[]
function Samples:cut_report()
  return cut_report(class.copy(type_:state(self).meta.cuts or {}))
end

---@param s table
---@param where string
---@param compute function
---@param limits? Limits
---@return userdata
local function evaluate(s, where, compute, limits)
  check.callable(compute, where .. ": the last argument")
  local values = core.vector(s.count)
  each_row(s, where, function(row, index)
    local value = compute(row)
    local plain = type(value) == "number" and value - value == 0
      and not (limits and (value < limits.min or value > limits.max))
    values[index] = plain and value or check.number(value, ("%s: the value for row %d"):format(where, index), limits)
  end)
  return values
end

---A copy with one more column.
---@param name string
---@param compute fun(sample: table<string, number>): number
---@return ql.Samples
function Samples:derive(name, compute)
  local s = branch(type_:state(self))
  if check.position(s.names, check.text(name, "samples:derive: the column's name", 60)) then
    check.fail("samples:derive: there is a column '%s' already%s", name,
      name == "weight" and "; use samples:reweight" or "")
  end
  if #s.names >= MOST_COLUMNS then check.fail("samples:derive: the limit is %d columns", MOST_COLUMNS) end
  s.stored[name] = evaluate(s, "samples:derive", compute)
  s.names = columns.extend(class.copy(s.names), { name })
  s.meta.derived = class.copy(s.meta.derived or {})
  table.insert(s.meta.derived, name)
  return type_:wrap(s)
end

---A copy with each weight multiplied by a factor, such as the likelihood of further data.
---@param factor fun(sample: table<string, number>): number not negative
---@return ql.Samples
function Samples:reweight(factor)
  local s = branch(type_:state(self))
  local weights, old, largest = evaluate(s, "samples:reweight", factor, { min = 0, max = 1e200 }), s.stored.weight, 0
  for i = 1, s.count do
    weights[i] = weights[i] * (old and old[i] or 1)
    largest = math.max(largest, weights[i])
  end
  -- Squares of weights must stay within floating point.
  s.stored.weight = largest > 0 and (largest > 1e50 or largest < 1e-50) and core.affine(weights, 1 / largest) or weights
  s.meta.reweighted = true
  return type_:wrap(s)
end

---An angle's column, moved by whole periods so that its seam lies opposite to its circular mean.
---@param s table
---@param name any
---@param where string
---@return userdata
function samples.unwrapped(s, name, where)
  local values = columns.get(s, name, where)
  local period = s.meta.lens and columns.term(s, name).period
  return period and core.unwrap(values, s.stored.weight, period) or values
end

---Runs one of the core's statistics on a column.
---@param object ql.Samples
---@param name any
---@param where string
---@param statistic function
---@param argument? number
---@return any
local function measure(object, name, where, statistic, argument)
  local s = type_:state(object)
  local _ <close> = s.count > 1e6 and notices.progress(where) or nil
  local values = statistic == core.cdf and columns.get(s, name, where) or samples.unwrapped(s, name, where)
  if s.count == 0 then
    local why = s.meta.diagnostics and not s.meta.cuts and table.concat(s.meta.diagnostics.warnings, "; ")
    check.fail("%s: there are no samples%s", where,
      why and ": " .. why or s.meta.cuts and "; :cut_report() shows which cut removed them" or "")
  end
  return (check.ok(("%s of '%s'"):format(where, name), statistic(values, s.stored.weight, argument)))
end

---The weighted mean.
---@param name string a column
---@return number
function Samples:mean(name)
  return measure(self, name, "samples:mean", core.moments).mean
end

---The smallest value below which a share `p` of the weight lies; halfway to the next where that is exact.
---@param name string a column
---@param p number from 0 to 1
---@return number
function Samples:quantile(name, p)
  return measure(self, name, "samples:quantile", core.quantile,
    check.number(p, "samples:quantile: p", { min = 0, max = 1 }))
end

---The weighted median.
---@param name string a column
---@return number
function Samples:median(name)
  return measure(self, name, "samples:median", core.quantile, 0.5)
end

---The equal-tailed interval.
---@param name string a column
---@param level? number default 0.68
---@return number low
---@return number high
function Samples:interval(name, level)
  level = summary.level(level, "samples:interval")
  return Samples.quantile(self, name, (1 - level) / 2), Samples.quantile(self, name, (1 + level) / 2)
end

---The share of the weight at or below a value.
---@param name string a column
---@param value number
---@return number
function Samples:cdf(name, value)
  return measure(self, name, "samples:cdf", core.cdf,
    check.number(value, "samples:cdf: the value", { infinite = true }))
end

---Mean, median, standard deviation and equal-tailed interval. An angle is summarised around its circular mean, so its
---interval may reach below 0 or past the period.
---@param name string a column
---@param level? number default 0.68
---@return ql.Summary
function Samples:summary(name, level)
  local s, where = type_:state(self), "samples:summary"
  local _ <close> = notices.progress(where)
  return summary.new(name, measure(self, name, where, core.moments), summary.level(level, where),
    function(p) return measure(self, name, where, core.quantile, p) end,
    columns.blinding(s, name), columns.poor_fit(s))
end

---The effective number of independent samples: (sum w)^2 / sum w^2, less a chain's autocorrelation.
---@return number
function Samples:ess()
  local s = type_:state(self)
  local moments = s.stored.weight and core.moments(s.stored.weight, s.stored.weight)
  return (moments and moments.ess or s.stored.weight and 0 or s.count) * (s.meta.independence or 1)
end

---A weighted histogram of a column.
---@param name string a column
---@param options? ql.BinOptions
---@return ql.Histogram
function Samples:histogram(name, options)
  local s, where = type_:state(self), "samples:histogram"
  local _ <close> = notices.progress(where)
  local values = columns.get(s, name, where)
  local edges = histogram.edges(check.options(options, where, histogram.BIN_OPTIONS), where, function()
    measure(self, name, where, core.cdf, 0) -- refuses NaN, and no samples
    local moments = check.ok(where, core.moments(values, s.stored.weight))
    return moments.min, moments.max
  end)

  local filler = histogram.filler(edges, { column = name, name = s.meta.name, term = columns.term(s, name),
    blinding = columns.blinding(s, name), poor_fit = columns.poor_fit(s) })
  filler.add(values, s.stored.weight)
  return filler.finish()
end

---Puts the hidden factor on a state's own columns.
---@param s table
---@param token? string
---@return table s
function samples.blind(s, token)
  if not token then return s end
  local factor = blinding.factor(token)
  for name in pairs(blinding.COLUMNS) do
    local is_distance = name:find("^D_")
    s.stored[name] = s.stored[name] and core.affine(s.stored[name], is_distance and 1 / factor or factor)
  end
  s.cache, s.meta.blinding = {}, token
  return s
end

return samples
