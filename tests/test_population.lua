-- ql.joint with a population: its likelihoods against direct integration and fresh inference, and what it learns.
local lu = require "luaunit"
local ql = require "quadlens"
local support = require "support"
local fails, near, warned = support.fails, support.near, support.warned

local tests = {}

local RINGS = {}
for k, edges in ipairs { { 0, 0.25 }, { 0.25, 0.6 }, { 0.6, 1.2 } } do
  RINGS[k] = { aperture = { inner = edges[1], outer = edges[2] }, seeing = 0.15, relative_error = 0.02 }
end

local function quietly(options)
  options = options or {}
  options.quiet = true
  return options
end

local function joint(list, options) return ql.joint(list, quietly(options)) end
local function infer(lens, options) return ql.infer(lens, quietly(options)) end

local function infer_all(lenses, options)
  return ql.map(lenses, function(lens) return infer(lens, options or { ess = 500 }) end)
end

local function normal()
  return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end

local function gauss(x, mean, sigma) return math.exp(-((x - mean) / sigma) ^ 2 / 2) end
local function product_of(z_lens, z_source) return 70 * ql.cosmology():distances(z_lens, z_source).D_dt end

-- The mean and deviation of H0 under a flat prior.
local function integrate(likelihood, step)
  local total, sum, squares = 0, 0, 0
  for H0 = 20 + step / 2, 150, step do
    local weight = likelihood(H0)
    total, sum, squares = total + weight, sum + weight * H0, squares + weight * H0 ^ 2
  end
  return sum / total, math.sqrt(squares / total - (sum / total) ^ 2)
end

-- Within a share of the expected deviation.
local function agrees(result, mean, std, share, what)
  local H0 = result:summary "H0"
  near(H0.mean, mean, share * std, what)
  near(H0.std, std, share * std, what)
end

local function copies(count, options)
  local list = {}
  for k = 1, count do
    options.name, options.z_lens, options.z_source = "l" .. k, 0.4, 2
    list[k] = ql.published(options)
  end
  return list
end

function tests.wide_skewed_and_cut_distances_match_quadrature()
  local K = product_of(0.4, 2)
  local D = K / 70
  local function steps(x)
    return x < 0.6 * D and 0 or x < 0.9 * D and 1 or x < 1.05 * D and 1.3 or x < 2 * D and 0.8 or 0
  end
  for what, case in pairs {
    wide = { 100, { D_dt = ql.normal(D, D / 4) }, function(x) return gauss(x, D, D / 4) end },
    skewed = { 30, { log_D_dt = ql.normal(math.log(D / 2), 0.6), shift = D / 2 },
      function(x) return x > D / 2 and gauss(math.log(x - D / 2), math.log(D / 2), 0.6) / (x - D / 2) or 0 end },
    cut = { 5, { D_dt = ql.uniform(0.8 * D, 1.1 * D) }, function(x) return x > 0.8 * D and x < 1.1 * D and 1 or 0 end },
    histogram = { 3, { D_dt = { edges = { 0.6 * D, 0.9 * D, 1.05 * D, 2 * D }, counts = { 0.3, 0.195, 0.76 } } },
      steps },
  } do
    local mean, std = integrate(function(H0) return case[3](K / H0) ^ case[1] end, 0.01)
    agrees(joint(copies(case[1], case[2])), mean, std, 0.02, what)
  end
end

-- Each lens has its own samples, whose noise averages down: about 0.1 sigma is left.
function tests.distances_given_as_wide_samples_match_quadrature()
  local K, list = product_of(0.4, 2), {}
  for k = 1, 30 do
    local draws = {}
    for i = 1, 2000 do draws[i] = math.abs(K / 70 * (1 + normal() / 4)) end
    list[k] = ql.published { name = "l" .. k, z_lens = 0.4, z_source = 2, D_dt = draws }
  end
  local mean, std = integrate(function(H0) return gauss(K / H0, K / 70, K / 280) ^ 30 end, 0.02)
  agrees(joint(list), mean, std, 0.25)
end

