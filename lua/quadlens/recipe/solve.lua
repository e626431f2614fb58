-- The recipe of Cardone et al. (2002).
local blinding = require "quadlens.base.blinding"
local check = require "quadlens.support.check"
local columns = require "quadlens.samples.columns"
local core = require "quadlens.core"
local cosmology = require "quadlens.base.cosmology"
local cuts = require "quadlens.samples.cuts"
local delays = require "quadlens.lens.delays"
local histogram = require "quadlens.samples.histogram"
local layout = require "quadlens.recipe.layout"
local lens = require "quadlens.lens.lens"
local notices = require "quadlens.support.notices"
local provenance = require "quadlens.support.provenance"
local resources = require "quadlens.support.resources"
local samples = require "quadlens.samples.samples"
local sky = require "quadlens.base.sky"

local WHERE = "ql.solve"
local BLOCK, MOST_DRAWS, MOST_CORE_CUTS = 1 << 21, 1e12, 32
local BYTES_PER_ROW = 32 -- the draws' numbers, and a few columns to look at

---@class ql.SolveOptions
---@field n? integer draws; default 1e5, at most 1e12
---@field seed? integer default 2002
---@field cuts? ql.Cut|function|table as for samples:select, applied on the way, so that memory holds only survivors
---@field histogram? table { column = "h" } and the fields of ql.BinOptions; return that histogram and keep no samples
---@field cosmology? ql.Cosmology default flat with Om = 0.3
---@field delays? integer[] which two of the lens's delays to use; default the two longest from the first image to
---arrive
---@field source_r? number[] the range drawn from, in arcsec; default 0 to the outermost image
---@field source_angle? number[] default { 0, 360 }
---@field shear? number[] default { 0, 0.3 }
---@field shear_angle? number[] default { 0, 180 }
---@field blind? string a key that hides H0, h and D_dt; cuts given here still act on the true values
local OPTIONS = { "n", "seed", "cuts", "histogram", "cosmology", "delays", "source_r", "source_angle", "shear",
  "shear_angle", "blind" }

