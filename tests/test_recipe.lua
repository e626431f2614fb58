-- The 2002 recipe and its cuts.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails, near = support.fails, support.near

local tests, pg = {}, ql.catalog.get "PG1115+080_2002"
local PAPER = ql.cuts.paper { shear_angle = 117 }

-- Means from an independent NumPy implementation.
function tests.the_script_gives_the_independent_values()
  local out = support.succeeds(support.shell '"$Q" "$ROOT/scripts/cardone2002.lua" figures && ls figures')
  for name, expected in pairs { S1 = { 1.072, 0.703 }, S2 = { 1.100, 0.766 }, S3 = { 1.064, 0.708 },
    ["0.49"] = { 1.010, 0.489 },
    frame = { 1.044, 0.673 }, sky = { 1.014, 0.514 } } do
    local alpha, h = out:match(name .. " +(%d%.%d+) %b[] +(%d%.%d+)")
    lu.assertAlmostEquals({ tonumber(alpha), tonumber(h) }, expected, 0.005, name)
  end
  for name, expected in pairs { ["72%)"] = 82.8, ["frame%) and B1422%+231"] = 57.0, ["sky%) and B1422%+231"] = 43.5 } do
    near(tonumber(out:match(name .. " +([%d.]+)")), expected, 1, name)
  end
  lu.assertStrContains(out, "figure1.pdf\nfigure2.pdf\nfigure3.pdf\nfigure4.pdf\nfigure5.pdf")
end

function tests.the_true_source_and_shear_give_back_the_model()
  local shape = function(degrees) return 1 - 0.1 * math.cos(math.rad(2 * degrees - 50)) end
  local model = ql.model { alpha = 1.2, shape = shape, shear = { strength = 0.12, angle = 36 } }
  local lens = ql.simulate { model = model, source = { east = 0.05, north = 0 }, z_lens = 0.3, z_source = 2,
    cosmology = ql.cosmology { H0 = 72 } }
  local row = ql.solve(lens, { n = 1, source_r = { 0.05, 0.05 }, source_angle = { 90, 90 }, shear = { 0.12, 0.12 },
    shear_angle = { 36, 36 } })[1]
  lu.assertAlmostEquals({ row.alpha, row.slope, row.h, row.H0, row.D_dt, row.weight },
    { 1.2, 1.8, 0.72, 72, lens.truth.D_dt, 1 }, 1e-6)
  for _, image in ipairs(lens.images) do
    local angle = math.deg(math.atan(image.east, image.north))
    local f1 = 0.2 * math.sin(math.rad(2 * angle - 50)) / shape(angle)
    near(row["F_" .. image.label], shape(angle), 1e-9)
    near(row["f1_" .. image.label], f1, 1e-9)
    near(row["eta_" .. image.label] * f1, 1.2, 1e-7)
    near(row["psi_" .. image.label], model:at(image).psi, 1e-9)
  end
end

