-- ql.infer: invariances, priors, samples as models, and warnings.
local lu = require "luaunit"
local ql = require "quadlens"
local reference, support = require "reference", require "support"
local fails, near, warned = support.fails, support.near, support.warned

local tests, pg, mock = {}, ql.catalog.get "PG1115+080", support.mock()

local function infer(lens, options)
  options = options or {}
  options.quiet, options.ess = true, options.ess or 8000
  return ql.infer(lens, options)
end

local function same_H0(post, expected, factor)
  local a, b = post:summary "H0", expected:summary "H0"
  local noise = b.std * math.sqrt(1 / post:ess() + 1 / expected:ess())
  near(a.mean / (factor or 1), b.mean, 4 * noise, "mean")
  near(a.std / (factor or 1), b.std, 4 * noise / math.sqrt(2), "std") -- a deviation's error is the mean's over sqrt 2
end

local function moved(lens, move)
  local images, galaxy = lens.images, lens.galaxy
  for i = 1, 5 do
    local at = images[i] or galaxy
    at.east, at.north, at.sigma = move(at.east, at.north, at.sigma)
  end
  return lens:with { images = images, galaxy = galaxy }
end

function tests.H0_ignores_the_frame()
  local expected, images = infer(pg), pg.images
  same_H0(infer(pg:with { images = { images[4], images[2], images[1], images[3] } }, { seed = 1 }), expected)
  same_H0(infer(moved(pg, function(e, n, s) return 0.6 * e + 0.8 * n, 0.6 * n - 0.8 * e, s end)), expected)
  same_H0(infer(moved(pg, function(e, n, s) return -e, n, s end)), expected)
  same_H0(infer(moved(pg, function(e, n, s) return e + 500, n - 70, s end)), expected)
  local delays = pg.delays
  for _, delay in ipairs(delays) do delay.days, delay.sigma = delay.days * 1e-4, delay.sigma * 1e-4 end
  same_H0(infer(moved(pg, function(e, n, s) return e / 100, n / 100, s / 100 end):with { delays = delays },
    { third_order = 0.1 }), expected)
end

function tests.H0_ignores_the_reference_image()
  local from_B = pg:with { delay_covariance = { { 1.21 + 2.56 - 2 * 0.6838, 2.56 - 0.6838 }, { 2.56 - 0.6838, 2.56 } },
    delays = { { from = "B", to = { "A1", "A2" }, days = -8.9 }, { from = "B", to = "C", days = -18.8 } } }
  same_H0(infer(from_B, { seed = 1 }), infer(pg))
end

function tests.kappa_ext_scales_H0_and_Om_leaves_D_dt()
  local plain = infer(mock)
  same_H0(infer(mock, { kappa_ext = 0.1, seed = 1 }), plain, 0.9)
  near(infer(mock, { cosmology = ql.cosmology { Om = 0.9, H0 = 40 } }):median "D_dt" / plain:median "D_dt", 1, 2e-3)
  near(plain:median "H0", 70, 2)
end

-- A prior put in must equal the same prior applied afterwards as a weight.
function tests.every_kind_of_prior_equals_reweighting()
  local base = infer(pg, { ess = 60000, slope = 2.17 })
  local function gauss(x, mean, sigma) return math.exp(-((x - mean) / sigma) ^ 2 / 2) end
  local function compare(options, factor)
    options.slope, options.seed = 2.17, 7
    same_H0(infer(pg, options), base:reweight(factor))
  end
  compare({ H0 = ql.normal(75, 6) }, function(m) return gauss(m.H0, 75, 6) end)
  compare({ H0 = ql.uniform(60, 80) }, function(m) return m.H0 > 60 and m.H0 < 80 and 1 or 0 end)
  compare({ H0 = ql.histogram { edges = { 60, 80, 100 }, counts = { 3, 1 } } },
    function(m) return (m.H0 < 60 or m.H0 > 100) and 0 or m.H0 < 80 and 3 or 1 end)
  compare({ shear = { angle = 57, window = 3 } }, function(m) return math.abs(m.shear_angle - 57) < 3 and 1 or 0 end)
  compare({ shear = { cos = ql.uniform(-0.06, 0) } }, function(m)
    return m.shear_cos > -0.06 and m.shear_cos < 0 and 1 / gauss(m.shear_cos, 0, 0.1) or 0
  end)
  compare({ kappa_ext = ql.uniform(-0.04, 0.03) }, function(m)
    return m.kappa_ext > -0.04 and m.kappa_ext < 0.03 and 1 / gauss(m.kappa_ext, -0.006, 0.027) or 0
  end)
  compare({ multipoles = { [3] = { sin = ql.normal(0.002, 0.004) } } },
    function(m) return gauss(m.m3_sin / 1.17, 0.002, 0.004) / gauss(m.m3_sin / 1.17, 0, 0.01) end)
  compare({ third_order = { cos3 = ql.normal(0.0005, 0.0005) } },
    function(m) return gauss(m.third_order_cos3, 0.0005, 0.0005) / gauss(m.third_order_cos3, 0, 0.001) end)