-- With everything but one delay fixed, H0 = h0 x / x0 for the true delay x, whose error is normal.
function tests.posteriors_that_are_wide_and_cut_by_their_prior_multiply_rightly()
  local exact = support.mock { errors = { position = 1e-4, delay = 0.01 } }
  local last = exact.delays[3]
  local fixed = { slope = 2.05, third_order = 0, axis_ratio = 0.7, position_angle = 30 }
  fixed.ess = 4000
  local sharp = infer(exact:with { delays = { last } }, fixed):summary "H0"
  lu.assertTrue(sharp.std < 0.04 * sharp.mean)

  local wide = exact:with {
    delays = { { from = last.from, to = last.to, days = last.days, sigma = 0.35 * last.days } },
  }
  local list = {}
  fixed.ess, fixed.H0 = 2000, ql.uniform(55, 100)
  for seed = 1, 16 do
    fixed.seed = seed
    list[seed] = infer(wide:with { name = "copy " .. seed }, fixed)
  end
  local mean, std = integrate(function(H0)
    return H0 > 55 and H0 < 100 and gauss(sharp.mean / H0, 1, 0.35) ^ 16 or 0
  end, 0.05)
  agrees(joint(list), mean, std, 0.2)
  agrees(joint(list, { slopes = "measured", slope_mean = 2.05, slope_scatter = 0.1 }), mean, std, 0.2)
end

function tests.assumed_slopes_do_not_measure_their_mean()
  local all = infer_all(ql.survey { n = 100, seed = 3 })
  local result = joint(all, { slope_mean = ql.uniform(1.8, 2.4), slope_scatter = 0.16, ess = 2000 })
  -- The flat prior of H0 tilts the mean slope's by (slope - 1)^1.3, to a mean of 2.135.
  near(result:mean "slope_mean", 2.135, 0.02)
  near(result:summary("slope_mean").std, 0.17, 0.01)
  near(result:cdf("H0", 70), 0.5, 0.25)
  lu.assertEquals(result:diagnostics().budget[1].verdict, "still its prior")
  lu.assertTrue(result:diagnostics().budget[1].share > 0.95)
end

function tests.a_chain_keeps_its_correlations()
  local lens = { ql.published { z_lens = 0.745, z_source = 1.789, D_dt = ql.normal(5000, 400) } }
  local function likelihood(H0, Om)
    return gauss(ql.cosmology { H0 = H0, Om = Om }:distances(0.745, 1.789).D_dt, 5000, 400)
  end

  local line, bent = { H0 = {}, Om = {} }, { h = {}, omegam = {}, weight = {}, other = {} }
  for i = 1, 3000 do
    local u, side = normal(), i % 2 * 2 - 1
    line.H0[i], line.Om[i] = 70 - 3 * u, 0.3 + 0.03 * u
    bent.h[i], bent.omegam[i] = 0.72 + 0.05 * side + 0.01 * u, 0.3 - 0.1 * side + 0.01 * u * u
    bent.weight[i], bent.other[i] = i % 3, u
  end
  for chain, names in pairs { [ql.samples(line)] = { "H0", "Om", 1 }, [ql.samples(bent)] = { "h", "omegam", 100 } } do
    local exact = chain:reweight(function(row) return likelihood(names[3] * row[names[1]], row[names[2]]) end)
    local result, Om = joint(lens, { prior = chain }), exact:summary(names[2])
    near(result:mean "Om", Om.mean, 4 * Om.std / math.sqrt(4000))
    agrees(result, names[3] * exact:mean(names[1]), names[3] * exact:summary(names[1]).std, 0.08)
  end
  near(joint(lens, { prior = ql.samples(line) }):mean "Om", 0.276, 0.003)

  warned(joint(lens, { H0 = line.H0, Om = line.Om, ess = 200 }), "prior = chain")
  warned(joint({ ql.published { z_lens = 0.745, z_source = 1.789, D_dt = ql.normal(5400, 5) } },
    { prior = ql.samples(line), ess = 200 }), "effective rows")
  fails("both an option and a column", joint, lens, { prior = ql.samples(line), Om = 0.3 })
  fails("no column that names a parameter", joint, lens, { prior = ql.samples { x = line.Om } })
  fails("column Om", joint, lens, { prior = ql.samples { Om = line.H0 } })