function tests.cuts_on_the_way_equal_cuts_afterwards()
  local list = { PAPER, function(m) return m.F_B > 1 end, { H0 = { 40, 90 } } }
  local during, after = ql.solve(pg, { n = 300001, cuts = list }), ql.solve(pg, { n = 300001 }):select(list)
  lu.assertEquals(during:column "psi_C", after:column "psi_C")
  lu.assertEquals(during:cut_report(), after:cut_report())
  lu.assertEquals({ #during:cut_report(), during:cut_report()[9].kept }, { 9, #during })
  local bins = { min = 0.2, max = 1, width = 0.05 }
  lu.assertEquals(after:histogram("h", bins).counts, ql.solve(pg, { n = 300001, cuts = list, histogram = bins }).counts)
end

-- On the way, cuts are first tried in single precision, which cannot tell a limit from a value that equals it.
function tests.a_draw_on_a_limit_is_judged_by_its_exact_value()
  for _, ranges in ipairs { {}, { source_angle = { -720, 720 }, shear_angle = { 700, 720 } }, { shear = { 0, 0 } },
    { source_r = { 0, 1e9 } } } do
    local function solve(list)
      return ql.solve(pg, { n = 200, cuts = list, source_r = ranges.source_r, source_angle = ranges.source_angle,
        shear = ranges.shear, shear_angle = ranges.shear_angle })
    end
    local all = solve()
    for _, name in ipairs { "source_r", "source_angle", "shear", "shear_angle", "alpha", "h", "smallest_F" } do
      local values = all:column(name)
      for k = 1, 10 do
        local limit = values[k] + (k % 2) * 1e-13 * math.abs(values[k])
        local list = { ql.cuts.range(name, limit, limit + 20), PAPER[6], PAPER[5] }
        local during, after = solve(list), all:select(list)
        lu.assertEquals({ during:column "h", during:cut_report() }, { after:column "h", after:cut_report() }, name)
      end
    end
  end
end

function tests.survivors_of_several_blocks_keep_their_order()
  local rare = { h = { 0.7, 0.7001 } }
  local in_core = ql.solve(pg, { n = 4.3e6, cuts = rare })
  local in_lua = ql.solve(pg, { n = 4.3e6, cuts = { rare, function() return true end } })
  lu.assertEquals(in_core:column "shear", in_lua:column "shear")
end

function tests.each_cut_is_its_predicate()
  local all = ql.solve(pg, { n = 4000, source_r = { 0, 2 }, shear = { 0, 0.5 } })
  for _, case in ipairs {
    { ql.cuts.source_radius(), function(m) return m.source_r < math.sqrt(0.381 ^ 2 + 1.344 ^ 2) end },
    { ql.cuts.alpha { min = 0.5 }, function(m) return m.alpha > 0.5 and m.alpha < 2 end },
    { ql.cuts.shear(), function(m) return m.shear < 0.3 end },
    { ql.cuts.shear { max = "critical" }, function(m) return m.shear < ql.cuts.critical_shear(pg) end },
    { ql.cuts.shear_direction { angle = -170, window = 25 }, function(m)
      return m.shear_angle < 35 or m.shear_angle > 165
    end },
    { ql.cuts.positive_shape(), function(m) return math.min(m.F_A1, m.F_A2, m.F_B, m.F_C) > 0 end },
    { ql.cuts.lens_equations { tolerance = 1e-16 }, function(m) return m.lens_residual <= 1e-16 end },
    { ql.cuts.hubble(), function(m) return m.h >= 0.25 and m.h <= 0.95 end },
    { { source_angle = { -20, 20 } }, function(m) return m.source_angle < 20 or m.source_angle > 340 end },
  } do
    local kept = all:select(case[1])
    lu.assertTrue(#kept > 0 and #kept < #all)
    lu.assertEquals(kept:column "h", all:select(case[2]):column "h")
  end
end

function tests.the_critical_shear_of_points_on_an_ellipse()
  local images = {}
  for i, degrees in ipairs { 0, 90, 180, 270 } do -- r^2 (1 + 0.2 cos 2 theta) = 1, moved off centre
    local r = (1 + 0.2 * math.cos(math.rad(2 * degrees))) ^ -0.5
    images[i] = { label = "I" .. i, east = 0.1 + r * math.sin(math.rad(degrees)),
      north = r * math.cos(math.rad(degrees)) }
  end
  near(ql.cuts.critical_shear(ql.lens { z_lens = 0.3, z_source = 2, images = images }), 0.2, 1e-12)
end

function tests.order_and_reference_do_not_matter()
  local lens = support.mock()
  local d, images = lens.delays, lens.images
  local other = lens:with { images = { images[3], images[1], images[4], images[2] }, delays = {
    { from = "C", to = "A", days = -d[2].days }, { from = "B", to = "C", days = d[2].days - d[1].days },
      { from = "D", to = "B", days = d[1].days - d[3].days } } }
  local options = { n = 20000, cuts = ql.cuts.paper() }
  near(ql.solve(other, options):mean "h", ql.solve(lens, options):mean "h", 1e-10)
  options.delays = { 1, 3 }
  lu.assertStrContains(tostring(ql.solve(lens, options)), "A to D and A to B")
end

function tests.draws_are_uniform_and_belong_to_one_lens_and_seed()
  local all = ql.solve(pg, { n = 1e5 })
  for name, top in pairs { source_angle = 360, shear = 0.3, shear_angle = 180 } do
    near(all:cdf(name, 0.3 * top), 0.3, 0.006, name)
  end
  near(all:select { shear = { 0, 0.1 } }:cdf("shear_angle", 90), 0.5, 0.01)
  lu.assertNotEquals(ql.solve(pg, { n = 1, seed = 1 })[1].shear, all[1].shear)
  lu.assertNotEquals(ql.solve(support.mock(), { n = 1 })[1].shear, all[1].shear)
  lu.assertEquals(ql.solve(pg, { n = 7 })[7], all[7])
end

function tests.refusals()
  local b_from_c = { from = "C", to = "B", days = 25 }
  for _, delays in ipairs { { b_from_c }, { b_from_c, { from = "B", to = "C", days = -25 } } } do
    fails("two independent delays", ql.solve, pg:with { delay_covariance = false, delays = delays })
  end
  fails("memory", ql.solve, pg, { n = 1e11 })
  fails("memory", ql.solve, pg, { n = 1e12, cuts = PAPER })
  fails("whole number", ql.solve, pg, { n = 1.5 })
  fails("did you mean 'seed'", ql.solve, pg, { sede = 1 })
  fails("'shear' and the density slope is 'slope'", ql.solve, pg, { cuts = { gamma = { 0, 1 } } })
  fails("no samples", function() ql.solve(pg, { n = 100, cuts = { shear = { 1, 2 } } }):summary "h" end)
end

return tests