end

function tests.the_light_pins_the_ellipse()
  local lit = infer(mock, { axis_ratio = ql.normal(0.7, 0.005), position_angle = ql.normal(30, 1), third_order = 0 })
  lu.assertAlmostEquals({ lit:median "axis_ratio", lit:median "ellipticity", lit:median "shear" },
    { 0.7, 0.3, 0.06 }, 0.003)
  lu.assertAlmostEquals({ lit:median "ellipticity_angle", lit:median "shear_angle", lit:median "H0" },
    { 30, 100, 70 }, 1)
  near(infer(mock, { axis_ratio = 0.7, ess = 1000 }):median "ellipticity_angle", 30, 3)
  near(infer(mock, { position_angle = 30, ess = 1000 }):median "axis_ratio", 0.7, 0.05)
end

-- Flat galaxies with shallow slopes, many of whose images no galaxy with the prior's mean slope could make.
function tests.positions_that_exclude_the_mean_slope_give_one_answer_for_every_seed()
  for _, lens in ipairs(ql.survey { n = 40, seed = 8, axis_ratio = ql.uniform(0.45, 0.5), slope = 1.65 }) do
    local H0 = {}
    for seed = 1, 2 do
      local post = ql.infer(lens, { ess = 1000, third_order = 0, seed = seed, quiet = true })
      lu.assertNotStrContains(table.concat(post:diagnostics().warnings), "cannot be a quad")
      lu.assertTrue(post:ess() >= 1000, lens.name)
      H0[seed] = post:summary "H0"
    end
    lu.assertAlmostEquals(H0[1].mean, H0[2].mean, 0.3 * H0[1].std, lens.name)
  end
end

function tests.positions_leave_the_slope_prior_alone()
  local untimed = pg:with { delay_covariance = false, delays = { { from = "C", to = "B", days = 18, sigma = 1e5 } },
    slope = false }
  local slope = infer(untimed, { ess = 20000 }):summary "slope"
  lu.assertAlmostEquals({ slope.mean, slope.std }, { 2.08, 0.16 }, 0.005)
end

