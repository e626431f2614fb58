-- Statistics, histograms and their combination.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails, near = support.fails, support.near

local tests = {}

function tests.small_cases_by_hand()
  local s = ql.samples { x = { 4, 1, 3, 2 } }
  lu.assertEquals({ s:mean "x", s:median "x", s:quantile("x", 0), s:quantile("x", 1), s:quantile("x", 0.6),
    s:cdf("x", 2), s:ess() },
    { 2.5, 2.5, 1, 4, 3, 0.5, 4 })
  local weighted = ql.samples { x = { -1, 2, 50 }, weight = { 1, 3, 0 } }
  lu.assertEquals({ weighted:mean "x", weighted:median "x", weighted:quantile("x", 1), weighted:ess() },
    { 1.25, 2, 2, 1.6 })
  near(weighted:summary("x").std, math.sqrt(27 / 16), 1e-15)
end

function tests.whole_weights_are_repeats_and_quantiles_are_order_statistics()
  math.randomseed(3)
  for _ = 1, 100 do
    local values, weights, repeated = {}, {}, {}
    for i = 1, math.random(60) do
      values[i], weights[i] = math.random(-9, 9) * 10.0 ^ math.random(-12, 3), math.random(3)
      for _ = 1, weights[i] do repeated[#repeated + 1] = values[i] end
    end
    table.sort(repeated)
    local samples, p = ql.samples { x = values, weight = weights }, math.random()
    lu.assertEquals(samples:quantile("x", p), repeated[math.ceil(p * #repeated)])
    near(samples:median "x", (repeated[(#repeated + 1) // 2] + repeated[#repeated // 2 + 1]) / 2, 1e-11)
  end
end

function tests.derived_columns_and_reweighting()
  local s = ql.samples { x = { 1, 2, 3 } }
  local squares = s:derive("y", function(m) return m.x ^ 2 end)
  lu.assertEquals(squares:select { y = { 2, math.huge } }:column "y", { 4, 9 })
  lu.assertEquals(s:columns(), { "x", "weight" })
  near(s:reweight(function(m) return 1e-190 * m.x end):mean "x", 14 / 6, 1e-14)
  fails("value for row 1", s.derive, s, "y", function() return 0 / 0 end)
  fails("unknown column 'z'", s.select, s, function(m) return m.z end)
  fails("the level", s.summary, s, "x", 90)
end

function tests.an_angle_is_summarised_across_its_seam()
  local summary = ql.solve(support.mock(),
    { n = 1e4, cuts = ql.cuts.shear_direction { angle = 175, window = 10 } }):summary("shear_angle", 0.9)
  lu.assertAlmostEquals({ summary.mean, summary.low, summary.high }, { 175, 166, 184 }, 0.7)
end

function tests.bins_hold_their_decimal_edges()
  local bins = ql.samples { x = { 0.9, 1, 1.2, 1.9, 2, 2.1 }, weight = { 5, 1, 2, 3, 4, 7 } }:histogram("x",
    { min = 1, max = 2, width = 0.1 })
  lu.assertEquals({ bins.underflow, bins.counts, bins.overflow }, { 5, { 1, 0, 2, 0, 0, 0, 0, 0, 0, 7 }, 7 })
  lu.assertEquals({ bins:rebin(5).counts, bins:rebin(5).edges }, { { 3, 7 }, { 1, 1.5, 2 } })
  near(bins:summary().outside, 12 / 22, 1e-15)
  lu.assertStrContains(tostring(bins), "70.0%  |#####")
  fails("does not divide", bins.rebin, bins, 3)
end

function tests.automatic_bins_hold_everything()
  math.randomseed(4)
  for _ = 1, 200 do
    local scale, values = 10.0 ^ math.random(-6, 6), {}
    for i = 1, math.random(5) do values[i] = math.random(-30, 30) / 10 * scale end
    local bins = ql.samples { x = values }:histogram "x"
    lu.assertEquals(bins.underflow + bins.overflow, 0)
  end
end

local function gaussian(mean, sigma)
  local edges, counts = { 0 }, {}
  for b = 1, 400 do edges[b + 1], counts[b] = b / 400, 1e-5 * math.exp(-(((b - 0.5) / 400 - mean) / sigma) ^ 2 / 2) end
  return ql.histogram { edges = edges, counts = counts }
end

function tests.a_thousand_gaussians_multiply_without_underflow()
  local list = {}
  for k = 1, 1000 do list[k] = gaussian(k % 2 == 0 and 0.4 or 0.6, 0.3) end
  local summary = ql.combine(list, { floor = 0 }):summary()
  lu.assertAlmostEquals({ summary.mean, summary.std }, { 0.5, 0.3 / math.sqrt(1000) }, 1e-9)
end

function tests.the_floor_and_uneven_bins()
  local function bins(edges, ...) return ql.histogram { edges = edges, counts = { ... } } end
  local even, uneven = { 0, 1, 2, 3 }, { 0, 1, 3 }
  lu.assertAlmostEquals(ql.combine { bins(even, 1, 10, 10), bins(even, 1, 10, 30) }.counts, { 0, 0.25, 0.75 }, 1e-14)
  lu.assertAlmostEquals(ql.combine { bins(uneven, 1, 2), bins(uneven, 1, 2) }.counts, { 1 / 3, 2 / 3 }, 1e-14)
  fails("bins differ", ql.combine, { bins(even, 1, 1, 1), bins(uneven, 1, 1) })
  fails("do not overlap", ql.combine, { bins(even, 1, 0, 0), bins(even, 0, 1, 1) })
  fails("below the floor", ql.combine, { gaussian(0.5, 1) })
  fails("empty", ql.combine, {})
end

function tests.latex_rows_keep_text_as_text()
  lu.assertEquals(ql.latex_row { "J_1 & 5% \\x--y", { median = 83.46, low = 74.6, high = 93.61 }, 1.5e-9 },
    [[J\_1 \& 5\% \textbackslash{}x-{}-y & $83.5^{+10.2}_{-8.9}$ & $1.5\times 10^{-9}$ \\]])
end

return tests
