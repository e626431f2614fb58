-- ql.joint, published distances and blinding.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails, near, warned = support.fails, support.near, support.warned

local tests, pg, rxj = {}, ql.catalog.get "PG1115+080", ql.catalog.get "RXJ1131-1231"

local function joint(list, options)
  options = options or {}
  options.quiet = true
  return ql.joint(list, options)
end

local function infer_all(lenses)
  return ql.map(lenses, function(lens) return ql.infer(lens, { ess = 600, third_order = 0, quiet = true }) end)
end

local function published(name, z_lens, z_source, H0, width, cosmology)
  local D_dt = (cosmology or ql.cosmology()):distances(z_lens, z_source).D_dt * 70 / H0
  return ql.published { name = name, z_lens = z_lens, z_source = z_source, log_D_dt = ql.normal(math.log(D_dt), width) }
end

local function log_summary(samples, name)
  return samples:derive("log", function(m) return math.log(m[name]) end):summary "log"
end

-- A log-normal density in D_dt, times a flat prior in H0, is normal in ln H0 with its mean moved by (n + 1) variances.
function tests.log_normals_have_a_closed_form()
  local list = { published("a", 0.3, 2, 68, 0.04), published("b", 0.6, 1.5, 74, 0.04),
    published("c", 0.5, 3, 71, 0.04) }
  local result = joint(list)
  local found, variance = log_summary(result, "H0"), 0.04 ^ 2 / 3
  near(found.mean, math.log(68 * 74 * 71) / 3 + 4 * variance, 2e-4)
  near(found.std, math.sqrt(variance), 2e-4)
  local first = result:lenses()[1]
  near(math.log(first.without.mean), math.log(74 * 71) / 2 + 3.5 * 0.04 ^ 2 / 2, 5e-4)
  near(first.tension, (math.log(68 / math.sqrt(74 * 71)) - 0.04 ^ 2 / 2) / (0.04 * math.sqrt(1.5)), 0.03)
  local sheet = joint(list, { mass_sheet = 0.9, mass_sheet_scatter = 0.027 })
  near(log_summary(sheet, "H0").std, math.sqrt((0.04 ^ 2 + 0.03 ^ 2) / 3), 2e-4)
  near(sheet:mean "H0" / result:mean "H0", 0.9, 0.001)
  local chains = joint(list, { mass_sheet = ql.normal(1, 0.03) })
  near(log_summary(chains, "H0").std, math.sqrt(variance + 0.03 ^ 2), 0.002)
  lu.assertTrue(chains:diagnostics().converged and chains:diagnostics().r_hat < 1.01 and chains:ess() >= 4000)
end

function tests.normals_and_samples_match_direct_integration()
  local K, total, sum, draws = 70 * ql.cosmology():distances(0.4, 2).D_dt, 0, 0, {}
  for H0 = 20, 150, 0.01 do
    local likelihood = math.exp(-((K / H0 - 2000) / 200) ^ 2 / 2 - ((K / H0 - 2400) / 120) ^ 2 / 2)
    total, sum = total + likelihood, sum + likelihood * H0
  end
  math.randomseed(1)
  for i = 1, 20000 do
    draws[i] = 2400 + 120 * math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
  end
  for _, second in ipairs { ql.normal(2400, 120), draws } do
    near(joint { ql.published { name = "a", z_lens = 0.4, z_source = 2, D_dt = ql.normal(2000, 200) },
      ql.published { name = "b", z_lens = 0.4, z_source = 2, D_dt = second } }:mean "H0", sum / total, 0.1)
  end
end

function tests.one_lens_comes_back_with_its_prior_divided_out()
  for _, lens in ipairs { pg, ql.catalog.get "WGD2038-4008" } do
    local post = ql.infer(lens, { ess = 30000 })
    local expected, found = post:summary("H0", 0.9), joint { post }:summary("H0", 0.9)
    lu.assertAlmostEquals({ found.low, found.median, found.high }, { expected.low, expected.median, expected.high },
      0.03 * expected.std)
  end
  local pulled = ql.infer(rxj, { ess = 30000, H0 = ql.normal(70, 8) })
  near(joint { pulled }:median "H0", ql.infer(rxj, { ess = 30000 }):median "H0", 0.25)
end

function tests.a_population_replaces_an_assumed_slope_and_multiplies_a_measured_one()
  local lens, options = support.mock(), { slope_mean = 1.95, slope_scatter = 0.06 }
  local function summary(samples) return { samples:summary("H0").mean, samples:summary("H0").std } end
  local function direct(mean, sigma) return summary(ql.infer(lens, { ess = 20000, slope = ql.normal(mean, sigma) })) end
  lu.assertAlmostEquals(summary(joint({ ql.infer(lens, { ess = 20000, slope = false }) }, options)),
    direct(1.95, 0.06), 0.3)
  lu.assertAlmostEquals(summary(joint({ ql.infer(lens, { ess = 20000 }) }, options)), direct(2.03, math.sqrt(0.00072)),
    0.15)
end

