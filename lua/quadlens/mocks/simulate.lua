-- A mock lens from a model and a source.
local check = require "quadlens.support.check"
local cosmology = require "quadlens.base.cosmology"
local lens = require "quadlens.lens.lens"
local model = require "quadlens.lens.model"
local notices = require "quadlens.support.notices"
local priors = require "quadlens.base.priors"
local profiles = require "quadlens.mocks.profiles"
local provenance = require "quadlens.support.provenance"

local simulate = {}

local WHERE, LABELS = "ql.simulate", { "A", "B", "C", "D" }

---@class ql.Errors
---@field position? number of each image coordinate, in arcsec
---@field galaxy? number of each of the galaxy's coordinates; default: as for the images
---@field delay? number of each delay from the first image, in days; independent
---@field neighbour? number of each neighbour's Einstein radius, in arcsec; without it, ql.simulate's lens is not told
---of the model's neighbours
---@field z_lens? number of a photometric redshift

---@class ql.SimulateOptions
---@field model ql.Model the lens
---@field source? { east: number, north: number } default: the model's own
---@field z_lens? number|ql.Prior the galaxy's redshift; default the model's. From a prior the true one is drawn, and
---the lens gets the prior
---@field z_source? number the quasar's; default the model's
---@field cosmology? ql.Cosmology with the true H0; default H0 = 70, flat, Om = 0.3
---@field kappa_ext? number a mass sheet, which shortens the delays by 1 - kappa_ext; default 0
---@field errors? ql.Errors the error bars; default none
---@field noise? boolean whether to scatter the data by their errors; default true
---@field seed? integer of the noise and the profile; default 2002
---@field name? string default "mock"
---@field radial? "power_law"|"mass_sheet"|"stars_and_halo"|"free" the model from whose priors a profile is drawn
---@field mass_sheet? number|ql.Prior the internal mass-sheet factor; alone, it implies radial = "mass_sheet"
---@field mass_to_light_gradient? number|ql.Prior as for ql.infer
---@field halo_cusp? number|ql.Prior likewise
---@field halo_radius? number|ql.Prior likewise
---@field bend? number likewise
---@field bend_length? number likewise
---@field kinematics? ql.MockDispersion[] the dispersions to measure
---@field light? ql.Light|ql.Light[] which kinematics and "stars_and_halo" need; the true r_eff is its prior's mean
---@field anisotropy? number|ql.Prior|table as for ql.infer; default 0
local OPTIONS = profiles.with_options { "model", "source", "z_lens", "z_source", "cosmology", "kappa_ext", "errors",
  "noise", "seed", "name" }
local PROFILE_TRIES = 256

---@param value any
---@param where string
---@return ql.Errors
function simulate.read_errors(value, where)
  local errors = {}
  where = where .. ": errors"
  for name, sigma in pairs(check.options(value, where, { "position", "galaxy", "delay", "neighbour", "z_lens" })) do
    errors[name] = check.number(sigma, where .. "." .. name, { min = 0 })
  end

  errors.position, errors.delay = errors.position or 0, errors.delay or 0
  errors.galaxy = errors.galaxy or errors.position
  return errors
end

