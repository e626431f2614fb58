-- Forward models and mocks.
local lu = require "luaunit"
local ql = require "quadlens"
local reference, support = require "reference", require "support"
local fails, near = support.fails, support.near

local tests = {}

local function kinds(model, east, north)
  local letters = {}
  for i, image in ipairs(model:images { east = east, north = north }) do letters[i] = image.kind:sub(1, 3) end
  return table.concat(letters, " ")
end

local function sphere(alpha, shear)
  return ql.model { alpha = alpha, shape = ql.shapes.ellipse { einstein_radius = 1 },
    shear = { strength = shear or 0, angle = 0 } }
end

function tests.every_reference_image_at_any_size()
  for _, row in ipairs(reference.quads()) do
    local tau = ql.cosmology():distances(row.z_lens, row.z_source).tau100 * 100 / row.H0
    for _, scale in ipairs { 1, 1e-6, 1e5 } do
      local images = reference.model(row, scale):images()
      lu.assertEquals(#images, row.gamma < 2 and 5 or 4)
      for i = 1, 4 do
        near(images[i].east / scale, -row["x" .. i], 1e-10)
        near(images[i].north / scale, row["y" .. i], 1e-10)
        near(images[i].magnification / row["mu" .. i], 1, 1e-7)
        near(tau * (images[i].fermat - images[1].fermat) / scale ^ 2, row["dt" .. i], 1e-8 * (1 + row["dt" .. i]))
        lu.assertEquals(images[i].kind, i <= 2 and "minimum" or "saddle")
      end
    end
  end
end

function tests.the_isothermal_sphere_has_its_closed_form()
  local images = sphere(1):images { east = 0.3, north = 0 }
  lu.assertAlmostEquals({ #images, images[1].east, images[2].east }, { 2, 1.3, -0.7 }, 1e-13)
  lu.assertAlmostEquals({ images[1].magnification, images[2].magnification }, { 1.3 / 0.3, -0.7 / 0.3 }, 1e-12)
  near(images[2].fermat - images[1].fermat, 0.6, 1e-13)
end

function tests.counts_on_axes_and_at_the_centre()
  lu.assertEquals(kinds(sphere(1), 1.5, 0), "min")
  lu.assertEquals(kinds(sphere(0.7), 5, 0), "min sad")
  lu.assertEquals(kinds(sphere(1.3), 0.1, 0), "min sad max")
  lu.assertEquals(kinds(sphere(1, 0.1), 0, 0), "min min sad sad")
  lu.assertEquals(kinds(sphere(1.2, 0.1), 0, 0), "min min sad sad max")
  lu.assertEquals(kinds(sphere(1.0001, 0.1), 0.01, 0), "min min sad sad max")
  -- The cusps lie at 2 shear / (1 -+ shear).
  for _, cusp in ipairs { { 0, 0.2 / 0.9 }, { 0.2 / 1.1, 0 } } do
    lu.assertEquals(kinds(sphere(1, 0.1), cusp[1] * (1 - 1e-7), cusp[2] * (1 - 1e-7)), "min min sad sad")
    lu.assertEquals(kinds(sphere(1, 0.1), cusp[1] * (1 + 1e-7), cusp[2] * (1 + 1e-7)), "min sad")
  end
  -- The radial caustic of r^1.5 / 1.5 lies at 1/4.
  lu.assertEquals(kinds(sphere(1.5), 0.25 - 1e-9, 0), "min sad max")
  lu.assertEquals(kinds(sphere(1.5), 0.25 + 1e-9, 0), "min")
end

-- From a source at the centre out past the radial caustic, where the lone central image cannot be assumed.
function tests.central_images_of_flat_ellipses_solve_the_lens_equation()
  for trial = 1, 400 do
    local model = ql.model { alpha = 1.1 + 0.8 * math.random(), shear = { strength = 0.3 * math.random(), angle = 0 },
      shape = ql.shapes.ellipse { einstein_radius = 1, axis_ratio = 0.15 + 0.85 * math.random(), angle = trial } }
    local source, index = { east = math.random() - 0.5, north = 0.05 + 0.5 * math.random() ^ 3 }, 0
    for _, image in ipairs(model:images(source)) do
      index = index + (image.kind == "saddle" and -1 or 1)
      lu.assertAlmostEquals(model:at(image).source, source, 1e-12)
    end
    lu.assertEquals(index, 1, "trial " .. trial)
  end
end

function tests.mirror_images_arrive_together_and_the_western_one_comes_first()
  for trial = 1, 100 do
    local shape = ql.shapes.ellipse { einstein_radius = 1, axis_ratio = 0.5 + 0.3 * math.random() }
    local images = ql.model { slope = 1.8 + 0.4 * math.random(), shape = shape }:images { east = 0, north = 0.02 }
    lu.assertEquals(images[1].fermat, images[2].fermat, "trial " .. trial)
    lu.assertTrue(images[1].east < 0 and images[2].east > 0, "trial " .. trial)
  end
end

function tests.a_plain_ellipse_is_the_same_model_as_one_with_further_options()
  local source = { east = 0.03, north = -0.05 }
  local options = { slope = 1.9, shear = { strength = 0.05, angle = 400 },
    shape = ql.shapes.ellipse { einstein_radius = 1.2, axis_ratio = 0.7, angle = -200 } }
  local plain, shown, read = ql.model(options):images(source), tostring(ql.model(options)), ql.model(options)
  lu.assertEquals({ read.shear, read.centre, read.neighbours }, { options.shear, { east = 0, north = 0 }, {} })
  lu.assertEquals(read:images(source), plain)

  options.mass_sheet = 1
  lu.assertEquals({ ql.model(options):images(source), tostring(ql.model(options)) }, { plain, shown })
end

function tests.plain_options_are_held_to_their_limits()
  local shape = ql.shapes.ellipse { einstein_radius = 1, axis_ratio = 0.02, angle = 0 }
  for _, radius in ipairs { 0, 0 / 0, math.huge, "1" } do
    fails("einstein_radius must be", ql.shapes.ellipse, { einstein_radius = radius, axis_ratio = 1, angle = 0 })
  end
  fails("axis_ratio must be", ql.shapes.ellipse, { einstein_radius = 1, axis_ratio = 0.0199, angle = 0 })
  fails("shear.strength must be", ql.model, { shape = shape, shear = { strength = 1, angle = 0 } })
  fails("shear.angle must be", ql.model, { shape = shape, shear = { strength = 0.1 } })
  fails("not both", ql.model, { shape = shape, slope = 2, alpha = 1 })
  fails("did you mean 'slope'", ql.model, { shape = shape, slop = 2 })
  fails("source.north must be", kinds, sphere(1), 0, 2e9)
end

function tests.a_ring_is_named()
  for _, alpha in ipairs { 0.8, 1, 1.2 } do fails("Einstein ring", kinds, sphere(alpha), 0, 0) end
end

-- The search in angle and the search over tiles share no code but the potential.
function tests.two_solvers_agree_and_obey_the_index_theorem()
  math.randomseed(1)
  for trial = 1, support.sanitized and 150 or 600 do
    local options = { alpha = 0.5 + math.random(),
      shear = { strength = 0.3 * math.random(), angle = 180 * math.random() },
      shape = ql.shapes.ellipse { einstein_radius = 1, axis_ratio = 0.3 + 0.7 * math.random(),
      angle = 180 * math.random() }
        + ql.shapes.fourier { cos = { [3] = 0.01 * math.random(), [6] = 0.002 * math.random() } } }
    local source = { east = 0.9 * (math.random() - 0.5) * (trial % 3), north = 0.4 * (math.random() - 0.5) }
    local model, index = ql.model(options), 0
    options.third_order = { 1e-15, 0, 0, 0 }
    local images, again = model:images(source), ql.model(options):images(source)
    lu.assertEquals(#again, #images, "trial " .. trial)
    for i, image in ipairs(images) do
      index = index + (image.kind == "saddle" and -1 or 1)
      near(again[i].east, image.east, 1e-8)
      if math.abs(image.east) > 1e-30 then lu.assertAlmostEquals(model:at(image).source, source, 1e-9) end
    end
    lu.assertEquals(index, options.alpha > 1 and 1 or 0, "trial " .. trial)
  end
end

function tests.perturbations_have_the_stated_potential()
  local model = ql.model { shape = ql.shapes.fourier { constant = 1 }, centre = { east = 2, north = 0 },
    third_order = { 0.001, 0.002, 0.003, 0.004 },
    neighbours = { { east = 5, north = 1, einstein_radius = 0.5 } } }
  local r, angle = 1.3, 0.7
  local at = { east = 2 + r * math.sin(angle), north = r * math.cos(angle) }
  near(model:at(at).psi, r + 0.5 * math.sqrt((at.east - 5) ^ 2 + (at.north - 1) ^ 2)
    + r ^ 3 * (0.001 * math.cos(angle) + 0.002 * math.sin(angle) + 0.003 * math.cos(3 * angle)
    + 0.004 * math.sin(3 * angle)), 1e-13)
  near(model:at(at).source.east,
    at.east - (model:at { east = at.east + 1e-6, north = at.north }.psi - model:at(at).psi) / 1e-6, 1e-5)
end

function tests.a_function_gives_the_same_images_as_its_shape()
  local source, shear = { east = 0.03, north = 0.08 }, { strength = 0.15, angle = 66 }
  local boxy = ql.model { alpha = 1.1, shear = shear, shape = ql.shapes.boxy { beta = -0.25, delta = -0.15,
    angle = 32 } }
  local own = ql.model { alpha = 1.1, shear = shear, shape = function(degrees)
    return (1 + 0.15 * math.cos(math.rad(2 * (degrees - 32)))) ^ -0.25
  end }
  lu.assertAlmostEquals(own:images(source), boxy:images(source), 1e-10)
  local ripple = function(degrees) return 0.001 * math.cos(math.rad(4 * degrees)) end -- its mean is 0
  local round = ql.shapes.fourier { constant = 1 }
  lu.assertAlmostEquals(ql.model { shear = shear, shape = round + ripple }:images(source),
    ql.model { shear = shear, shape = ql.shapes.fourier { constant = 1, cos = { [4] = 0.001 } } }:images(source), 1e-10)
  fails("in degrees, not radians", ql.model, { shape = function(angle) return 1 + 0.1 * math.cos(2 * angle) end })
  fails("value at 0 degrees", ql.model, { shape = function() return 0 / 0 end })
  fails("positive at every angle", kinds, ql.model { shape = ql.shapes.fourier { constant = 1, cos = { [2] = 1.5 } } },
    0.1, 0)
end

function tests.the_first_simulation_of_the_paper()
  local lens = ql.simulate { z_lens = 0.31, z_source = 1.722, cosmology = ql.cosmology { H0 = 72 },
    model = ql.model { shear = { strength = 0.2, angle = 36 }, shape = ql.shapes.boxy { beta = 1, delta = 0.07,
    angle = 45 } },
    source = { east = 0.09 * math.sin(math.rad(40)), north = 0.09 * math.cos(math.rad(40)) } }
  -- From an independent NumPy implementation.
  for i, row in ipairs { { 1.12913, -0.72459, 0 }, { -0.93162, 0.94931, 0.17278 }, { 0.54857, 0.65228, 12.93958 },
    { -0.45529, -0.53451, 19.26747 } } do
    lu.assertAlmostEquals({ lens.images[i].east, lens.images[i].north, i > 1 and lens.delays[i - 1].days or 0 }, row,
      1e-5)
  end
end

function tests.noise_is_seeded_and_has_its_stated_size()
  local exact, pulls = support.mock().delays[3].days, {}
  for seed = 1, 400 do pulls[seed] = (support.mock { noise = true, seed = seed }.delays[3].days - exact) / 0.5 end
  local summary = ql.samples { x = pulls }:summary "x"
  lu.assertAlmostEquals({ summary.mean, summary.std }, { 0, 1 }, 0.15)
  lu.assertEquals(support.mock { noise = true }.images, support.mock { noise = true }.images)
  near(support.mock { kappa_ext = 0.1 }.delays[3].days, 0.9 * exact, 1e-10)
  lu.assertEquals(#support.mock { source = { east = 0.7, north = 0 } }.images, 2)
end

function tests.a_survey_grows_without_changing()
  lu.assertEquals(ql.survey { n = 3, seed = 5 }[2].images, ql.survey { n = 7, seed = 5 }[2].images)
  fails("hardly ever make a quad", ql.survey, { n = 1, axis_ratio = 1, shear = 0 })
end

return tests