---@param state table the lens's
---@param chosen any
---@return ql.Delay[] two, the longer first
local function choose_delays(state, chosen)
  local list = {}
  for k, index in ipairs(check.list(chosen or {}, WHERE .. ": delays")) do
    list[k] = state.delays[check.integer(index,
      ("%s: delays[%d], a place in the lens's list of delays,"):format(WHERE, k),
      { min = 1, max = #state.delays })]
  end
  if chosen and #list ~= 2 then check.fail("%s: delays must name two of the lens's delays, as in { 1, 3 }", WHERE) end
  table.sort(list, function(a, b) return math.abs(a.days) > math.abs(b.days) end)
  list = delays.independent(chosen and list or delays.from_earliest(state.delays), state.images)
  if #list < 2 then
    check.fail("%s: the recipe needs two independent delays, and %s has %d%s", WHERE, chosen and "the choice"
      or state.name, #list,
      chosen and "" or "; ql.infer works with one")
  end
  if list[1].days == 0 then check.fail("%s: the delays of %s are all zero, so they give no h", WHERE, state.name) end
  return list
end

---@param meta table
---@param options ql.SolveOptions
---@return table recipe as the core takes it
local function build_recipe(meta, options)
  local recipe = { stream = provenance.stream(meta.seed, lens.identity(meta.lens), "solve"), tau100 = meta.tau100,
    north = {}, east = {},
    share = {}, days = {}, low = {}, high = {} }
  local outermost, chosen = 0, choose_delays(meta.lens, options.delays)
  meta.delays_used = {}
  for k = 1, 2 do
    table.move(delays.shares(chosen[k], meta.lens.images), 1, 4, 4 * k - 3, recipe.share)
    recipe.days[k], meta.delays_used[k] = chosen[k].days, delays.describe(chosen[k])
  end
  for i, image in ipairs(sky.polar_images(meta.lens)) do
    recipe.north[i], recipe.east[i], outermost = image.north, image.east, math.max(outermost, image.radius)
  end
  meta.ranges = {}
  for k, default in ipairs { outermost, 360, 0.3, 180 } do
    local name = layout.SOLVED[k]
    recipe.low[k], recipe.high[k] = check.range(options[name] or { 0, default }, WHERE .. ": " .. name,
      { min = cuts.PERIODS[name] and -720 or 0, max = cuts.PERIODS[name] and 720 or 1e9 })
    if cuts.PERIODS[name] and recipe.high[k] - recipe.low[k] < default then
      sky.require_orientation(meta.lens, WHERE .. ": " .. name)
    end
    meta.ranges[name] = { recipe.low[k], recipe.high[k] }
  end
  return recipe
end

---Splits the cuts: the core applies the leading ones that it knows, and Lua the rest.
---@param list table[]
---@param names string[] of the columns
---@return table[] early, table[] late
local function split_cuts(list, names)
  local early, late = {}, {}
  for _, cut in ipairs(list) do
    if cut.column and not check.position(names, cut.column) then
      check.unknown(WHERE .. ": cuts", "column", cut.column, names)
    end
    local known = check.position(layout.SOLVED, cut.column) or cut.column == "smallest_F"
      or cut.column == "lens_residual"
    table.insert(known and #late == 0 and #early < MOST_CORE_CUTS and early or late, cut)
  end
  return early, late
end

---@param request any the histogram option
---@param meta table
---@param names string[]
---@param token? string
---@return { add: fun(s: table), finish: fun(): ql.Histogram }
local function binning(request, meta, names, token)
  local where = WHERE .. ": histogram"
  request = check.options(request, where, { "column", table.unpack(histogram.BIN_OPTIONS) })
  local column = request.column or "h"
  if not check.position(names, column) then check.unknown(where, "column", column, names) end
  local edges = histogram.edges(request, where, function()
    check.fail("%s: min and max are needed, since no samples are kept", where)
  end)
  local filler = histogram.filler(edges, { column = column, name = meta.name, blinding = blinding.COLUMNS[column]
    and token })
  return { add = function(s) filler.add(columns.peek(samples.blind(s, token), column)) end, finish = filler.finish }
end

---By what factor the survivors may yet grow, with three sigma to spare, so that they seldom have to be moved.
---@param kept integer of the draws that are done
---@param done integer
---@param n integer
---@return number
local function growth(kept, done, n)
  return 1 + (n - done) / done * (1 + 3 / math.sqrt(kept + 1))
end

---Runs the 2002 recipe: draws a source and a shear at random, and gets alpha and h from two delays.
---It ignores measurement errors and is biased; ql.infer is the method to publish with.
---@param quad ql.Lens
---@param options? ql.SolveOptions
---@return ql.Samples|ql.Histogram result a histogram if the option `histogram` is given
local function solve(quad, options)
  local state = lens.type:state(quad, WHERE .. ": the first argument")
  if #state.images ~= 4 then
    check.fail("%s: the 2002 recipe is for quads, and %s is a double; use ql.infer", WHERE, state.name)
  end
  options = check.options(options, WHERE, OPTIONS)
  local n = check.integer(options.n, WHERE .. ": n", { default = 1e5, min = 1 })
  local meta = { kind = "recipe", name = state.name, lens = state, draws = n,
    seed = provenance.seed(options.seed, WHERE),
    cosmology = cosmology.from_option(options.cosmology, WHERE) }
  local distances = cosmology.distances(meta.cosmology, state)
  meta.tau100, meta.H0_times_D_dt = distances.tau100, distances.D_dt * meta.cosmology.H0
  local recipe, names = build_recipe(meta, options), layout.names(meta.lens.images)
  local token = blinding.token(options.blind, WHERE)
  local list = cuts.flatten(options.cuts or {}, state, WHERE .. ": cuts")
  local early, late = split_cuts(list, names)
  local bins = options.histogram and binning(options.histogram, meta, names, token)
  local function reserve(rows)
    resources.require_memory(rows * BYTES_PER_ROW, ("%s: n = %g"):format(WHERE, n),
      "lower n, or give the option cuts or histogram")
  end
  if #list == 0 and not bins then reserve(n) end
  if n > MOST_DRAWS then
    check.fail("%s: n = %g is too much for memory or for patience; the limit is %g", WHERE, n, MOST_DRAWS)
  end
  provenance.note("methods", "solve")

  local function solutions(draws)
    local s = samples.state(names, { [layout.DRAW] = draws }, meta)
    s.recipe = recipe
    return s
  end
  local progress <close> = notices.progress(WHERE)
  local by_block = bins or #late > 0
  local block, survivors, removed, kept = by_block and BLOCK // 8 or BLOCK, {}, {}, 0
  for first = 0, n - 1, block do
    local done = math.min(first + block, n)
    local scan, passed, counts = check.ok(WHERE, core.recipe_scan(recipe, early, first, done - first))
    if by_block then
      local draws = {}
      core.recipe_append(draws, scan)
      local s = solutions(draws[1])
      for c, cut in ipairs(late) do
        local before = s.count
        s = samples.apply(s, cut, WHERE .. ": cuts")
        counts[#early + c] = before - s.count
      end
      if bins then
        s.meta = setmetatable({}, { __index = meta }) -- blinding marks it
        bins.add(s)
      else
        survivors[#survivors + 1], passed = s.stored[layout.DRAW], s.count
      end
    end

    kept = kept + passed
    for c, number in ipairs(counts) do removed[c] = (removed[c] or 0) + number end
    if not bins then reserve(kept / done * n) end
    if not by_block then core.recipe_append(survivors, scan, growth(kept, done, n)) end
    progress:update(done, n)
  end
  if bins then return bins.finish() end
  local left = n
  for c, cut in ipairs(list) do
    left, meta.cuts = left - removed[c], meta.cuts or {}
    meta.cuts[c] = { name = cut.name, removed = removed[c], kept = left }
  end
  return samples.type:wrap(samples.blind(solutions(#survivors == 1 and survivors[1] or core.concatenate(survivors)),
    token))
end

return solve