function tests.an_uncertain_mean_slope_sets_a_floor()
  local all = infer_all(ql.survey { n = 240, seed = 4 })
  local few, options = table.move(all, 1, #all // 4, 1, {}), { slope_mean = ql.normal(2.08, 0.08), ess = 1000 }
  near(joint(all):summary("H0").std / joint(few):summary("H0").std, 0.5, 0.05)
  local floored = joint(all, options)
  near(floored:summary("H0").std / joint(few, options):summary("H0").std, 0.97, 0.1)
  lu.assertAlmostEquals({ floored:mean "slope_mean", floored:summary("slope_mean").std }, { 2.085, 0.08 }, 0.012)
  warned(joint(all), "that unmeasured slopes leave")
  near(joint(all, { slope_scatter = ql.uniform(0, 0.4), ess = 1000 }):mean "slope_scatter", 0.16, 0.04)
end

function tests.precise_distances_give_back_the_cosmology()
  local truth, list = ql.cosmology { Om = 0.4, Ode = 0.5, w0 = -1.3 }, {}
  for k = 1, 16 do list[k] = published("l" .. k, 0.1 * k, 0.1 * k + 0.3 + k % 4, 70, 0.0005, truth) end
  local result = joint(list, { Om = ql.uniform(0.1, 0.8), w0 = ql.uniform(-2, -0.5), Ok = ql.uniform(-0.3, 0.3),
    ess = 1000 })
  for name, value in pairs { H0 = 70, Om = 0.4, w0 = -1.3, Ok = 0.1 } do
    near(result:cdf(name, value), 0.5, 0.15, name)
  end
  lu.assertTrue(result:summary("Ok").std < 0.02)
  near(joint(list, { Om = 0.4, w0 = -1.3, Ok = 0.1 }):mean "H0", 70, 0.002)
end

function tests.warnings()
  local good, poor = ql.infer(pg), ql.infer(ql.catalog.get "B1608+656", { quiet = true })
  warned(joint { good, poor }, "included although flagged as a poor fit: B1608+656")
  lu.assertEquals(joint({ good, poor }, { poor_fits = "exclude" }):diagnostics().excluded, { "B1608+656" })
  warned(joint({ ql.infer(pg, { slope = ql.normal(2.17, 0.02) }) }, { slope_mean = 2, slope_scatter = 0.1 }),
    "too few effective samples of PG1115+080")
  local list = { published("odd", 0.5, 2, 100, 0.03) }
  for k = 2, 30 do list[k] = published("l" .. k, 0.5, 2, 70, 0.03) end
  warned(joint(list), "odd (11.")
  warned(joint({ list[2] }, { blind = "k" }), "gives the blinding factor away")
  near(joint(list):lenses()[1].without.mean, 70.07, 0.05)
end

function tests.refusals()
  local post = ql.infer(pg)
  fails("empty", joint, {})
  fails("mixed cosmologies", joint, { post, ql.infer(rxj, { cosmology = ql.cosmology { Om = 0.4 } }) })
  fails("same lens", joint, { post, ql.infer(pg, { seed = 5 }) })
  fails("same lens", joint, { post, ql.infer(ql.catalog.get "PG1115+080_2002") })
  fails("same lens", joint, { published("PG1115+080", 0.311, 1.722, 80, 0.1), post })
  fails("do not overlap", joint, { published("a", 0.5, 2, 50, 0.02), published("b", 0.5, 2, 90, 0.02) })
  fails("not a posterior", joint, { ql.solve(pg, { n = 10 }) })
  fails("blinded and unblinded", joint, { post, ql.infer(rxj, { blind = "k" }) })
  fails("different keys", joint, { ql.infer(pg, { blind = "j" }), ql.infer(rxj, { blind = "k" }) })
end

function tests.one_hidden_factor_is_on_everything()
  local open = { ql.infer(pg), ql.infer(rxj) }
  local blind = { ql.infer(pg, { blind = "key" }), ql.infer(rxj, { blind = "key" }) }
  local factor = blind[1]:mean "H0" / open[1]:mean "H0"
  near(math.abs(math.log(factor)), 0.115, 0.085)
  near(blind[2]:mean "h" / open[2]:mean "h", factor, 1e-12)
  near(open[2]:mean "D_dt" / blind[2]:mean "D_dt", factor, 1e-12)
  near(blind[2]:mean "delay_D", open[2]:mean "delay_D", 1e-9)
  near(ql.solve(pg, { n = 1, blind = "key" })[1].H0 / ql.solve(pg, { n = 1 })[1].H0, factor, 1e-12)
  local together = joint(blind)
  near(together:mean "H0" / joint(open):mean "H0", factor, 1e-4)
  near(joint(open, { blind = "key" }):lenses()[1].without.mean, together:lenses()[1].without.mean, 0.02)
  local bins = blind[1]:histogram "H0"
  for _, shown in ipairs { blind[1], together, together:lenses(), blind[1]:summary "D_dt", bins,
    ql.combine { bins }:summary(), blind[1][1],
    ql.latex_row { together:summary "H0" } } do
    lu.assertStrContains(type(shown) == "table" and shown.weight and (shown.blinded and "blinded" or "")
      or tostring(shown), "blinded")
  end
  local folder = support.folder()
  for _, name in ipairs { "a.fits", "a.ecsv", "a.csv", "a.txt" } do blind[1]:save(folder .. "/" .. name) end
  ql.plot.corner(folder .. "/a.svg", blind[1])
  for _, name in ipairs { "a.fits", "a.ecsv", "a.csv", "a.paramnames", "a.svg" } do
    lu.assertStrContains(support.read(folder .. "/" .. name), "blinded")
  end
  lu.assertEquals(joint { ql.load(folder .. "/a.fits"), blind[2] }:column "H0", together:column "H0")
end

return tests