function tests.a_sample_is_a_model_with_the_observed_images()
  local neighbours = { { east = -3.965, north = -0.022, einstein_radius = ql.normal(0.8, 0.2) } }
  local lens = moved(ql.catalog.get "WFI2033-4723", function(e, n, s) return e + 0.1, n, s end)
  local post, tau = infer(lens, { ess = 200, neighbours = neighbours }), ql.cosmology():distances(0.6575, 1.662).tau100
  for index = 1, 40 do
    local row, model = post[index], post:model(index)
    local images = model:images()
    for _, seen in ipairs(lens.images) do
      local found
      for _, image in ipairs(images) do
        if math.abs(image.east - row["east_" .. seen.label])
          + math.abs(image.north - row["north_" .. seen.label]) < 1e-7 then
          found = image
        end
      end
      near(found.east, seen.east, 5 * seen.sigma)
      near(found.magnification / row["magnification_" .. seen.label], 1, 1e-5)
      near(tau * (1 - row.kappa_ext) / row.h * (found.fermat - images[1].fermat), row["delay_" .. seen.label], 1e-6)
      near(model:at(found).psi, row["psi_" .. seen.label], 1e-6)
    end
  end
  near(post:mean "delay_C", 59.4, 1.5)
  lu.assertEquals(#post:select { ql.cuts.lens_equations(), ql.cuts.positive_shape() }, #post)
  lu.assertTrue(post:diagnostics().p_value > 5 * infer(lens):diagnostics().p_value)
end

-- A plain posterior draws most of its columns again when they are asked for. A massless neighbour prevents that.
function tests.columns_that_are_drawn_again_belong_to_their_rows()
  local far = { { east = 1e3, north = 0, einstein_radius = 0 } }
  for _, options in ipairs { {}, { axis_ratio = ql.uniform(0.5, 1) }, { shear = { strength = ql.uniform(0, 0.3) } },
    { blind = "key", kappa_ext = { 0, 0.1, 0.05, 0.02 } } } do
    options.ess = 300
    local post = infer(mock:with { z_lens = ql.normal(0.5, 0.02) }, options)
    near(post:quantile("lens_residual", 1), 0, 1e-12)
    near(post:mean "delay_D", mock.delays[3].days, 0.2)
    local some = post:select { slope = { 2.05, 3 } }
    lu.assertEquals(some[#some].east_C, some:column("east_C")[#some])
    near(some:quantile("lens_residual", 1), 0, 1e-12)
  end
  local stored, redrawn = infer(mock, { ess = 300, neighbours = far }), infer(mock, { ess = 300 })
  lu.assertAlmostEquals(redrawn:column "m5_sin", stored:column "m5_sin", 1e-9)
end

-- A term may be fixed, normal or neither, about zero or not, and set by other quantities or not. Each enters the linear
-- system in its own way, and the rays must meet at the source whichever it is.
function tests.every_kind_of_prior_on_a_term_solves_the_lens_equations()
  local off_centre, flat = ql.normal(0.004, 0.003), ql.uniform(-0.005, 0.005)
  for _, even_multipoles in ipairs { "tied", "independent" } do
    for _, options in ipairs {
      { multipoles = { [3] = { cos = 0.004, sin = off_centre }, [4] = 0, [5] = 0, [8] = flat } },
      { multipoles = { [2] = { cos = ql.uniform(-0.4, 0.4) }, [4] = 1e-200, [6] = { cos = off_centre, sin = 0.001 } } },
      { third_order = { cos1 = 0.002, sin1 = 0, cos3 = off_centre, sin3 = flat }, shear = { cos = 0.01 } },
      { shear = { angle = ql.uniform(0, 180) }, axis_ratio = ql.normal(0.7, 0.1), third_order = 0 },
    } do
      options.even_multipoles, options.ess, options.quiet = even_multipoles, 20, true
      near(ql.infer(mock, options):quantile("lens_residual", 1), 0, 1e-12)
      near(ql.predict(mock, options):quantile("lens_residual", 1), 0, 1e-12)
    end
  end
end

function tests.no_sample_has_negative_density()
  local flat = support.mock { model = ql.model { slope = 2.05, shape = ql.shapes.ellipse { einstein_radius = 1.3,
    axis_ratio = 0.3 } } }
  local post = infer(flat, { ess = 600, multipoles = { [2] = 0.5, [4] = 0.2, [6] = 0.15, [8] = 0.1 } })
  local lowest = math.huge
  for index = 1, math.min(#post, 500) do
    local galaxy = post:model(index)
    galaxy = ql.model { alpha = galaxy.alpha, shape = galaxy.shape }
    for k = 1, 180 do
      lowest = math.min(lowest, galaxy:at { east = math.sin(k * math.pi / 90),
        north = math.cos(k * math.pi / 90) }.convergence)
    end
  end
  near(lowest, 0.01, 0.01) -- positive, and near enough to zero to show that the limit acts
end

local function weight_with_extra_images(post)
  local extra, total = 0, 0
  for index, weight in ipairs(post:column "weight") do
    local seen = 0
    for _, image in ipairs(post:model(index):images()) do seen = seen + (image.kind == "maximum" and 0 or 1) end
    extra, total = extra + (seen == #post.lens.images and 0 or weight), total + weight
  end
  return extra / total
end

-- The quad's shear cancels its ellipse, and nearly every model through its four images makes six or more. The double's
-- source is just outside the caustic, so many models through its two images make four.
function tests.under_half_a_per_cent_of_the_weight_has_extra_images()
  local near_ring = infer(reference.lenses(1)[265], { ess = 800, third_order = 0 })
  lu.assertTrue(near_ring:ess() >= 800)
  near(weight_with_extra_images(near_ring), 0, 0.005)

  local double = support.mock { source = { east = 0.22, north = 0.14 } }
  lu.assertEquals(#double.images, 2)
  near(weight_with_extra_images(infer(double, { ess = 600, third_order = 0 })), 0, 0.005)
end

-- With an assumed slope, the noise of the evidence table moves every sample together. The ratio has an error of
-- 1 / sqrt(2 seeds), and 3.5 times that is allowed.
function tests.the_mean_scatters_over_seeds_as_ess_says()
  local SEEDS = 120
  for _, lens in ipairs { ql.catalog.get "RXJ1131-1231", ql.catalog.get "WFI2033-4723",
    ql.survey({ n = 1, seed = 8, axis_ratio = 0.45, slope = 1.65 })[1], ql.survey({ n = 1, images = 2 })[1] } do
    local means, variance = {}, 0
    for seed = 1, SEEDS do
      local post = infer(lens, { slope = false, ess = 300, seed = seed })
      local H0 = post:summary "H0"
      means[seed], variance = H0.mean, variance + H0.std ^ 2 / post:ess() / SEEDS
    end
    near(ql.samples { x = means }:summary("x").std / math.sqrt(variance), 1, 3.5 / math.sqrt(2 * SEEDS), lens.name)
  end
end

-- The mean and deviation of H0 from quadlens 1.0.0, with an ess of 200,000.
function tests.real_lenses_agree_with_release_1()
  for name, expected in pairs {
    ["PG1115+080"] = { 83.97, 9.58 },
    ["RXJ1131-1231"] = { 80.41, 6.15 },
    ["WFI2033-4723"] = { 64.22, 6.54 },
    ["HE0435-1223"] = { 105.07, 14.78 },
    ["WGD2038-4008"] = { 73.11, 22.65 },
  } do
    local H0, noise = infer(ql.catalog.get(name), { ess = 20000 }):summary "H0", expected[2] * math.sqrt(1.1 / 20000)
    lu.assertAlmostEquals({ H0.mean, H0.std }, expected, 4 * noise, name)
  end
end

-- Two of its best fits lie close together in one flat valley. The chi2 is release 1's.
function tests.the_search_follows_a_flat_valley()
  near(infer(ql.survey({ n = 1, seed = 40522, slope_error = 0.04 })[1], { ess = 100 }):diagnostics().chi2, 0.252, 0.01)
end

function tests.einstein_radius_comes_in_both_conventions()
  local flat = support.mock { model = ql.model { slope = 2.05, shape = ql.shapes.ellipse { einstein_radius = 1.2,
    axis_ratio = 0.5, angle = 20 } } }
  local post = infer(flat, { axis_ratio = 0.5, position_angle = 20, slope = 2.05, third_order = 0, ess = 1000 })
  near(post:median "ellipse_einstein_radius", 1.2, 0.004)

  -- The circular part's radius, by averaging the ellipse's convergence over the angle.
  local mean = 0
  for k = 1, 360 do
    mean = mean + (0.5 * math.cos(math.rad(k)) ^ 2 + math.sin(math.rad(k)) ^ 2 / 0.5) ^ (-1.05 / 2) / 360
  end
  near(post[1].einstein_radius / post[1].ellipse_einstein_radius, mean ^ (1 / 1.05), 1e-6)
end

function tests.it_says_when_not_to_believe_it()
  lu.assertEquals(infer(pg):diagnostics().warnings, {})
  lu.assertEquals(infer(ql.catalog.get "WGD2038-4008"):diagnostics().warnings, {})
  for _, name in ipairs { "B1608+656", "DESJ0408-5354" } do
    local post = infer(ql.catalog.get(name), { neighbours = {}, ess = 500 })
    lu.assertTrue(post:diagnostics().p_value < 0.001)
    warned(post, "poor fit")
  end
  warned(infer(ql.catalog.get "B1422+231_2002", { ess = 1000 }), "pressed against the lower end")
  warned(infer(pg, { H0 = ql.normal(80, 1) }), "hardly narrower")
  warned(infer(pg, { max_draws = 500 }), "low effective sample size")
  warned(infer(support.mock { errors = false }, { ess = 200 }), "taken as exact")
  local delays = pg.delays
  for _, delay in ipairs(delays) do delay.days = -delay.days end
  warned(infer(pg:with { delays = delays }, { ess = 200, max_draws = 1e5 }), "sign")
  warned(infer(pg:with { galaxy = { east = 2, north = 2 } }, { ess = 200, max_draws = 1e5 }),
    "cannot be a quad around that centre")
  lu.assertStrContains(support.script('ql.infer(ql.catalog.get "B1608+656", { ess = 200 })').err,
    "warning: B1608+656: poor fit")
end

function tests.the_report_names_its_priors()
  local report = tostring(infer(pg:with { slope = false }))
  for _, words in ipairs { "H0", "D_dt", "shear", "2.08 +- 0.16 (the default", "-0.006 +- 0.027 (the lens's own)" } do
    lu.assertStrContains(report, words)
  end
end

function tests.refusals()
  fails("no delays, and H0 needs at least one; ql.predict", infer, mock:with { delays = {} })
  fails("count twice", infer,
    mock:with { delays = { mock.delays[1], mock.delays[2], { from = "B", to = "C", days = 1, sigma = 1 } } })
  fails("memory", infer, pg, { ess = 1e12 })
  fails("did you mean 'kappa_ext'", infer, pg, { kappa = 0.1 })
  fails("orders run from 2 to 8", infer, pg, { multipoles = { [9] = 0.1 } })
  fails("too little freedom", infer, pg,
    { third_order = 0, multipoles = { [3] = 0, [4] = 0, [5] = 0, [6] = 0, [7] = 0, [8] = 0 } })
end

return tests