---@param images ql.ModelImage[]
---@return ql.ModelImage[] all but the maxima, which are too faint to see
function simulate.visible(images)
  local visible = {}
  for _, image in ipairs(images) do
    if image.kind ~= "maximum" then visible[#visible + 1] = image end
  end
  return visible
end

---The images that an observer would list. A second galaxy adds a saddle beside its own centre, which is dropped if it
---has under half the flux of any other image.
---@param images ql.ModelImage[]
---@param m table the model's state
---@return ql.ModelImage[] seen
---@return ql.ModelImage[] dropped
function simulate.observable(images, m)
  local seen, dropped = simulate.visible(images), {}

  -- Without a neighbour's own images there are as many saddles as minima.
  local excess = 0
  for _, image in ipairs(seen) do excess = excess + (image.kind == "saddle" and 1 or -1) end
  if excess < 1 or excess > #m.neighbours or excess >= #seen then return seen, dropped end

  local by_flux = table.move(seen, 1, #seen, 1, {})
  table.sort(by_flux, function(a, b) return math.abs(a.magnification) < math.abs(b.magnification) end)
  if math.abs(by_flux[excess].magnification) > math.abs(by_flux[excess + 1].magnification) / 2 then
    return seen, dropped
  end

  for k = 1, excess do
    if by_flux[k].kind == "saddle" then dropped[#dropped + 1] = table.remove(seen, check.position(seen, by_flux[k])) end
  end
  return seen, dropped
end

---A redshift as it is measured, which stays between the observer and the source.
---@param z_lens number
---@param z_source number
---@param sigma? number
---@param normal fun(): number
---@return number|table
function simulate.measured_redshift(z_lens, z_source, sigma, normal)
  if not sigma then return z_lens end
  return priors.normal_data(math.max(0.01 * z_source, math.min(0.99 * z_source, z_lens + sigma * normal())), sigma)
end

---The data of a lens, as ql.lens takes them.
---@param images ql.ModelImage[] two or four
---@param centre ql.Position
---@param days_per_fermat number
---@param errors ql.Errors
---@param normal fun(): number
---@return table
function simulate.observe(images, centre, days_per_fermat, errors, normal)
  local function measured(at, sigma, label)
    return { label = label, east = at.east + sigma * normal(), north = at.north + sigma * normal(), sigma = sigma }
  end
  local data = { galaxy = measured(centre, errors.galaxy), images = {}, delays = {} }
  for i, image in ipairs(images) do
    data.images[i] = measured(image, errors.position, LABELS[i])
    if i > 1 then
      data.delays[i - 1] = { from = "A", to = LABELS[i], sigma = errors.delay,
        days = days_per_fermat * (image.fermat - images[1].fermat) + errors.delay * normal() }
    end
  end
  return data
end

---Draws the true redshift from its prior, if it has one.
---@param options ql.SimulateOptions
---@param m table
---@param name string
---@return { z_lens: number, z_source: number, prior: table? }
local function read_redshifts(options, m, name)
  local z_lens, z_source, prior = lens.read_redshifts(options.z_lens or m.z_lens, options.z_source or m.z_source, WHERE)
  local random = prior
    and provenance.generator(provenance.stream(provenance.seed(options.seed, WHERE), name .. " z_lens", "simulate"))
  for _ = 1, prior and 1000 or 0 do
    local drawn = priors.at_score(prior, random.normal())
    if drawn > 0 and drawn < z_source then
      z_lens = drawn
      break
    end
  end

  if m.z_lens and (m.z_lens ~= z_lens or m.z_source ~= z_source) then
    check.fail("%s: the model has z_lens = %g and z_source = %g; leave the redshifts out of one or the other", WHERE,
      m.z_lens, m.z_source)
  end
  return { z_lens = z_lens, z_source = z_source, prior = prior }
end

---@param m table
---@param source table
---@return ql.ModelImage[]
local function images_of(m, source)
  local images, dropped = simulate.observable(model.type:wrap(m):images(source), m)
  if #images ~= 2 and #images ~= 4 then
    check.fail("%s: a lens needs two or four images, and this source has %d (central maxima aside)%s", WHERE, #images,
      #images < 2 and "; move it closer to the galaxy's centre" or "")
  end

  for _, image in ipairs(dropped) do
    notices.warn(("%s: a neighbour makes a further faint image at east %.3f, north %.3f (magnification %.2g), "
      .. "which is left out"):format(WHERE, image.east, image.north, image.magnification))
  end
  return images
end

---@param m table
---@param sigma number of their Einstein radii
---@param normal fun(): number
---@return ql.Neighbour[]
local function measured_neighbours(m, sigma, normal)
  local list = model.type:wrap(m).neighbours
  for _, neighbour in ipairs(list) do
    neighbour.einstein_radius = priors.normal_data(math.max(0, neighbour.einstein_radius + sigma * normal()), sigma)
    neighbour.position_angle = neighbour.axis_ratio and (neighbour.position_angle or 0)
    for _, axis in ipairs(neighbour.sigma and { "east", "north" } or {}) do
      neighbour[axis] = neighbour[axis] + neighbour.sigma * normal()
    end
  end
  return list
end

---@param options ql.SimulateOptions
---@param subject { name: string, images: ql.ModelImage[] }
---@return fun(): number
local function noise_for(options, subject)
  local has_errors = options.errors or options.kinematics
  if options.noise == true and not has_errors then
    check.fail("%s: noise needs errors, as in errors = { delay = 1 }", WHERE)
  end
  if not (check.boolean(options.noise, WHERE .. ": noise", true) and has_errors) then
    return function() return 0 end
  end
  local seed = provenance.seed(options.seed, WHERE)
  return provenance.generator(provenance.stream(seed, lens.identity(subject), "simulate")).normal
end

---@param options ql.SimulateOptions
---@param facts MockGalaxy without its light and its stream
---@param name string
---@return table? plan
---@return table<string, number>? profile nothing for a power law that has no stars
local function draw_profile(options, facts, name)
  local own_sheet = facts.model.mass_sheet
  if own_sheet and (options.mass_sheet or options.radial) then
    check.fail("%s: the model has a mass_sheet of its own, so leave out radial and mass_sheet", WHERE)
  end

  local plan = profiles.read(options, WHERE, { anisotropy = 0, mass_sheet = own_sheet })
  if not plan.light and (plan.measurements or plan.radial == "stars_and_halo") then
    check.fail("%s: %s the galaxy's light, as in light = { r_eff = 1.2 }", WHERE,
      plan.measurements and "kinematics need" or 'radial = "stars_and_halo" needs')
  end
  if plan.radial == "power_law" and not plan.light then return nil end

  facts.light = plan.light
  facts.stream = provenance.stream(provenance.seed(options.seed, WHERE), name .. " profile", "simulate")
  return plan, profiles.draw(plan, facts, PROFILE_TRIES) or profiles.refuse(plan)
end

---Observes a model: a quad or a double, with images from A on in order of arrival, delays from A, and its `truth`.
---With `radial`, the images stay the model's, and the delays and dispersions are those of a profile with its slope.
---@param options ql.SimulateOptions
---@return ql.Lens
function simulate.simulate(options)
  options = check.options(options, WHERE, OPTIONS)
  local m = model.state(options.model, WHERE .. ": model")
  local name = check.text(options.name or "mock", WHERE .. ": name")
  local redshifts, errors = read_redshifts(options, m, name), simulate.read_errors(options.errors, WHERE)
  local universe = cosmology.from_option(options.cosmology or m.cosmology, WHERE)
  local kappa_ext = check.number(options.kappa_ext, WHERE .. ": kappa_ext", { default = 0, below = 1 })
  local source = lens.read_position(options.source or m.source, WHERE .. ": source", { "east", "north" })
  if redshifts.prior and errors.z_lens then check.fail("%s: give z_lens a prior or errors.z_lens, not both", WHERE) end

  m = model.at_redshifts(m, redshifts, universe, WHERE)
  local images, distances = images_of(m, source), cosmology.distances(universe, redshifts)
  local normal = noise_for(options, { name = name, images = images })
  local plan, profile = draw_profile(options, { model = m, kappa_ext = kappa_ext, distances = distances }, name)
  local sheet = profile and not m.mass_sheet and profile.mass_sheet or 1 -- the model's own is in its images
  local days_per_fermat = distances.tau100 * 100 / universe.H0 * (1 - kappa_ext) * sheet
  local data = simulate.observe(images, m.centre, days_per_fermat, errors, normal)

  data.name, data.z_source = name, redshifts.z_source
  data.z_lens = redshifts.prior or simulate.measured_redshift(redshifts.z_lens, data.z_source, errors.z_lens, normal)
  data.neighbours = errors.neighbour and measured_neighbours(m, errors.neighbour, normal)
  data.truth = {
    H0 = universe.H0, D_dt = distances.D_dt, slope = 3 - m.alpha, kappa_ext = kappa_ext, shear = m.shear.strength,
    shear_angle = m.shear.angle, source_east = source.east, source_north = source.north,
    z_lens = type(data.z_lens) == "table" and redshifts.z_lens or nil,
  }
  if profile then profiles.observe(plan, plan.light, profile, normal, data) end
  return lens.type:wrap(lens.validate(data, WHERE))
end

return simulate