end

function tests.other_widths_give_what_inference_with_them_gives()
  local narrow = { [2] = 0.07, [3] = 0.005, [4] = 0.005, [5] = 0.0025, [6] = 0.0025, [7] = 0.001, [8] = 0.001 }
  for _, images in ipairs { 4, 2 } do
    local lenses = ql.survey { n = 12, seed = 5, images = images, axis_ratio = ql.uniform(0.75, 0.95), shear = 0.025,
      slope_error = 0.03 }
    local own = infer_all(lenses, { ess = 2000 })
    local direct = joint(infer_all(lenses, { ess = 1000, multipoles = narrow, shear = 0.025, third_order = 0.0005 }))
    agrees(joint(own, { ellipticity_width = 0.07, shear_width = 0.025, multipole_scale = 0.5 }), direct:mean "H0",
      direct:summary("H0").std, 0.25, images .. " images")
    agrees(joint(own, { multipole_scale = 1 }), joint(own):mean "H0", joint(own):summary("H0").std, 0.1, "unchanged")
  end
end

function tests.round_galaxies_are_noticed_and_their_widths_learnt()
  local round = infer_all(ql.survey { n = 120, seed = 1, axis_ratio = ql.uniform(0.75, 0.95), shear = 0.02,
    slope_error = 0.03 })
  local plain, free = joint(round), joint(round, { population = "free", mass_sheet = 1, ess = 200 })
  warned(plain, 'population = "free"')
  lu.assertTrue(plain:mean "H0" > 70 + 2.5 * plain:summary("H0").std)
  near(free:mean "H0", 70, 2.5 * free:summary("H0").std)
  -- The root mean square of (1 - q) / (1 + q), over the square root of 2.
  for name, truth in pairs { ellipticity_width = 0.063, shear_width = 0.02, slope_scatter = 0.16 } do
    near(free:mean(name), truth, 3 * free:summary(name).std, name)
    lu.assertTrue(free:summary(name).std < 0.1 * truth)
  end
  lu.assertStrContains(tostring(free), "the lenses' own noise")

  local usual = joint(infer_all(ql.survey { n = 120, shapes = "priors", third_order = 0.001, slope_error = 0.03 }))
  lu.assertEquals(#usual:diagnostics().scatter, 4)
  for _, test in ipairs(usual:diagnostics().scatter) do lu.assertFalse(test.failed, test.name) end
end

local function free_shapes(posteriors, slope_mean, slope_scatter)
  return joint(posteriors, { population = "free", mass_sheet = 1, mass_sheet_scatter = 0, ess = 150,
    slope_mean = slope_mean, slope_scatter = slope_scatter })
end

-- At the default prior's slope, these images need half as much shear again, and that along the galaxy's axis.
function tests.widths_are_right_far_from_the_slope_that_was_assumed()
  local lenses = ql.survey { n = 100, seed = 6, slope = 1.8, axis_ratio = ql.uniform(0.75, 0.95), shear = 0.02 }
  local direct = free_shapes(infer_all(lenses, { ess = 300, slope = 1.8 }))
  local carried = free_shapes(infer_all(lenses), 1.8, 0.01)
  for _, name in ipairs { "H0", "ellipticity_width", "shear_width", "shear_alignment" } do
    near(carried:mean(name), direct:mean(name), 1.5 * direct:summary(name).std, name)
  end
end

function tests.a_shear_that_follows_the_galaxys_axis_is_measured()
  local lenses, k_squared, shear_squared, product = {}, 0, 0, 0
  while #lenses < 60 do
    local k, own = { 0.08 * normal(), 0.08 * normal() }, { 0.03 * normal(), 0.03 * normal() }
    local shear, f = { own[1] + 0.3 * k[1], own[2] + 0.3 * k[2] }, math.sqrt(k[1] ^ 2 + k[2] ^ 2)
    local model = ql.model { slope = 2,
      shape = ql.shapes.ellipse { einstein_radius = 1.2, axis_ratio = (1 - f) / (1 + f),
        angle = math.deg(math.atan(k[2], k[1])) / 2 },
      shear = { strength = math.sqrt(shear[1] ^ 2 + shear[2] ^ 2),
        angle = math.deg(math.atan(shear[2], shear[1])) / 2 } }
    local source = { east = 0.3 * f * normal(), north = 0.3 * f * normal() }
    if #model:images(source) == 4 then
      lenses[#lenses + 1] = ql.simulate { model = model, source = source, z_lens = 0.5, z_source = 2,
        name = "m" .. #lenses, seed = #lenses, errors = { position = 0.003, delay = 0.5 } }
      k_squared, shear_squared = k_squared + f * f, shear_squared + shear[1] ^ 2 + shear[2] ^ 2
      product = product + k[1] * shear[1] + k[2] * shear[2]
    end
  end

  local posteriors = infer_all(lenses, { ess = 300, slope = 2 })
  local alignment = free_shapes(posteriors):summary "shear_alignment"
  near(alignment.mean, product / math.sqrt(k_squared * shear_squared), 2 * alignment.std)
  lu.assertTrue(alignment.low > 0.4)
  fails("shear_alignment", joint, posteriors, { shear_alignment = 1.5 })
end

-- Of 12,000 mock doubles, those whose images' distances have a ratio from 0.1 to 0.2 have a mean slope of 2.113, and
-- those from 0.4 to 0.5 of 2.048, each to 0.005. Here only the lopsided one's delay is known.
function tests.a_lopsided_double_is_taken_to_be_steeper_than_an_even_one()
  local function double(inner, days, sigma)
    return infer(ql.lens { name = "d" .. inner, z_lens = 0.5, z_source = 2, galaxy = { east = 0, north = 0 },
      images = { { label = "A", east = 0, north = 2, sigma = 0.003 },
        { label = "B", east = 0, north = -inner, sigma = 0.003 } },
      delays = { { from = "A", to = "B", days = days, sigma = sigma } } })
  end
  local lopsided, even = double(0.3, 170, 1), double(0.9, 140, 1e4)
  local options = { slope_mean = 2.08, slope_scatter = 0.16 }
  near(math.log(joint({ lopsided, even }, options):mean "H0" / joint({ lopsided }, options):mean "H0"),
    math.log(1.113 / 1.048) / 2, 0.01)
end

-- One flat lens leaves the widths open, so the chains also try those that its images all but exclude.
function tests.widths_far_from_a_lenss_own_make_no_false_peak()
  local lenses = ql.survey { n = 12, seed = 3183, axis_ratio = ql.uniform(0.35, 0.6) }
  lenses[#lenses + 1] = ql.survey({ n = 9 })[9] -- its H0 is known to 30%, and follows its shear closely
  lenses[#lenses + 1] = ql.survey({ n = 30, shear = 0.15 })[30] -- wide multipoles flatten its likelihood
  for _, post in ipairs(infer_all(lenses)) do
    local free = joint({ post }, { population = "free", mass_sheet = 1, slope_mean = 2.08, ess = 100 })
    -- Wider priors move such a lens by up to a fifth. False peaks lie near the ends of the prior, 20 and 150.
    near(free:median "H0", post:median "H0", 0.3 * post:median "H0", post.name)
  end
end

function tests.H0_that_scatter_too_much_are_noticed()
  local list = {}
  for k = 1, 40 do
    list[k] = ql.published { z_lens = 0.4, z_source = 2, D_dt = ql.normal(2000 * (1 + 0.08 * normal()), 80) }
  end
  warned(joint(list), "H0 scatter")
  near(joint(list, { population = "free", mass_sheet = 1, ess = 500 }):mean "mass_sheet_scatter", 0.069, 0.03)
end

function tests.quads_and_doubles_have_widths_of_their_own()
  local quads = infer_all(ql.survey { n = 30, shear = 0.12, slope_error = 0.03 })
  local doubles = infer_all(ql.survey { n = 30, images = 2, seed = 9, shear = 0.02, slope_error = 0.03 })
  local options = { shear_width = ql.log_uniform(0.005, 0.3), ess = 200 }
  lu.assertEquals(joint(doubles, options):columns(), { "h", "H0", "shear_width", "weight" })

  local both = joint(table.move(doubles, 1, 30, 31, quads), options)
  near(both:mean "shear_width", 0.12, 0.035)
  lu.assertTrue(both:mean "shear_width_doubles" < 0.06)
end

function tests.a_photometric_redshift_and_a_far_neighbour_are_carried_through()
  local lens = ql.survey { n = 1, slope_error = 0.03, errors = { position = 0.003, delay = 1, z_lens = 0.04 },
    neighbours = { { distance = 4, einstein_radius = ql.normal(0.3, 0.03), z = 0.15 } } }[1]
  local post = infer(lens, { ess = 8000 })
  for _, options in ipairs { {}, { shear_width = 0.1 } } do
    agrees(joint({ post }, options), post:mean "H0", post:summary("H0").std, 0.06)
  end
  fails("ql.predict", joint, { ql.predict(lens, { ess = 100, quiet = true }) })
end

local function with_rings(options)
  options.kinematics, options.slope_error, options.kappa_ext = RINGS, 0.03, ql.normal(0.02, 0.02)
  return ql.survey(options)
end

function tests.a_populations_sheet_anisotropy_and_cosmology_give_what_inference_with_them_gives()
  local lenses, other = with_rings { n = 4, mass_sheet = 0.9, anisotropy = 0.2 }, ql.cosmology { Om = 0.6 }
  local direct = joint(infer_all(lenses, { ess = 3000, radial = "mass_sheet", mass_sheet = ql.normal(0.92, 0.04),
    anisotropy = ql.normal(0.2, 0.05), cosmology = other }))
  local shared = { mass_sheet = 0.92, mass_sheet_scatter = 0.04, anisotropy_mean = 0.2, anisotropy_scatter = 0.05,
    Om = 0.6 }
  -- With no sheet, these dispersions drag the other quantities away, and the likelihood is extrapolated back.
  for radial, share in pairs { mass_sheet = 0.2, power_law = 0.5 } do
    agrees(joint(infer_all(lenses, { ess = 3000, radial = radial, kinematics = true }), shared), direct:mean "H0",
      direct:summary("H0").std, share, radial)
  end

  local free = infer_all(lenses, { ess = 3000, radial = "free" })
  direct = joint(infer_all(lenses, { ess = 3000, radial = "free", anisotropy = ql.normal(0.2, 0.05),
    cosmology = other }))
  agrees(joint(free, { anisotropy_mean = 0.2, anisotropy_scatter = 0.05, Om = 0.6 }), direct:mean "H0",
    direct:summary("H0").std, 0.2, "free")
  agrees(joint(free, { radial_shift = 0 }), joint(free):mean "H0", joint(free):summary("H0").std, 0.2, "unchanged")
  warned(joint(free, { mass_sheet = 0.9 }), "mass_sheet has no effect")
  fails("another kind of anisotropy", joint, free, { anisotropy_mean = { r_ani = 1 } })
end

function tests.dispersions_measure_a_shared_sheet()
  local lenses = with_rings { n = 30, mass_sheet = 0.85, anisotropy = ql.normal(-0.05, 0.05) }
  local result = joint(infer_all(lenses, { ess = 500, radial = "mass_sheet" }), { population = "free", ess = 200 })
  for name, truth in pairs { H0 = 70, mass_sheet = 0.85, anisotropy_mean = -0.05, mass_sheet_trend = 0 } do
    near(result:mean(name), truth, 3 * result:summary(name).std, name)
  end
  lu.assertTrue(result:summary("mass_sheet").std < 0.03)
end

local function galaxy(changes)
  local options = { z_lens = 0.4, z_source = 2, einstein_radius = 1.2, slope = 2.05, light = { r_eff = 0.9 },
    kinematics = { { sigma_v = 235, error = 12, aperture = { outer = 0.6 }, seeing = 0.7 } } }
  for key, value in pairs(changes) do options[key] = value or nil end
  return options
end

local function dispersion(anisotropy)
  return ql.dispersion { z_lens = 0.4, z_source = 2, einstein_radius = 1.2, slope = 2.05, light = { r_eff = 0.9 },
    aperture = { outer = 0.6 }, seeing = 0.7, anisotropy = anisotropy }
end

function tests.a_published_lens_with_kinematics_matches_quadrature()
  local K, models = product_of(0.4, 2), {}
  for k = -8, 8 do models[k] = dispersion(0.1 + 0.05 * k) end
  local mean, std = integrate(function(H0)
    local sum = 0
    for kappa = -0.015, 0.15, 0.01 do
      for score = -4, 4, 0.4 do
        local variance = math.log(1 + (0.06 / 0.95) ^ 2)
        local t = 0.95 * math.exp(score * math.sqrt(variance) - variance / 2) * (1 - kappa)
        local weight = gauss(score, 0, 1) * gauss(t * K / H0, 1800, 90)
        for k = -8, 8, weight > 1e-9 and 1 or 99 do
          sum = sum + weight * gauss(k, 0, 2) * gauss(235, math.sqrt(t) * models[k], 12)
        end
      end
    end
    return sum
  end, 1)

  local options = galaxy { D_dt = ql.normal(1800, 90), power_law = true, kappa_ext = ql.uniform(-0.02, 0.15) }
  local shared = { mass_sheet = 0.95, mass_sheet_scatter = 0.06, anisotropy_mean = 0.1, anisotropy_scatter = 0.1 }
  agrees(joint({ ql.published(options) }, shared), mean, std, 0.02, "a population's anisotropy")
  options.anisotropy, shared.anisotropy_mean, shared.anisotropy_scatter = ql.normal(0.1, 0.1), nil, nil
  agrees(joint({ ql.published(options) }, shared), mean, std, 0.02, "its own")
end

function tests.a_lens_with_no_delays_measures_the_sheet()
  local timed = ql.published { z_lens = 0.5, z_source = 2, D_dt = ql.normal(product_of(0.5, 2) / 70, 3) }
  local sigma_v = math.sqrt(0.8) * dispersion { r_ani = 1 }
  local untimed = ql.published(galaxy { anisotropy = { r_ani = 1 },
    kinematics = { { sigma_v = sigma_v, error = 0.01 * sigma_v, aperture = { outer = 0.6 }, seeing = 0.7 } } })
  local result = joint({ untimed, timed }, { mass_sheet = ql.uniform(0.5, 1.5) })
  agrees(result, 56.03, 1.12, 0.08)
  lu.assertTrue(result:lenses()[1].no_delays and not result:lenses()[1].tension)
  warned(joint({ untimed }), "H0 is only its prior")

  local path = support.folder() .. "/untimed.fits"
  untimed:save(path)
  lu.assertEquals(tostring(ql.load(path)), tostring(untimed))
  lu.assertEquals(joint({ ql.load(path), timed }, { mass_sheet = ql.uniform(0.5, 1.5) }):column "H0",
    result:column "H0")
end

function tests.published_refuses_what_would_be_wrong()
  fails("power_law = true", ql.published, galaxy { D_dt = ql.normal(2000, 100) })
  fails("power_law = true", ql.published, { z_lens = 0.4, z_source = 2, D_dt = ql.normal(2000, 100), kappa_ext = 0.1 })
  fails("slope", ql.published, galaxy { slope = false })
  fails("light", ql.published, galaxy { light = false })
  fails("at least kinematics", ql.published, galaxy { kinematics = false })
  fails("anisotropy_grid", ql.published, galaxy { anisotropy_grid = { 2, 1 } })
  fails("shear_width", joint, { ql.published(galaxy {}) }, { shear_width = 0 })
  fails("population", joint, { ql.published(galaxy {}) }, { population = "all" })
end

-- The chain's own error is 0.2 in the median, and 4% in each half of the interval.
function tests.tdcosmo_iv_comes_out_as_published()
  local entries, about = ql.catalog.published "TDCOSMO"
  local H0 = joint(ql.map(entries, ql.published), { H0 = ql.uniform(1, 150), Om = ql.normal(0.298, 0.022), ess = 1500,
    mass_sheet = ql.uniform(0.5, 1.5), mass_sheet_trend = ql.uniform(-1, 1),
    mass_sheet_scatter = ql.log_uniform(0.001, 0.5), anisotropy_mean = { r_ani = ql.log_uniform(0.1, 5) },
    anisotropy_scatter = ql.log_uniform(0.01, 1) }):summary "H0"
  near(H0.median, about.H0.median, 1)
  near(H0.high - H0.median, about.H0.plus, 0.15 * about.H0.plus)
  near(H0.median - H0.low, about.H0.minus, 0.15 * about.H0.minus)
  lu.assertEquals(#ql.map(ql.catalog.published "SLACS", ql.published), 33)
end

function tests.a_reduced_posterior_gives_the_same_result()
  local lenses, folder = with_rings { n = 3, seed = 4 }, support.folder()
  local whole = { infer(lenses[1], { blind = "k" }), infer(lenses[2], { radial = "free", blind = "k" }),
    infer(lenses[3], { radial = "mass_sheet", blind = "k" }):select { slope = { 1.5, 2.5 } } }
  local reduced = ql.map(whole, function(post) return post:reduce() end)
  for k, post in ipairs(reduced) do
    post:save(folder .. "/" .. k .. ".fits")
    reduced[k] = ql.load(folder .. "/" .. k .. ".fits")
    near(reduced[k]:median "H0", whole[k]:median "H0", 0.05 * whole[k]:summary("H0").std)
  end

  for _, options in ipairs { {}, { Om = 0.4, mass_sheet = 0.95 }, { population = "free", ess = 100 } } do
    local expected, found = joint(whole, options), joint(reduced, options)
    lu.assertEquals(found:column "H0", expected:column "H0")
    lu.assertEquals(tostring(found), tostring(expected))
  end
  lu.assertStrContains(tostring(reduced[1]), "BLINDED")
  fails("after it was reduced", joint, { reduced[1]:select { H0 = { 0, 70 } } })
  fails("same lens", joint, { reduced[1], whole[1] })
  fails("too few to use", joint, { infer(lenses[1], { max_draws = 5 }):reduce() })
  fails("ql.infer", whole[1].reduce, ql.samples { H0 = { 1, 2 } })
end

function tests.a_damaged_reduced_posterior_is_refused()
  local path = support.folder() .. "/reduced.fits"
  infer(ql.survey { n = 1 }[1]):reduce():save(path)
  local unsummed = support.read(path):gsub("CHECKSUM=", "COMMENT  "):gsub("DATASUM =", "COMMENT  ")
  for _, item in ipairs { "true", '"1"', "[1]" } do
    support.write(path, (unsummed:gsub('("marginal": %[)([^,]+)', function(opening, number)
      return opening .. item .. (" "):rep(#number - #item)
    end)))
    fails("its likelihood is damaged", joint, { ql.load(path) })
  end
end

function tests.a_log_uniform_prior_has_its_closed_form()
  local prior = ql.log_uniform(0.1, 5)
  near(prior.mean, 4.9 / math.log(50), 1e-12)
  local result = joint({ ql.published(galaxy {}) }, { H0 = ql.log_uniform(10, 1000) })
  lu.assertAlmostEquals({ result:quantile("H0", 0.25), result:median "H0" }, { 10 ^ 1.5, 100 }, 0.3)
  fails("low", ql.log_uniform, 0, 1)
  fails("high", ql.log_uniform, 2, 1)
end

-- Its delays are no longer than their errors, so the upper end of the prior of H0 cuts through its samples.
function tests.a_posterior_that_is_cut_by_its_prior_is_fitted_for_every_seed()
  local lens = ql.survey({ n = 3, seed = 1176 })[3]
  local expected = ql.infer(lens, { slope = ql.normal(1.9, 0.1), third_order = 0, quiet = true }):summary "H0"
  for seed = 278, 282 do
    local post = ql.infer(lens, { ess = 1000, third_order = 0, seed = seed, quiet = true }):reduce()
    local reweighted = ql.joint({ post }, { slope_mean = 1.9, slope_scatter = 0.1, quiet = true })
    near(reweighted:mean "H0", expected.mean, 4 * expected.std * math.sqrt(2 / 1000))
  end
end

return tests
