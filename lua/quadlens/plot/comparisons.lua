-- H0 lens by lens, and the coverage of intervals on mocks.
local check = require "quadlens.support.check"
local figure = require "quadlens.plot.figure"
local format = require "quadlens.support.format"
local samples = require "quadlens.samples.samples"
local typeset = require "quadlens.plot.typeset"

local comparisons = {}

local MOST_NAMED, NAME_POINTS = 40, 9
local TALLEST = 7.5 -- inches, which leaves room on a page for the caption

---@class ql.PerLensOptions
---@field title? string above the figure
---@field mark? number a value of H0 to mark with a dashed line

---A lens with only dispersions has no H0 of its own to draw.
---@param s table
---@param where string
---@return ql.LensReport[]
local function lenses_with_delays(s, where)
  if not s.meta.lenses then check.fail("%s: the second argument must be the result of ql.joint", where) end

  local lenses = {}
  for _, report in ipairs(s.meta.lenses) do lenses[#lenses + 1] = not report.no_delays and report or nil end
  if #lenses == 0 then check.fail("%s: none of the lenses has delays, so none has an H0 to draw", where) end
  return lenses
end

---@param lenses ql.LensReport[]
---@return Label[] none if there are too many, number inches that the widest takes
local function name_lenses(lenses)
  local names, widest = {}, 0
  for j, report in ipairs(#lenses <= MOST_NAMED and lenses or {}) do
    names[j] = typeset.fitted(report.name, figure.PAGE / 2, NAME_POINTS)
    widest = math.max(widest, math.min(figure.PAGE / 2, typeset.width(report.name, names[j].points)))
  end
  return names, widest
end

---@param fig Figure
---@param lenses ql.LensReport[]
---@param named boolean whether they are few
local function draw_intervals(fig, lenses, named)
  local rows = { [true] = {}, [false] = {} }
  for j, report in ipairs(lenses) do
    table.insert(rows[report.poor_fit], { report.H0.median, j, report.H0.low, report.H0.high })
  end
  for _, poor in ipairs { false, true } do
    fig:layer(rows[poor], "with xerrorbars pt ? ps ? lw ? lc rgb ?", poor and 6 or 7, named and 0.6 or 0.15,
      named and 1.2 or 0.3, poor and figure.COLOURS[2] or "#000000")
  end
  fig:command((named and "unset ytics" or "set ylabel 'lens'") .. "; set errorbars ?", named and 0.6 or 0)
end

---Draws each lens's own H0, with its 68% interval, over the joint result's 68% and 95% bands. Lenses with no delays
---are left out.
---@param path string ending in .pdf, .svg or .png
---@param joint ql.Samples from ql.joint
---@param options? ql.PerLensOptions
function comparisons.per_lens(path, joint, options)
  local where = "ql.plot.per_lens"
  options = check.options(options, where, { "title", "mark" })
  local s = samples.type:state(joint, where .. ": the second argument")
  local lenses = lenses_with_delays(s, where)
  local mark = options.mark and check.number(options.mark, where .. ": mark")
  local inner, outer = samples.methods.summary(joint, "H0"), samples.methods.summary(joint, "H0", 0.95)
  local low, high = math.min(outer.low, mark or math.huge), math.max(outer.high, mark or -math.huge)
  for _, report in ipairs(lenses) do low, high = math.min(low, report.H0.low), math.max(high, report.H0.high) end

  local names, widest = name_lenses(lenses)
  local left, height = math.max(0.65, widest + 0.15), names[1] and math.min(TALLEST, 0.3 + 0.24 * #lenses) or 5
  local width = left < 1.4 and figure.COLUMN or figure.PAGE
  local legend = { { label = "joint: " .. format.interval(inner), colour = figure.COLOURS[1] },
    inner.poor_fit and { label = "poor fit", colour = figure.COLOURS[2] } }
  local fig = figure.new(where, width, height + 0.56, options.title, figure.caution(s), legend)
  fig:panel(left, 0.5, width - left - 0.15, height)

  local top, bottom = 0.3, #lenses + 0.7
  fig:command("set yrange [?:?]; set tics front", bottom, top) -- first, as it brings back tics that were unset
  for _, band in ipairs { { outer, "#e3eff7" }, { inner, "#a9cfe7" } } do
    fig:layer({ { band[1].low, top }, { band[1].high, top }, { band[1].high, bottom }, { band[1].low, bottom } },
      "with filledcurves closed fs solid noborder lc rgb ?", band[2])
  end
  fig:layer({ { inner.median, top }, { inner.median, bottom } }, "with lines lw 1.2 lc rgb ?", figure.COLOURS[1])
  if mark then fig:layer({ { mark, top }, { mark, bottom } }, "with lines dt 2 lw 1 lc rgb '#444444'") end
  draw_intervals(fig, lenses, names[1] ~= nil)
  for j, name in ipairs(names) do
    local middle = 0.5 + height * (bottom - j) / (bottom - top)
    fig:text(name, left - 0.07, middle + (#name - 1) * typeset.leading(name.points) / 2, "right")
  end

  local margin = 0.06 * (high - low)
  fig:range("x", low - margin, high + margin, 5)
  fig:axis("x", "H0", s.meta.blinding)
  fig:draw()
  fig:save(path)
end

---@class ql.CoverageOptions
---@field labels? string[] one for each list of ranks
---@field title? string above the figure

---@param ranks number[]
---@return number[][] for each level in percent, the percentage of the intervals that hold the truth
local function coverage_curve(ranks)
  local curve = {}
  for percent = 0, 100 do
    local inside = 0
    for _, rank in ipairs(ranks) do inside = inside + (math.abs(rank - 0.5) < percent / 200 and 1 or 0) end
    curve[percent + 1] = { percent, 100 * inside / #ranks }
  end
  return curve
end

---Draws how often equal-tailed intervals hold the truth against how often they claim to. The grey band is where a
---calibrated method falls 95% of the time, for the shortest list.
---@param path string ending in .pdf, .svg or .png
---@param ranks number[]|number[][] post:cdf("H0", truth) of each mock, or up to 6 such lists
---@param options? ql.CoverageOptions
function comparisons.coverage(path, ranks, options)
  local where = "ql.plot.coverage"
  options = check.options(options, where, { "labels", "title" })
  local several = type(check.list(ranks, where .. ": the ranks")[1]) == "table"
  local lists = several and check.list(ranks, where .. ": the lists", #figure.COLOURS) or { ranks }
  local curves, legend, fewest = {}, {}, math.huge
  for k, list in ipairs(lists) do
    local checked = check.numbers(list, where .. ": ranks", { min = 0, max = 1 })
    if #checked == 0 then check.fail("%s: there are no ranks", where) end
    curves[k], fewest = coverage_curve(checked), math.min(fewest, #checked)
  end
  for k, label in ipairs(check.list(options.labels or {}, where .. ": labels", #lists)) do
    legend[k] = { label = check.text(label, where .. ": a label"), colour = figure.COLOURS[k] }
  end

  local fig, band = figure.new(where, figure.COLUMN, 3.1, options.title, nil, legend), {}
  fig:panel(0.62, 0.5, 2.52, 2.52)
  for percent = 0, 100 do
    local spread = 1.96 * math.sqrt(percent * (100 - percent) / fewest)
    band[percent + 1] = { percent, math.max(0, percent - spread), math.min(100, percent + spread) }
  end
  fig:layer(band, "with filledcurves fs solid noborder lc rgb '#dddddd'")
  fig:layer({ { 0, 0 }, { 100, 100 } }, "with lines dt 2 lw 0.8 lc rgb '#444444'")
  for k, curve in ipairs(curves) do fig:layer(curve, "with lines lw 1.5 lc rgb ?", figure.COLOURS[k]) end

  fig:range("x", 0, 100, 5)
  fig:range("y", 0, 100, 5)
  fig:command("set xlabel 'level of the interval (%)'; set ylabel 'intervals that hold the truth (%)'; set tics front")
  fig:draw()
  fig:save(path)
end

return comparisons
