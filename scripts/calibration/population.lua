-- Whether ql.joint's error bars are true, on galaxies that are unlike its priors. docs/population.md has the results.
local galaxies = require "galaxies"
local ql = require "quadlens"
local score = require "scoring"

local SHAPES = {
  { "like the priors", { shapes = "priors", third_order = 0.001 } },
  { "usual", {} },
  { "round", { axis_ratio = ql.uniform(0.75, 0.95), shear = 0.02 } },
  { "flat", { axis_ratio = ql.uniform(0.35, 0.6) } },
  { "strongly sheared", { shear = 0.15 } },
  { "doubles", { images = 2 } },
}

local function heading(text) print("\n== " .. text) end

local function with(options, more)
  for key, value in pairs(more) do options[key] = value end
  return options
end

-- A mock whose inner image lies within its error of the galaxy's centre gets hardly any samples, and says so.
local function infer_all(lenses, options)
  options = with({ ess = 1000, quiet = true }, options or {})
  local usable = {}
  for _, post in ipairs(ql.map(lenses, function(lens) return ql.infer(lens, options):reduce() end)) do
    if post:diagnostics().ess >= 50 then
      usable[#usable + 1] = post
    else
      print("  left out, for too few samples: " .. post.lens.name)
    end
  end
  return usable
end

local function joint(posteriors, options)
  return ql.joint(posteriors, with({ ess = 400, quiet = true, poor_fits = "exclude" }, options or {}))
end

local function H0_of(result)
  local H0 = result:summary "H0"
  return ("%5.1f +- %.2f"):format(H0.mean, H0.std)
end

local function is_warned(result)
  for _, test in ipairs(result:diagnostics().scatter) do
    if test.failed then return true end
  end
  return false
end

-- With no measured slope, the mean slope is given, or its prior would hide any bias.
local function large_surveys(size, repeats, slope_error)
  heading(("%d power laws with H0 = 70 and slopes %s: the mean of %d surveys, and the error of one"):format(size,
    slope_error and "measured to 0.03" or "unmeasured, but of known mean", repeats))
  for _, case in ipairs(SHAPES) do
    local plain, free, warned, worst = { 0, 0 }, { 0, 0 }, 0, 0
    for seed = 11, 10 + repeats do
      local posteriors = infer_all(ql.survey(with({ n = size, seed = seed, slope_error = slope_error }, case[2])))
      local product = joint(posteriors)
      local fitted = joint(posteriors,
        { population = "free", mass_sheet = 1, slope_mean = not slope_error and 2.08 or nil })
      for sums, result in pairs { [plain] = product, [free] = fitted } do
        local H0 = result:summary "H0"
        sums[1], sums[2] = sums[1] + H0.mean / repeats, sums[2] + H0.std / repeats
      end
      warned = warned + (is_warned(product) and 1 or 0)
      worst = math.max(worst, math.abs(fitted:mean "H0" - 70) / fitted:summary("H0").std)
    end
    print(("%-17s plain product %.2f +- %.2f, warned %d times; free %.2f +- %.2f, at worst %.1f sigma"):format(case[1],
      plain[1], plain[2], warned, free[1], free[2], worst))
  end
end

-- Axis ratios whose (1 - q) / (1 + q) has a Rayleigh distribution, as a normal m = 2 implies.
local function axis_ratios(width)
  local ratios = {}
  for k = 1, 400 do
    local f = math.min(width * math.sqrt(-2 * math.log((k - 0.5) / 400)), 0.6)
    ratios[k] = (1 - f) / (1 + f)
  end
  return ratios
end

local function small_survey(seed, size, slope_error)
  local function between(low, high) return low + (high - low) * math.random() end
  local truth = { H0 = between(60, 80), slope_mean = between(2.03, 2.13), slope_scatter = between(0.05, 0.2),
    ellipticity_width = 0.04 * 5 ^ math.random(), shear_width = 0.015 * 8 ^ math.random() }
  local posteriors = infer_all(ql.survey { n = size, seed = seed, cosmology = ql.cosmology { H0 = truth.H0 },
    slope = ql.normal(truth.slope_mean, truth.slope_scatter), slope_error = slope_error,
    axis_ratio = axis_ratios(truth.ellipticity_width), shear = truth.shear_width })

  local fitted = joint(posteriors, { population = "free", mass_sheet = 1, slope_mean = ql.uniform(2.03, 2.13) })
  local ranks = { ["plain product"] = joint(posteriors):cdf("H0", truth.H0) }
  for name, value in pairs(truth) do ranks[name] = fitted:cdf(name, value) end
  return ranks
end

local function small_surveys(count, size, slope_error)
  heading(("%d surveys of %d ellipses, each with its own H0, slopes and widths; slopes %s"):format(count, size,
    slope_error and "measured to 0.03" or "unmeasured"))
  local seeds = {}
  for k = 1, count do seeds[k] = 3000 + k end
  local found = ql.map(seeds, function(seed) return small_survey(seed, size, slope_error) end)

  for _, name in ipairs { "H0", "slope_mean", "slope_scatter", "ellipticity_width", "shear_width", "plain product" } do
    local outcomes = {}
    for k, ranks in ipairs(found) do outcomes[k] = { rank = ranks[name] } end
    print(("%-18s %s"):format(name, score.coverage(outcomes)))
  end
end

local function shared_parameters(count)
  heading(("%d surveys of 25 quads, each with its own H0, slopes, mass sheet and Om"):format(count))
  local surveys = score.surveys(count, 25)
  for _, name in ipairs { "H0", "slope_mean", "slope_scatter", "mass_sheet", "Om", "plain product" } do
    print(("%-18s %s"):format(name, score.coverage(surveys[name])))
  end
end

local function profiles(most)
  heading 'galaxies that are not power laws, with H0 = 70, measured slopes and radial = "free"'
  local function report(name, lenses)
    local posteriors = infer_all(lenses, { radial = "free" })
    local fitted = joint(posteriors, { population = "free" })
    print(("%-42s %3d lenses: plain product %s; free %s"):format(name, #lenses, H0_of(joint(posteriors)),
      H0_of(fitted)))
  end

  for _, data in ipairs(galaxies.DATA) do
    for family = 1, 2 do
      report(("family %d, %s"):format(family, data.name), galaxies.stars_and_halo("quads", family, data, 1, most))
    end
  end
  for _, kind in ipairs(galaxies.OTHER_KINDS) do
    report(("%s, %s"):format(kind, galaxies.DATA[1].name), galaxies.other(kind, galaxies.DATA[1], 1, most))
  end
end

-- Its cross of images hardly tells ellipticity from shear, so it leans on their widths more than most lenses do.
local function he0435()
  heading "HE0435-1223, under the widths that the catalogue's well-fitted quads share"
  local names = { "HE0435-1223", "PG1115+080", "RXJ1131-1231", "WGD2038-4008", "WFI2033-4723" }
  local posteriors = infer_all(ql.map(names, ql.catalog.get), { ess = 8000 })
  local options = { population = "free", mass_sheet = 1, mass_sheet_scatter = 0, mass_sheet_trend = 0, ess = 4000 }
  local fitted, widths = joint(posteriors, options), { ess = 4000 }
  for _, name in ipairs { "ellipticity_width", "shear_width", "multipole_scale" } do
    widths[name] = fitted:column(name)
    print(fitted:summary(name))
  end

  print(("alone: %s with the default widths, %s with those"):format(H0_of(joint({ posteriors[1] }, { ess = 4000 })),
    H0_of(joint({ posteriors[1] }, widths))))
  print(("all five: %s, and its tension with the other four is %.1f sigma"):format(H0_of(fitted),
    fitted:lenses()[1].tension))
end

return function(mocks)
  local size, repeats, count = math.min(300, math.max(5, mocks)), math.max(1, mocks // 500), math.max(2, mocks // 10)
  for _, slope_error in ipairs { 0.03, false } do large_surveys(size, repeats, slope_error or nil) end
  for _, slope_error in ipairs { 0.03, false } do small_surveys(count, 20, slope_error or nil) end
  shared_parameters(count)
  profiles(size)
  he0435()
end
